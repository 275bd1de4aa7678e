"""How a run scales with workers. Time it on an idle machine.

    python benchmarks/scaling.py band galaxy.h5 DIR [--fmin HZ --fmax HZ]
    python benchmarks/scaling.py window galaxy.h5 DIR

It times one worker against two, on a band or on a single costly window with its sky sharded, and
leaves their stores in DIR. `projection.py` goes on from those.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from gclean_dist.store import read_run, read_table
from gclean_dist.store.lease import read_status

COSTLY_WINDOW = 'blind_limit = 1e15\neffort = "quick"\n'


def timed_run(data, out, workers, options):
    command = ["run", data, "--out", out, "--overwrite", "--workers", workers, *options]
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "gclean_dist", *map(str, command)],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return time.perf_counter() - start


def compare(data, folder, name, options):
    """Print one worker against two, and return the store of two."""
    stores = [folder / f"{name}_{workers}.zarr" for workers in (1, 2)]
    walls = [timed_run(data, store, i + 1, options) for i, store in enumerate(stores)]
    searches = [stages(store)["search"] for store in stores]
    for label, (one, two) in (("Whole command", walls), ("Search alone", searches)):
        print(f"{label}: {one:.1f} s on one worker, {two:.1f} s on two, ratio {one / two:.2f}")
    one, two = (read_table(store, "fit") for store in stores)
    same = all(np.array_equal(one[column], two[column], equal_nan=True) for column in one)
    print(f"Catalogues of {len(two['snr']):,} sources: {'identical' if same else 'DIFFERENT'}")
    return stores[1]


def stages(store):
    return read_status(store)["progress"]["seconds"]


def overhead(store):
    """All that is not the search's own CPU time counts against Dask and Zarr, idle workers too.

    So does the start-up, less what a dry run takes to load the search and read the input.
    """
    info = read_run(store)
    band = "--fmin", info.band[0], "--fmax", info.band[1]
    reading = timed_run(*info.inputs, store, 1, ["--dry-run", *band])
    passes, timings, seconds = *(read_table(store, n) for n in ("passes", "timings")), stages(store)
    busy = (timings["cpu_seconds"] + timings["shard_seconds"]).sum()
    lost = passes["seconds"].sum() - busy / passes["threads"].max()
    total = sum(seconds.values())
    parts = {
        "start-up": max(0, seconds["start"] - reading),
        "within passes": lost,
        "writing": seconds["finish"],
    }
    shares = ", ".join(f"{name} {part / total:.1%}" for name, part in parts.items())
    print(f"Dask and Zarr: at most {sum(parts.values()) / total:.1%} of {total:.0f} s ({shares})")
    print(f"Files in the store: {sum(path.is_file() for path in Path(store).rglob('*')):,}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["band", "window"])
    parser.add_argument("input", type=Path)
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    arguments, options = parser.parse_known_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    if arguments.what == "band":
        store = compare(arguments.input, arguments.folder, "band", options)
        return overhead(store)
    config = arguments.folder / "window.toml"
    config.write_text(COSTLY_WINDOW)
    options = ["--config", config, "--fmin", 15e-3, "--fmax", 15.02e-3, *options]
    store = compare(arguments.input, arguments.folder, "window", options)
    scans, windows = read_table(store, "timings")["sent_scans"], read_table(store, "windows")
    return print(f"Windows: {len(windows['low'])}; scans sent as shards: {scans.sum():,}")


if __name__ == "__main__":
    main()
