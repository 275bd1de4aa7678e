"""From the outcomes of the last pass to the result.

The windows' sources are joined and cut to the band that was asked for. They are then subtracted
from the whole time series once more, so that the stored residual, noise and χ² hold none of the
search's approximations.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import FITTED_FREEDOM, Noise, estimate_noise
from gclean_dist.band.strips import Strip, between
from gclean_dist.band.windows import PATCHES_PER_WINDOW, Window, searched_bins, tiling
from gclean_dist.physics.disturbances.lines import line_rows
from gclean_dist.physics.modulation import NO_MODULATED
from gclean_dist.physics.observation import Observation
from gclean_dist.physics.parameters import FREQUENCY, SOURCE_COLUMNS, binaries_from_sources
from gclean_dist.search.job import MEASURE_COLUMNS, ROUNDING, Outcome, Pass
from gclean_dist.search.problem import Problem
from gclean_dist.search.result import Result
from gclean_dist.search.snapshot import Snapshot
from gclean_dist.search.stage import searched_channels, windows_of
from gclean_dist.search.transform import transformed


def assemble_result(snapshot: Snapshot, pass_: Pass, outcomes: Sequence[Outcome]) -> Result:
    """Build the search's result from the outcomes of its last pass, which measured the sources.

    `outcomes` are those of `pass_`, one for each of its windows in order, and `snapshot` is the
    state from which their stage began. A source is listed if its frequency at t = 0 is in the band,
    unless its SNR² is below the share `ROUNDING` of the loudest one's, where it may be a rounding
    error. The listed sources are subtracted exactly to give the residual.
    """
    problem, instrument, runner = snapshot.problem, snapshot.stage.instrument, snapshot.runner
    observation, (low, high) = problem.observation, problem.band
    # What was searched only because gaps leak is no part of the result.
    bins = first, _ = _kept_bins(problem)
    sources = np.concatenate([outcome.sources for outcome in outcomes])
    reference = observation.start + observation.duration / 2
    frequency = binaries_from_sources(sources, reference)[:, FREQUENCY]
    measures = np.concatenate([outcome.measures for outcome in outcomes])
    power = measures[:, MEASURE_COLUMNS.index("snr")] ** 2
    spurs = power < ROUNDING * np.fmax.reduce(power, initial=0)
    listed = np.flatnonzero((frequency >= low) & (frequency <= high) & ~spurs)
    listed = listed[np.argsort(frequency[listed], kind="stable")]
    carriers = (
        binaries_from_sources(one.row[None, : len(SOURCE_COLUMNS)], reference)
        for one in problem.modulated
    )
    inside = (low <= one[0, FREQUENCY] <= high for one in carriers)
    problem = replace(problem, modulated=tuple(compress(problem.modulated, inside)))
    problem, spectra = transformed(
        problem, instrument, sources[listed], runner, "result", with_data=True
    )
    # Those fitted just outside the band are not listed, but they are no noise either.
    whole, stage = (
        Strip(first, spectra[0].between(runner, bins), sources),
        problem.stage(instrument),
    )
    for outer in np.split(np.delete(sources, listed, axis=0), [np.count_nonzero(frequency < low)]):
        stage.spectra.add(whole.residual, first, outer, -1)
    noise = estimate_noise(whole.residual, first, stage.duration, stage.live, sources[:, FREQUENCY])
    measured = windows_of(problem.bins, observation.duration, pass_)
    windows = tiling(bins, observation.duration, PATCHES_PER_WINDOW, shifted=False)
    firsts, stops = np.array([(one.first, one.stop) for one in measured]).T
    depths = np.array([outcome.depth for outcome in outcomes])
    rows = [
        (
            *_health(problem, whole, noise, one),
            depths[(firsts < one.stop) & (stops > one.first)].max(),
        )
        for one in windows
    ]
    del whole  # over years each spectrum takes 100 MB, so the residual is fetched again
    residual, data = (one.between(runner, bins) for one in spectra)
    measures, covariances = _allowing_for_fills(
        observation,
        measures[listed],
        np.concatenate([outcome.covariances for outcome in outcomes])[listed],
    )
    for one in problem.modulated if len(listed) else ():
        covariances[np.abs(sources[listed, FREQUENCY] - one.row[FREQUENCY]).argmin()] += one.scatter
    return Result(
        instrument=instrument,
        start=observation.start,
        duration=observation.duration,
        band=problem.band,
        sources=sources[listed],
        measures=measures,
        covariances=covariances,
        first_bin=first,
        data=data,
        residual=residual,
        weight_harmonics=stage.weight_harmonics,
        live=stage.live,
        ends=problem.ends,
        leak=stage.leak,
        noise=noise,
        windows=np.array(rows),
        intervals=problem.intervals,
        glitches=problem.glitches,
        outages=observation.outages,
        modulated=np.vstack([NO_MODULATED, *(one.row for one in problem.modulated)]),
        sidebands=problem.sidebands,
        lines=line_rows(problem.lines, observation.duration),
    )


def _kept_bins(problem: Problem) -> tuple[int, int]:
    first, stop = searched_bins(problem.band, problem.observation.duration)
    if problem.settings.method == "paper":  # its record is kept by window
        return problem.bins
    return max(first, problem.bins[0]), min(stop, problem.bins[1])


def _allowing_for_fills(
    observation: Observation, measures: FloatArray, covariances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The measures and covariances, corrected for the gaps that were filled from the catalogue.

    Filled samples hold the catalogue's own signal and no new noise, and so flatter it in both ways.
    With r the share of the squared time weight in real samples, SNRs are multiplied by r and
    differences of χ² by r², and covariances are divided by r².
    """
    weight, filled = observation.weight, observation.weight[observation.filled]
    real = 1 - np.einsum("i,i", filled, filled) / np.einsum("i,i", weight, weight)
    powers = {"snr": 1, "delta_chi2": 2, "gap": 2}
    return measures * [
        real ** powers.get(name, 0) for name in MEASURE_COLUMNS
    ], covariances / real**2


def _health(problem: Problem, whole: Strip, noise: Noise, window: Window) -> tuple[float, ...]:
    """One window's row of `WINDOW_COLUMNS`, without the last column, the depth.

    The χ² leaves out the edges of the searched range, because the sources beyond those edges are
    not fitted and their wings reach in.
    """
    duration = problem.observation.duration
    channels = len(searched_channels(problem.observation.instrument, window, duration))
    edge = min(2 * window.spread, (window.stop - window.first) // 4)
    first = max(window.first, problem.bins[0] + edge)
    stop = min(window.stop, problem.bins[1] - edge)
    psd = noise.at(np.arange(first, stop) / duration)[:channels]
    residual = whole.residual[:channels, first - whole.first_bin : stop - whole.first_bin]
    chi2 = (np.square(np.abs(residual), dtype=float) / psd).sum() * 4 / (duration * problem.live)
    fitted = len(between(whole.sources, (first, stop), duration))
    freedom = 2 * residual.size - FITTED_FREEDOM * fitted
    edges = window.first / duration, window.stop / duration
    count = len(between(whole.sources, (window.first, window.stop), duration))
    return *edges, psd[0].mean(), count, chi2, freedom
