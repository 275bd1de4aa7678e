"""Binaries that are known beforehand, measured at their listed frequency and position.

With those held, a wave is linear in its four amplitudes, so it needs no threshold. Neighbours
give way to it by one linear step, and their freedom widens its errors.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.bank.fdot import fdot_grid
from gclean_dist.physics.parameters import AMPLITUDES, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import PARAMETERS, WAVE_ROW, derivatives, parameter_steps
from gclean_dist.search.band.patches import Patch, WindowModel, local_chi2
from gclean_dist.search.job import MEASURE_COLUMNS
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.result import Result
from gclean_dist.search.snapshot import Problem, Snapshot, residual_spectrum, take_snapshot
from gclean_dist.search.stage import job_for, windows_of

ALIKE = 0.5  # the share of a found source's power in the listed wave from which it may be that one
SAME = 0.8  # and from which it is, even if the listed values are too rough to fit the data
REPEATED = 0.99  # two listed waves that share this much cannot be measured apart
HOLDING_COST = 30.0  # of χ², for holding four parameters; noise exceeds it once in 200,000 times
LEEWAY = 0.5  # in bins or radians: how far a neighbour can move while its wave stays linear
_MEASURING = Measure(0)


@dataclass(frozen=True, eq=False)
class _Fit:
    """A patch's sources with the known one last, its covariance, and the χ² that it gains."""

    sources: FloatArray
    covariance: FloatArray
    residual: FloatArray
    delta_chi2: float


def measure_known(
    problem: Problem, result: Result, names: Sequence[str], binaries: FloatArray
) -> tuple[Result, dict[str, np.ndarray]]:
    """The result with the listed binaries of its band in it, and the `row` and `name` of each.

    Of the rows of `LDC_COLUMNS`, only frequency, position and ḟ are used, and ḟ may be NaN. A
    source that the search has found gives way to the listed one, so nothing counts twice.
    """
    snapshot = take_snapshot(problem, result.instrument, result.sources)
    listed: dict[int, str] = {}
    for name, binary in zip(names, binaries, strict=True):
        if result.band[0] <= binary[FREQUENCY] <= result.band[1] and _fits(problem, name, binary):
            result, row = _with_binary(problem, snapshot, result, binary, list(listed))
            listed.setdefault(row, name)
    order = np.argsort(result.binaries[:, FREQUENCY], kind="stable")
    residual = residual_spectrum(problem.observation, result.instrument, result.sources)
    result = replace(
        result,
        sources=result.sources[order],
        measures=result.measures[order],
        covariances=result.covariances[order],
        residual=residual[:, slice(*problem.bins)],
    )
    rows = np.argsort(order)[list(listed)]
    return result, {"row": rows, "name": np.array(list(listed.values()), str)}


def _fits(problem: Problem, name: str, binary: FloatArray) -> bool:
    """Whether a binary's drift keeps it within the bins searched and within one patch."""
    start, duration = problem.observation.start, problem.observation.duration
    fdot = np.nan_to_num(binary[FDOT])
    frequency = binary[FREQUENCY] + fdot * (start + duration / 2)
    width = half_width(frequency, fdot, duration)
    fits = any(
        window.first <= frequency * duration < window.stop and width < window.patch_size / 2
        for window in windows_of(problem.bins, duration, _MEASURING)
    )
    if not fits:
        label = name or f"at {binary[FREQUENCY]:g} Hz"
        warnings.warn(f"the known binary {label} drifts too fast to be measured", stacklevel=3)
    return fits


def _with_binary(
    problem: Problem, snapshot: Snapshot, result: Result, binary: FloatArray, taken: list[int]
) -> tuple[Result, int]:
    """The result with one more known binary, and its row. The snapshot's residual follows."""
    starts = _starts(binary, result)
    centre = round(float(np.median(starts[:, FREQUENCY])) * result.duration)
    model = _model(problem, snapshot, result, centre)
    patch = model.patch(centre)
    rows = np.flatnonzero(patch.inside)
    drawn = _drawn(patch.sources, patch.sampling)
    residual = patch.data - drawn[:, WAVE_ROW].sum(axis=0)
    free = np.diagonal(result.covariances[rows], axis1=1, axis2=2) > 0

    shares, listed = _shares(starts, drawn[:, WAVE_ROW], patch.sampling), np.isin(rows, taken)
    if np.any(repeated := listed & (shares > REPEATED)):
        return result, int(rows[repeated][0])
    shares[listed] = 0
    twin = int(shares.argmax()) if np.any(shares > ALIKE) else None
    others = np.arange(len(rows)) != twin
    fit = _forced(starts, patch, free, others)
    if twin is not None and fit.residual @ fit.residual > residual @ residual + HOLDING_COST:
        if shares[twin] > SAME:
            return result, int(rows[twin])
        twin, others = None, np.ones(len(rows), bool)
        fit = _forced(starts, patch, free, others)

    model.replace(patch, fit.sources)
    _keep_residual(model, snapshot)
    row = len(result.sources) if twin is None else int(rows[twin])
    sources = _with_row(result.sources, row, fit.sources[-1])
    sources[rows[others]] = fit.sources[:-1]
    measures = _with_row(result.measures, row, _measures(fit, patch.sampling))
    covariances = _with_row(result.covariances, row, fit.covariance)
    return replace(result, sources=sources, measures=measures, covariances=covariances), row


def _starts(binary: FloatArray, result: Result) -> FloatArray:
    """The binary as rows of `SOURCE_COLUMNS`: one, or one for each ḟ that it might have."""
    frequency, fdot, _, longitude, latitude = binary[:5]
    fdots = np.array([fdot])
    if np.isnan(fdot):
        grid = fdot_grid(frequency, result.duration)
        # The frequency is held at t = 0, so a change of ḟ moves it by mid-observation too.
        step = 0.1 / (result.duration * max(abs(result.reference), result.duration / 2))
        fdots = np.linspace(grid[0], grid[-1], min(int(np.ptp(grid) / step) + 1, 4096))
    starts = np.zeros((len(fdots), PARAMETERS))
    starts[:, FREQUENCY], starts[:, FDOT] = frequency + fdots * result.reference, fdots
    starts[:, 2:AMPLITUDES] = longitude, latitude
    return starts


def _model(problem: Problem, snapshot: Snapshot, result: Result, centre: int) -> WindowModel:
    """The model of the window around a bin, with all the result's sources in their rows."""
    windows = windows_of(problem.bins, result.duration, _MEASURING)
    window = next((one for one in windows if centre < one.stop), windows[-1])
    job = job_for(snapshot.stage, _MEASURING, window, snapshot.strip)
    noise = replace(result.noise, psd=result.noise.psd[: len(job.residual)])
    job = replace(job, sources=result.sources, noise=noise)
    return WindowModel(job, (0, snapshot.strip.residual.shape[1]))


def _keep_residual(model: WindowModel, snapshot: Snapshot) -> None:
    first, whole = model.data.first_bin, snapshot.strip.residual
    place = whole[: len(model.residual), max(first, 0) : first + model.residual.shape[1]]
    place[:] = model.residual[:, max(-first, 0) :][:, : place.shape[1]]


def _drawn(sources: FloatArray, sampling: Sampling) -> FloatArray:
    return derivatives(np.ascontiguousarray(sources), sampling).astype(float)


def _projected(starts: FloatArray, series: FloatArray, sampling: Sampling) -> FloatArray:
    """The power (start, series) of each series that a start's four amplitudes can take."""
    power = np.empty((len(starts), len(series)))
    for i in range(len(starts)):
        basis = np.linalg.qr(_drawn(starts[i : i + 1], sampling)[0, AMPLITUDES:WAVE_ROW].T)[0]
        power[i] = ((series @ basis) ** 2).sum(axis=1)
    return power


def _shares(starts: FloatArray, waves: FloatArray, sampling: Sampling) -> FloatArray:
    return _projected(starts, waves, sampling).max(axis=0) / (waves**2).sum(axis=1)


def _forced(starts: FloatArray, patch: Patch, free: BoolArray, kept: BoolArray) -> _Fit:
    """Fit the best start's amplitudes, in the place of the patch's sources that are not `kept`."""
    sampling, steps, free = patch.sampling, parameter_steps(patch.sampling), free[kept]
    drawn = _drawn(patch.sources, sampling)
    data = patch.data - drawn[kept, WAVE_ROW].sum(axis=0)
    start = starts[_projected(starts, data[None], sampling).argmax()]
    own = _drawn(start[None], sampling)[0, AMPLITUDES:WAVE_ROW]
    theirs = drawn[kept, :PARAMETERS][free]
    design = np.concatenate([own, theirs])
    stiffness = np.where(np.nonzero(free)[1] < AMPLITUDES, LEEWAY**-2, 0)
    inverse = np.linalg.pinv(design @ design.T + np.diag([0, 0, 0, 0, *stiffness]), hermitian=True)
    # The neighbours are at their optimum, priors included: only what was put back pulls on them.
    change = inverse @ np.append(own @ data, theirs @ drawn[~kept, WAVE_ROW].sum(axis=0))
    amplitudes, block = change[:4], inverse[:4, :4]

    moves = np.zeros(free.shape)
    moves[free] = change[4:]
    source = np.append(start[:AMPLITUDES], amplitudes * sampling.unit)
    sources = np.vstack([patch.sources[kept] + moves * steps, source])
    covariance = np.zeros((PARAMETERS, PARAMETERS))
    covariance[AMPLITUDES:, AMPLITUDES:] = block * sampling.unit**2
    residual = patch.data - _drawn(sources, sampling)[:, WAVE_ROW].sum(axis=0)
    return _Fit(sources, covariance, residual, amplitudes @ np.linalg.pinv(block) @ amplitudes)


def _measures(fit: _Fit, sampling: Sampling) -> FloatArray:
    """The `MEASURE_COLUMNS` of a forced fit, which has no rival but its own absence."""
    source = fit.sources[-1]
    width = half_width(source[FREQUENCY], source[FDOT], sampling.duration)
    apart = np.abs(fit.sources[:-1, FREQUENCY] - source[FREQUENCY]) * sampling.duration
    values = {
        "snr": np.linalg.norm(_drawn(source[None], sampling)[0, WAVE_ROW]),
        "delta_chi2": fit.delta_chi2,
        "gap": fit.delta_chi2,
        "local_chi2": local_chi2(fit.residual, source[None], sampling)[0],
        "neighbours": np.count_nonzero(apart < width),
    }
    return np.array([values.get(name, np.nan) for name in MEASURE_COLUMNS])


def _with_row(rows: FloatArray, at: int, row: FloatArray) -> FloatArray:
    """A copy with one row replaced, or appended if `at` is the length."""
    return np.concatenate([rows[:at], row[None], rows[at + 1 :]])
