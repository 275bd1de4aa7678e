"""This release against an earlier one, back to back on the same data. Time it on an idle machine.

    python benchmarks/releases.py OLD/bin/gclean galaxy.h5 galaxy.truth.csv DIR [CASE ...]

OLD is an environment with the earlier release. The cases are `whole`, `quick`, `narrow` and
`first`, which is the narrow run with nothing compiled yet; by default all. The two releases take
turns, and the ratio is the median over the pairs. This release scores both, and their stores stay
in DIR. For four years, give `whole` a file of four years.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gclean_dist
from gclean_dist.store import read_table

NARROW = "--fmin", "5e-3", "--fmax", "5.02e-3"
# Each case's options, and the number of pairs.
CASES = {
    "whole": ((), 1),
    "quick": (("--effort", "quick"), 3),
    "narrow": (NARROW, 5),
    "first": (NARROW, 3),
}


def timed_run(gclean, data, store, options, cache):
    """Seconds from the command's start to its exit, with compiled kernels kept in `cache`."""
    command = [gclean, "run", data, "--out", store, "--overwrite", *options]
    start, environment = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": str(cache)}
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def compare(case, commands, arguments):
    options, pairs = CASES[case]
    stores = {name: arguments.folder / f"{case}-{name}.zarr" for name in commands}
    seconds = {name: [] for name in commands}
    for _ in range(arguments.pairs or pairs):
        for name, gclean in commands.items():
            with tempfile.TemporaryDirectory() as empty:
                cache = empty if case == "first" else arguments.folder.resolve() / "cache"
                seconds[name].append(
                    timed_run(gclean, arguments.data, stores[name], options, cache)
                )
    ratios = np.divide(seconds["old"], seconds["new"])
    print(f"{case}: faster by {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")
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
            f"  {name}: {np.median(seconds[name]):.2f} s; {score['Matched']:,} matched at "
            f"{score['Purity']:.2%}, {score['Found20']:.1%} above SNR 20; "
            f"CPU seconds: {', '.join(work)}",
            flush=True,
        )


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
    commands = {"old": arguments.old, "new": Path(sys.executable).with_name("gclean")}
    for name, gclean in commands.items():  # so that all that a run needs is compiled
        store, cache = (arguments.folder.resolve() / one for one in (f"{name}.zarr", "cache"))
        timed_run(gclean, arguments.data, store, ("--fmin", "20e-3", "--fmax", "20.2e-3"), cache)
    for case in arguments.cases or CASES:
        compare(case, commands, arguments)


if __name__ == "__main__":
    main()
