"""A finished run's reconstruction, done again from its record with other thresholds.

The paper's method keeps every piece that CLEAN took. Grouping them into sources is cheap and has
two thresholds, so a user can try others from the store alone, without the input and without a scan.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import fft

from gclean_dist.arrays import FloatArray
from gclean_dist.band.windows import PATCHES_PER_WINDOW, WIDE, tiling
from gclean_dist.bank.tiers import build_bank
from gclean_dist.errors import InputError
from gclean_dist.physics.observation import Observation
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search.pipeline import reconstructed
from gclean_dist.search.problem import problem_for
from gclean_dist.search.result import WINDOW_COLUMNS, Result
from gclean_dist.search.settings import Settings
from gclean_dist.search.snapshot import take_snapshot

LEAST_WEIGHT = 1e-6  # lets the weight be divided out; multiplying by it again is exact


def reconstruct(result: Result, records: Mapping[int, FloatArray], settings: Settings) -> Result:
    """The result of the same run with the `group_overlap` and `minimum_band_snr` of `settings`.

    `records` holds each window's rows of `RECORD_COLUMNS`, by its index. Nothing is scanned.
    """
    if settings.method != "paper":
        raise InputError(f"only a run of the method paper has pieces, not one of {settings.method}")
    if (
        result.outages
    ):  # the stored spectra hold the old sources' waves in the place of what was lost
        raise InputError(
            "a run with outages cannot be reconstructed; give `gclean run` the thresholds"
        )
    bins = result.first_bin, result.first_bin + result.data.shape[1]
    _require_same_windows(result, bins)
    bank = build_bank(result.instrument.orbits, result.start, result.duration, result.band)
    problem = replace(
        problem_for(stored_observation(result), result.band, settings, bank), bins=bins
    )

    snapshot = take_snapshot(problem, result.instrument, NO_SOURCES)
    again = reconstructed(snapshot, records)
    return replace(
        again,
        ends=result.ends,
        intervals=result.intervals,
        glitches=result.glitches,
        checks=result.checks,
    )


def _require_same_windows(result: Result, bins: tuple[int, int]) -> None:
    """Raise `InputError` unless the band would now be cut into the windows of the stored run.

    CLEAN's record is kept by window, so it would be misread under any other cut.
    """
    windows = tiling(bins, result.duration, PATCHES_PER_WINDOW, shifted=False)
    firsts = np.rint(result.windows[:, WINDOW_COLUMNS.index("low")] * result.duration).tolist()
    enough = len(result.weight_harmonics) >= WIDE * windows[-1].patch_size // 2
    if firsts != [window.first for window in windows] or not enough:
        raise InputError("another release cut this run's windows; reconstruct it with that release")


def stored_observation(result: Result) -> Observation:
    """An observation whose weighted spectrum is the result's `data`, and zero elsewhere."""
    stop = result.first_bin + result.data.shape[1]
    samples = fft.next_fast_len(2 * (stop + len(result.weight_harmonics)), real=True)
    step = result.duration / samples
    weight = fft.irfft(result.weight_harmonics.astype(complex), samples, norm="forward")
    weight[np.abs(weight) < LEAST_WEIGHT] = LEAST_WEIGHT
    spectrum = np.pad(result.data.astype(complex), ((0, 0), (result.first_bin, 0)))
    series = fft.irfft(spectrum, samples) / (step * weight)
    return Observation(series, weight, result.start, step, result.instrument)
