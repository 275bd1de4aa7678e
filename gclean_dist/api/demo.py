"""The demo: a crowded band of the model Galaxy, simulated, searched and scored."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gclean_dist.api.catalogue import export
from gclean_dist.api.reporting import write_report
from gclean_dist.api.running import run_to_store
from gclean_dist.api.simulation import simulate
from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.matching import Pairing, pair_up
from gclean_dist.catalogue.scores import matchable
from gclean_dist.errors import InputError
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.report.picture import save_before_and_after
from gclean_dist.search.result import Result
from gclean_dist.store import read_result

BAND = 4.5e-3, 4.55e-3  # Hz; about a hundred binaries, most of which overlap another
STEP = 60.0  # seconds; enough for the band
SHOWN = 10  # of the loudest binaries
LEVELS = (20, 10, 7)  # of SNR


def demo(folder: Path) -> Iterator[str]:
    """Do the demo in a folder, and yield the lines to print as it goes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror})") from error
    data, run = folder / "demo.h5", folder / "demo.zarr"
    picture, page, table = (folder / f"demo.{suffix}" for suffix in ("png", "html", "csv"))
    low, high = BAND
    yield f"Simulating a year of LISA data, with binaries at {low * 1e3:g} to {high * 1e3:g} mHz."
    yield "The first run on a machine compiles the search, which takes about half a minute."
    injected = simulate(data, step=STEP, fmin=low, fmax=high)
    run_to_store(data, run, fmin=low, fmax=high, workers=1, overwrite=True)
    result = read_result(run)
    binaries = np.column_stack([injected[name] for name in LDC_COLUMNS])
    truth, snr = matchable(result, [(binaries, np.full(len(binaries), np.nan))])
    pairing = pair_up(result, truth)
    yield from _comparison(result, truth, snr, pairing)
    save_before_and_after(picture, result, truth, snr, pairing)
    export(run, table)
    write_report(run, page)
    yield f"\nBefore and after: {picture}\nReport:           {page}\nCatalogue:        {table}"


def _comparison(
    result: Result, truth: FloatArray, snr: FloatArray, pairing: Pairing
) -> Iterator[str]:
    yield f"\n{'Injected, mHz':>14}{'SNR':>8}{'Found, mHz':>14}{'SNR':>8}{'Overlap':>10}"
    frequency, found_snr = result.binaries[:, 0] * 1e3, result.measure("snr")
    for true in np.argsort(-snr)[:SHOWN]:
        found = [
            f"{frequency[row]:14.6f}{found_snr[row]:8.1f}{pairing.overlap[row]:10.4f}"
            for row in np.flatnonzero(pairing.partner == true)
        ]
        yield f"{truth[true, 0] * 1e3:14.6f}{snr[true]:8.1f}{''.join(found) or 'missed':>14}"
    recovered = np.isin(np.arange(len(truth)), pairing.partner[pairing.matched])
    yield f"\nFound {len(frequency)} binaries; {recovered.sum()} match an injected one."
    for level in LEVELS:
        yield f"Above SNR {level:2}: {recovered[snr > level].sum()} of {np.sum(snr > level)} found"
