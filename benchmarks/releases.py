"""This release against an earlier one, back to back on the same data. Time it on an idle machine.

    python benchmarks/releases.py OLD/bin/gclean galaxy.h5 galaxy.truth.csv DIR [CASE ...]

OLD is an environment with the earlier release. The cases are `whole`, `quick`, `narrow` and
`first`, which is the narrow run with nothing compiled yet. `completeness` times that command on the
stores of `whole`, for the true binaries, and `million` for a million rows that are drawn from them.
By default all are run. The two releases take turns, and the ratio is the median over the pairs.
This release scores both, and their stores stay in DIR. For a long span, give `whole` a long file.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from astropy.table import Table

import gclean_dist
from gclean_dist.store import read_table

NARROW = "--fmin", "5e-3", "--fmax", "5.02e-3"
# Each search's options, and the number of pairs.
SEARCHES = {
    "whole": ((), 1),
    "quick": (("--effort", "quick"), 3),
    "narrow": (NARROW, 5),
    "first": (NARROW, 3),
}
LISTS = {"completeness": None, "million": 10**6}  # rows; None for the truth as it is
CASES = *SEARCHES, *LISTS


def timed(command, cache):
    """Seconds from the command's start to its exit, with compiled kernels kept in `cache`."""
    start, environment = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": str(cache)}
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def search_command(gclean, data, store, options):
    return [gclean, "run", data, "--out", store, "--overwrite", *options]


def in_turns(case, commands, pairs, folder):
    """Time each release's command in turn, print the ratio, and return their median seconds."""
    seconds = {name: [] for name in commands}
    for _ in range(pairs):
        for name, command in commands.items():
            with tempfile.TemporaryDirectory() as empty:
                cache = empty if case == "first" else folder.resolve() / "cache"
                seconds[name].append(timed(command, cache))
    ratios = np.divide(seconds["old"], seconds["new"])
    print(f"{case}: faster by {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")
    return {name: np.median(own) for name, own in seconds.items()}


def compare_searches(case, programs, arguments):
    options, pairs = SEARCHES[case]
    stores = {name: arguments.folder / f"{case}-{name}.zarr" for name in programs}
    commands = {
        name: search_command(gclean, arguments.data, stores[name], options)
        for name, gclean in programs.items()
    }
    seconds = in_turns(case, commands, arguments.pairs or pairs, arguments.folder)
    for name, store in stores.items():
        score, passes = (
            gclean_dist.evaluate(store, arguments.truth)[-1],
            read_table(store, "passes"),
        )
        kinds = dict.fromkeys(passes["kind"])
        work = (
            f"{kind} {passes['work_seconds'][passes['kind'] == kind].sum():.1f}" for kind in kinds
        )
        print(
            f"  {name}: {seconds[name]:.2f} s; {score['Matched']:,} matched at "
            f"{score['Purity']:.2%}, {score['Found20']:.1%} above SNR 20; "
            f"CPU seconds: {', '.join(work)}",
            flush=True,
        )


def compare_completeness(case, programs, arguments):
    folder, listed = arguments.folder, arguments.truth
    if rows := LISTS[case]:
        truth, rng = Table.read(listed, format="ascii.csv", comment="#"), np.random.default_rng(0)
        drawn, listed = truth[rng.integers(len(truth), size=rows)], folder / "drawn.csv"
        drawn["Frequency"] *= rng.uniform(0.99, 1.01, rows)
        drawn.write(listed, comment=False, overwrite=True)
    commands = {
        name: [gclean, "completeness", folder / f"whole-{name}.zarr", listed, folder / "odds.csv"]
        for name, gclean in programs.items()
    }
    seconds = in_turns(case, commands, arguments.pairs or 1, folder)
    print(*(f"  {name}: {own:.2f} s" for name, own in seconds.items()), sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("old", "data", "truth", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("cases", nargs="*", metavar="case", help=", ".join(CASES))
    parser.add_argument("--pairs", type=int, help="how many runs of each release to time")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    programs = {"old": arguments.old, "new": Path(sys.executable).with_name("gclean")}
    for name, gclean in programs.items():  # so that all that a run needs is compiled
        store, cache = (arguments.folder.resolve() / one for one in (f"{name}.zarr", "cache"))
        band = "--fmin", "20e-3", "--fmax", "20.2e-3"
        timed(search_command(gclean, arguments.data, store, band), cache)
    for case in arguments.cases or CASES:
        (compare_searches if case in SEARCHES else compare_completeness)(case, programs, arguments)


if __name__ == "__main__":
    main()
