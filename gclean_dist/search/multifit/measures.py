"""How well each source of a window is known. Nothing is changed.

Each source gets its SNR, its Fisher covariance with its neighbours free, and the signs from which
the catalogue judges it. The strongest sign is the *gap*: how much more the best explanation costs
that has nothing like that source.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.goodness import fit_p_values
from gclean_dist.band.patches import Patch, WindowModel, local_chi2
from gclean_dist.physics.overlap import MATCHED
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, SOURCE_COLUMNS
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import PARAMETERS, parameter_steps
from gclean_dist.search.fit.curvature import fddot_scatter
from gclean_dist.search.fit.levenberg_marquardt import Solution, information
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.job import MEASURE_COLUMNS, Job, Outcome
from gclean_dist.search.multifit.moves import PatchMoves
from gclean_dist.search.multifit.work import PLACE_SHARE, rival_allowance
from gclean_dist.search.scan.finder import Finder, finder_for
from gclean_dist.search.shards import Scan

UNRIVALLED = 200.0  # a lone source that earns this Δχ² beyond its cost has no rival worth seeking
# As shares of `Job.confusion_bins`: the distance to its neighbours from which a source is lone, and
# the width within which sources are measured in one patch.
ALONE, TOGETHER = 0.25, 0.5
RIDGES = 1e-7, 1e-6, 1e-5, 1e-3  # the first is float32's precision
GAP, P_VALUE = MEASURE_COLUMNS.index("gap"), MEASURE_COLUMNS.index("p_value")


class Neighbourhood(NamedTuple):
    """A few close sources that are measured together, in one patch around them.

    `moves` holds the patch, and `solution` all its sources as they stand. `inside` indexes those
    among the window's sources, and `own` indexes the few among the patch's. `measures` has their
    `MEASURE_COLUMNS` before the p-value. The gap there compares a source only with its absence.
    """

    moves: PatchMoves
    solution: Solution
    inside: IntArray
    own: IntArray
    measures: FloatArray


def neighbourhoods(model: WindowModel[Job], finder: Finder) -> Iterator[Neighbourhood]:
    """All the sources that a window owns, a few at a time and in order of frequency."""
    job, prior = model.data, model.data.prior
    bins = model.sources[:, FREQUENCY] * job.duration
    first, stop = np.searchsorted(bins, job.owned).tolist()
    width = TOGETHER * min(job.window.reach, job.confusion_bins)
    while first < stop:
        end = min(stop, int(np.searchsorted(bins, bins[first] + width, side="right")))
        patch = model.patch(round((bins[first] + bins[end - 1]) / 2), 2 * job.confusion_bins)
        moves, inside = PatchMoves(patch, prior, finder, job), np.flatnonzero(patch.inside)
        solution, own = moves.fitted(patch.sources, 0), np.arange(first, end) - inside[0]
        yield Neighbourhood(moves, solution, inside, own, _measures(moves, solution)[own])
        first = end


def widened_model(job: Job) -> WindowModel[Job]:
    """A window's model in which the sources just outside are free too.

    A source at the window's border is then measured with all its neighbours.
    """
    (first, stop), reach = job.owned, job.window.reach
    return WindowModel(job, (first - reach, stop + reach))


def measure(job: Job, scan: Scan) -> Outcome:
    """The `MEASURE_COLUMNS` and covariance of every source that the window owns.

    To find a source's gap, rival explanations are made by taking it out and searching its place
    again with `scan`, or by splitting it if it is loud. Each source gets the pass's `repair_tries`
    of them, and one rival counts for all the sources that it takes out. No more are sought once the
    job's allowance of work is used up.
    """
    model, prior = widened_model(job), job.prior
    finder = finder_for(model, prior, scan)
    rng = np.random.default_rng([job.settings.seed, job.pass_.index, job.window.first])
    bins = model.sources[:, FREQUENCY] * job.duration
    measures = np.empty((len(bins), len(MEASURE_COLUMNS)))
    covariances = np.empty((len(bins), len(SOURCE_COLUMNS), len(SOURCE_COLUMNS)))
    gaps, tried = np.full(len(bins), np.inf), np.zeros(len(bins))
    spaces = np.diff(bins, prepend=-np.inf, append=np.inf)
    alone = np.minimum(spaces[:-1], spaces[1:]) > ALONE * job.confusion_bins
    allowance = rival_allowance(job)
    for moves, solution, inside, own, measured in neighbourhoods(model, finder):
        moves.allow(PLACE_SHARE * (allowance - finder.work))
        measures[inside[own], :P_VALUE] = measured
        drawn, sampling = moves.waves(solution.sources[own]), moves.patch.sampling
        measures[inside[own], P_VALUE] = fit_p_values(drawn, solution.residual, sampling)
        covariances[inside[own]] = _covariances(moves.patch, solution, prior, own)
        for source, index in zip(inside[own], own.tolist(), strict=True):
            # No other explanation comes near that of a loud source on its own.
            unrivalled = alone[source] and measures[source, GAP] > UNRIVALLED
            # A clear source's rivals are other ways to share out a blend, and not other peaks.
            clear = measures[source, GAP] > job.settings.threshold
            move = moves.split if clear else moves.rebuilt
            while not (unrivalled or moves.exhausted) and tried[source] < job.pass_.repair_tries:
                trial, out = move(solution, index, rng)
                tried[inside[list({index, *out})]] += 1
                gaps[inside] = np.minimum(gaps[inside], _gaps(moves, solution, trial))
        allowance -= moves.work
    width = half_width(model.sources[:, FREQUENCY], model.sources[:, FDOT], job.duration)
    measures[:, -1] = np.searchsorted(bins, bins + width) - np.searchsorted(bins, bins - width) - 1
    owned = slice(*np.searchsorted(bins, job.owned))
    measures[owned, GAP] = np.minimum(measures[owned, GAP], gaps[owned])
    return Outcome(
        model.sources[owned],
        measures=measures[owned],
        covariances=covariances[owned],
        depth=finder.depth,
        templates=finder.templates,
    )


def _measures(moves: PatchMoves, solution: Solution) -> FloatArray:
    """Each source's SNR, Δχ², gap to its own absence, and local χ², as (source, 4)."""
    patch, (margins, costs) = moves.patch, moves.margins(solution)
    waves = moves.waves(patch.sources)
    misfit = local_chi2(solution.residual, solution.sources, patch.sampling)
    return np.array([np.sqrt(np.vecdot(waves, waves)), margins + costs, margins, misfit]).T


def _gaps(moves: PatchMoves, solution: Solution, trial: Solution) -> FloatArray:
    """How much more a `trial` costs than the `solution`, for each of the solution's sources.

    It is infinite for a source that the trial also has, to an overlap of `MATCHED`.
    """
    ours, theirs = (moves.waves(one.sources) for one in (solution, trial))
    norms = np.sqrt(np.vecdot(ours, ours)[:, None] * np.vecdot(theirs, theirs))
    kept = (ours @ theirs.T > MATCHED * norms).any(axis=1)
    return np.where(kept, np.inf, trial.cost - solution.cost)


def _covariances(patch: Patch, solution: Solution, prior: Prior, wanted: IntArray) -> FloatArray:
    """The `wanted` sources' blocks of the inverse Fisher matrix, which marginalises the neighbours.

    They allow for each source's own f̈, whether it was fitted or is radiation's.
    """
    # The priors on amplitudes curve more sharply at the fit than they do on the whole.
    prior = prior._replace(polarisation=0.0, brightness=0.0)
    matrix = information(patch.sources, patch.data, patch.sampling, prior)[0]
    square = matrix[:, : len(matrix)].astype(float)
    scale = 1 / np.sqrt(np.maximum(square.diagonal(), 1e-30))
    whole = _inverse_root(square * scale * scale[:, None]) * scale[:, None]
    roots = np.zeros((len(wanted), PARAMETERS + 1, len(square) + 1))
    steps = parameter_steps(patch.sampling)[:, None]
    roots[:, :-1, :-1] = whole.reshape(-1, PARAMETERS, len(square))[wanted] * steps
    scatter, slope = fddot_scatter(solution, patch.data, patch.sampling, prior)
    roots[:, FDDOT] = slope[wanted, None] * roots[:, FDOT]
    roots[:, :, -1] = scatter[wanted]
    return roots @ roots.mT


def _inverse_root(correlation: FloatArray) -> FloatArray:
    """R with R Rᵀ the inverse of a matrix that has ones on its diagonal, and was made in float32.

    Directions that the data leave open may have come out negative, and get the least ridge that
    makes up for it.
    """
    for ridge in RIDGES[:-1]:
        with suppress(np.linalg.LinAlgError):
            return _ridged_root(correlation, ridge)
    return _ridged_root(correlation, RIDGES[-1])


def _ridged_root(correlation: FloatArray, ridge: float) -> FloatArray:
    return np.linalg.inv(np.linalg.cholesky(correlation + ridge * np.eye(len(correlation)))).T
