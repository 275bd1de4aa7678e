"""How well each source of a window is known. Nothing is changed.

Each source gets its SNR, its Fisher covariance with its neighbours free, and the signs from which
the catalogue judges it. The strongest sign is the *gap*: how much more the best explanation costs
that has nothing like that source.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, SOURCE_COLUMNS
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import PARAMETERS, parameter_steps
from gclean_dist.search.band.patches import Patch, WindowModel, local_chi2
from gclean_dist.search.fit.curvature import bends
from gclean_dist.search.fit.levenberg_marquardt import Solution, information
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.job import MEASURE_COLUMNS, Job, Outcome
from gclean_dist.search.multifit.moves import PatchMoves
from gclean_dist.search.scan.peaks import finder_for
from gclean_dist.search.shards import Scan

SAME_SOURCE = 0.9  # the overlap at which the LDC counts a source as matched
UNRIVALLED = 200.0  # Δχ² of a lone source, from which seeking a rival only costs time
GAP = MEASURE_COLUMNS.index("gap")


def measure(job: Job, scan: Scan) -> Outcome:
    """The `MEASURE_COLUMNS` and covariance of every source that the window owns.

    Sources just outside are free too, so nothing is lost at a border. `scan` scores the templates
    of the rival explanations, of which the pass's `repair_tries` are sought for each source.
    """
    (first, stop), reach = job.owned, job.window.reach
    model = WindowModel(job, (first - reach, stop + reach))
    prior = job.prior
    finder = finder_for(model, prior, scan)
    rng = np.random.default_rng([job.settings.seed, job.pass_.index, first])
    bins = model.sources[:, FREQUENCY] * job.duration
    owned = np.flatnonzero((bins >= first) & (bins < stop))
    measures = np.empty((len(owned), len(MEASURE_COLUMNS)))
    covariances = np.empty((len(owned), len(SOURCE_COLUMNS), len(SOURCE_COLUMNS)))
    gaps = np.full(len(bins), np.inf)
    for row, source in enumerate(owned):
        patch = model.patch(round(bins[source]), 2 * job.confusion_bins)
        moves, index = (
            PatchMoves(patch, prior, finder, job.model_error),
            int(patch.inside[:source].sum()),
        )
        solution, distances = moves.fitted(patch.sources, 0), np.abs(bins - bins[source])
        measures[row] = _measures(job, moves, solution, index, distances)
        covariances[row] = _covariance(patch, prior, index)
        # No other explanation comes near that of a loud source on its own.
        alone = np.sum(distances < job.confusion_bins / 2) == 1
        if not (alone and measures[row, GAP] > UNRIVALLED):
            for _ in range(int(job.pass_.repair_tries)):
                found = _gaps(moves, solution, index, rng)
                gaps[patch.inside] = np.minimum(gaps[patch.inside], found)
    measures[:, GAP] = np.minimum(measures[:, GAP], gaps[owned])
    return Outcome(
        model.sources[owned],
        measures=measures,
        covariances=covariances,
        depth=finder.depth,
        templates=finder.templates,
    )


def _measures(
    job: Job, moves: PatchMoves, solution: Solution, index: int, distances: FloatArray
) -> tuple[float, ...]:
    """A row of `MEASURE_COLUMNS`, with the source's absence as the only rival.

    `distances` are those in bins to every source, itself too.
    """
    patch, source = moves.patch, moves.patch.sources[index]
    margin = moves.margins(solution)[index]
    cost = information(patch.sources, patch.data, patch.sampling, moves.prior)[1][index]
    width = float(half_width(source[FREQUENCY], source[FDOT], job.duration))
    return (
        float(np.linalg.norm(moves.waves(source[None]))),
        margin + cost,
        margin,
        local_chi2(solution.residual, solution.sources, patch.sampling)[index],
        int(np.sum(distances < width)) - 1,
    )


def _gaps(
    moves: PatchMoves, solution: Solution, index: int, rng: np.random.Generator
) -> FloatArray:
    """The extra cost of one rebuild around a source, for each source that it has nothing like."""
    trial = moves.rebuilt(solution, index, rng)
    ours, theirs = (moves.waves(one.sources) for one in (solution, trial))
    norms = np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    kept = np.any(ours @ theirs.T > SAME_SOURCE * norms, axis=1)
    return np.where(kept, np.inf, trial.cost - solution.cost)


def _covariance(patch: Patch, prior: Prior, index: int) -> FloatArray:
    """One source's block of the inverse Fisher matrix, which marginalises its neighbours.

    The row of f̈ is zero unless that was fitted.
    """
    # The priors on amplitudes curve more sharply at the fit than they do on the whole.
    prior = prior._replace(polarisation=0.0, brightness=0.0)
    matrix = information(patch.sources, patch.data, patch.sampling, prior)[0]
    steps = parameter_steps(patch.sampling)
    square = matrix[:, : len(matrix)].astype(float)
    scale = 1 / np.sqrt(np.maximum(np.diag(square), 1e-30))
    values, vectors = np.linalg.eigh(square * np.outer(scale, scale))
    own = slice(index * PARAMETERS, (index + 1) * PARAMETERS)
    # Eigenvalues below float32's precision stand for directions that the data leave open.
    root = vectors[own] / np.sqrt(np.maximum(values, 1e-7)) * (scale[own] * steps)[:, None]
    root = np.pad(root, ((0, 1), (0, 1)))
    if patch.sources[index, FDDOT]:
        _, errors, shifts = bends(patch.sources, patch.data, patch.sampling, prior)
        root[:, -1] = np.append(shifts[index, index], 1) * errors[index]
    return root @ root.T
