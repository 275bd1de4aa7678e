"""Fitting neighbouring sources together, by the Levenberg–Marquardt method.

What is minimised is −2 ln of the posterior, up to a constant:

    cost = |d − Σ h(θᵢ)|² + Σ prior_cost(θᵢ).

Sources θ are rows of `SOURCE_COLUMNS`. The data d are a whitened narrow band in the planar layout
of `physics.sampling`, with unit variance, so χ² is a plain sum of squares. The `Sampling` that goes
with them gives the waves h the same weights.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import (
    CROSS_ROW,
    PARAMETERS,
    PLUS_ROW,
    ROWS,
    WAVE_ROW,
    blank_rows,
    draw,
    parameter_steps,
)
from gclean_dist.search.fit.fddot_prior import is_bent, tie
from gclean_dist.search.fit.linear_algebra import (
    blank_matrix,
    dot,
    factorise,
    fill_gram,
    invert,
    substitute,
)
from gclean_dist.search.fit.prior import Prior, prior_cost
from gclean_dist.simd import WIDTH, aligned, load, store

STEPS = 20  # the most iterations that a joint fit is given
SETTLED = 0.02  # the tolerance of a final fit: what is left to gain is then far within the errors
LEAST_DAMPING = 2e-5  # what float32 needs to invert the equations
FIRST_DAMPING = 1e-3  # fits start near their optimum, so the first step is nearly Gauss–Newton's
LONGEST_STEP = 0.5  # in bins or radians: the linear model holds no further


class Solution(NamedTuple):
    """One explanation of a narrow band of data.

    `sources` (source, 9) are rows of `SOURCE_COLUMNS`, and `residual` is the whitened planar data
    less their waves. `cost` is the residual's χ² plus each source's prior cost, which includes the
    detection threshold. So solutions with different numbers of sources compare directly, and the
    lower is the better.
    """

    sources: FloatArray
    residual: FloatArray
    cost: float

    @property
    def chi2(self) -> float:
        """The χ² of the residual, without the prior costs."""
        return float(self.residual.dot(self.residual))


class _Point(NamedTuple):
    """Work arrays for one trial set of sources: their waves, residual and prior terms."""

    sources: FloatArray
    rows: FloatArray
    residual: FloatArray
    prior_curvature: FloatArray
    pull: FloatArray
    prior_costs: FloatArray


@compiled
def _blank_point(sources: FloatArray, sampling: Sampling) -> _Point:
    count, rows = len(sources), blank_rows(len(sources), sampling)
    curvature, pull = np.empty((count, PARAMETERS, PARAMETERS)), np.empty((count, PARAMETERS))
    return _Point(sources.copy(), rows, aligned(rows.shape[2]), curvature, pull, np.empty(count))


@compiled
def _evaluate(point: _Point, data: FloatArray, sampling: Sampling, prior: Prior) -> float:
    """Draw the point's sources, and return their cost."""
    sources, rows, residual, curvature, pull, costs = point
    curvature[:], pull[:] = 0, 0
    for i in range(len(sources)):
        draw(sources[i], sampling, rows[i])
        plus, cross = rows[i, PLUS_ROW], rows[i, CROSS_ROW]
        gain = (dot(plus, plus) + dot(cross, cross)) / 2
        costs[i] = prior_cost(
            sources[i], sampling.duration, sampling.unit, gain, prior, curvature[i], pull[i]
        )
    for at in range(0, len(data), WIDTH):
        left = load(data, at)
        for i in range(len(sources)):
            left -= load(rows, (i * ROWS + WAVE_ROW) * len(data) + at)
        store(residual, at, left)
    return dot(residual, residual) + costs.sum()


@inlined
def _add_pull(point: _Point) -> None:
    """Add (∂h | residual) to the prior's gradient in `point.pull`, just after `_evaluate`."""
    for s in range(len(point.sources)):
        for i in range(PARAMETERS):
            point.pull[s, i] += dot(point.rows[s, i], point.residual)


@compiled
def _fill_fisher(point: _Point, matrix: FloatArray) -> None:
    fill_gram(point.rows, matrix)
    for s in range(len(point.sources)):
        for i in range(PARAMETERS):
            for j in range(PARAMETERS):
                matrix[s * PARAMETERS + i, s * PARAMETERS + j] += point.prior_curvature[s, i, j]


@compiled
def _step(point: _Point, factors: FloatArray, units: FloatArray, out: FloatArray) -> float:
    """Write the sources after one step to `out`, and return the gain that it promises."""
    step, longest = np.empty(len(factors)), LONGEST_STEP
    for s in range(len(out)):
        for i in range(PARAMETERS):
            step[s * PARAMETERS + i] = point.pull[s, i]
    promise = substitute(factors, step)
    for at in range(0, len(step), PARAMETERS):
        longest = max(longest, abs(step[at]), abs(step[at + 2]), abs(step[at + 3]))
    for s in range(len(out)):
        for i in range(out.shape[1]):
            out[s, i] = point.sources[s, i]
        for i in range(PARAMETERS):
            out[s, i] += step[s * PARAMETERS + i] * (LONGEST_STEP / longest) * units[i]
    return promise


@inlined
def _tie_unbent(before: FloatArray, sources: FloatArray, duration: float) -> None:
    """Set f̈ to radiation's value, in place, in the `sources` that had no fitted f̈ `before`."""
    for s in range(len(sources) if sources.shape[1] > PARAMETERS else 0):
        if not is_bent(before[s], duration):
            tie(sources[s], duration)


@compiled
def fit(
    sources: FloatArray,
    data: FloatArray,
    sampling: Sampling,
    prior: Prior,
    steps: int,
    tolerance: float,
) -> Solution:
    """Refit all parameters but f̈ of all `sources` (source, 9) together, from where they are.

    A source with an f̈ of its own keeps it. Any other gets the f̈ that radiation gives at its ḟ.

    Each step solves (Γ + λ diag Γ) δ = g, for the Fisher matrix Γ and minus half the cost's
    gradient, g. The damping λ falls after a step that lowers the cost, and rises after one that
    doesn't, which is discarded. The fit ends when a step promises a fall of no more than
    `tolerance`, or after `steps` tries; with none, it only evaluates the cost. The arguments are
    not changed.
    """
    point, trial = _blank_point(sources, sampling), _blank_point(sources, sampling)
    if steps:
        _tie_unbent(sources, point.sources, sampling.duration)
    cost, damping, moved = _evaluate(point, data, sampling, prior), FIRST_DAMPING, True
    unknowns = len(sources) * PARAMETERS if steps else 0
    matrix, factors = blank_matrix(unknowns), blank_matrix(unknowns)
    units = parameter_steps(sampling)
    for step in range(steps):
        if moved:
            _add_pull(point)
            # The last step's equations are good enough to tell that there is no more to gain.
            if step and not _step(point, factors, units, trial.sources) > tolerance:
                break
            _fill_fisher(point, matrix)
        factorise(matrix, damping, factors)
        if not _step(point, factors, units, trial.sources) > tolerance:
            break
        _tie_unbent(point.sources, trial.sources, sampling.duration)
        trial_cost = _evaluate(trial, data, sampling, prior)
        moved = trial_cost < cost
        if moved:
            point, trial, cost = trial, point, trial_cost
        damping = max(damping / 6, LEAST_DAMPING) if moved else damping * 20
    return Solution(point.sources, point.residual, cost)


def settle(sources: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior) -> Solution:
    """`fit` the `sources` until what is left to gain is far within their errors."""
    return fit(sources, data, sampling, prior, STEPS, SETTLED)


@compiled
def project(source: FloatArray, data: FloatArray, sampling: Sampling) -> float:
    """Set a source's four amplitudes, in place, to those that fit `data` best, and return its 2F.

    `source` (9,) keeps its frequency, ḟ and position. The wave is linear in the rest, so this is
    plain least squares, without a prior, and 2F is the χ² that it takes out. A slight ridge keeps
    the answer finite where the data cannot tell the two polarisations apart.
    """
    rows = blank_rows(1, sampling)[0]
    draw(source, sampling, rows)
    plus, turned, cross = rows[PLUS_ROW], rows[PLUS_ROW + 1], rows[CROSS_ROW]
    on_plus = complex(dot(plus, data), dot(turned, data))
    on_cross = complex(dot(cross, data), dot(rows[CROSS_ROW + 1], data))
    shared = complex(dot(plus, cross), dot(turned, cross))
    one, other = dot(plus, plus) * (1 + 1e-5), dot(cross, cross) * (1 + 1e-5)
    scale = 1 / (one * other - abs(shared) ** 2)
    a = (other * on_plus - shared * on_cross) * scale
    b = (one * on_cross - shared.conjugate() * on_plus) * scale
    source[4], source[5] = a.real * sampling.unit, a.imag * sampling.unit
    source[6], source[7] = b.real * sampling.unit, b.imag * sampling.unit
    return (a.conjugate() * on_plus + b.conjugate() * on_cross).real


@compiled
def best_single(starts: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior) -> Solution:
    """The one source that explains `data` at the least cost, from several `starts` (start, 9).

    Each start gets its amplitudes from `project`, and then a short fit. The best is tried once more
    with its latitude reversed: the Doppler shift is the same on both sides of the ecliptic, so a
    scan often picks the wrong one. The caller decides whether the source is worth keeping.
    """
    best = Solution(starts[:1].copy(), data, np.inf)
    for i in range(len(starts) + 1):
        start = starts[i : i + 1].copy() if i < len(starts) else best.sources.copy()
        if i == len(starts):
            start[0, 3] *= -1
        project(start[0], data, sampling)
        found = fit(start, data, sampling, prior, 8, 0.5)
        if found.cost < best.cost:
            best = found
    return best


@compiled
def information(
    sources: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior
) -> tuple[FloatArray, FloatArray]:
    """The Fisher matrix of all `sources` together, and each one's prior cost (source,).

    Γᵢⱼ = (∂ᵢh | ∂ⱼh), plus the prior's curvature. Row 8s + p belongs to parameter p of source s, in
    units of `parameter_steps`: a bin, 1/T², a radian, or the sampling's unit of strain. The matrix
    is float32, and its rows are padded: the square part is `matrix[:, :len(matrix)]`.
    """
    point, matrix = _blank_point(sources, sampling), blank_matrix(len(sources) * PARAMETERS)
    _evaluate(point, data, sampling, prior)
    _fill_fisher(point, matrix)
    return matrix, point.prior_costs


@compiled
def margins_of(
    sources: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior
) -> tuple[FloatArray, FloatArray]:
    """Each source's margin and its prior cost, both (source,).

    The margin is how much the cost would rise without the source, once the others are refitted. It
    is aᵀ C⁻¹ a less the source's prior cost, for its amplitudes a and its own block C of the
    inverse Fisher matrix. That needs no fit, but takes the sources to be at their optimum and their
    waves to be linear. A source with a negative margin is a candidate for dropping.
    """
    matrix, costs = information(sources, data, sampling, prior)
    covariance = blank_matrix(len(sources) * PARAMETERS)
    invert(matrix, LEAST_DAMPING, covariance)
    block, alone = blank_matrix(PARAMETERS), blank_matrix(PARAMETERS)
    result = -costs
    for s in range(len(sources)):
        for i in range(PARAMETERS):
            for j in range(PARAMETERS):
                block[i, j] = covariance[s * PARAMETERS + i, s * PARAMETERS + j]
        invert(block, LEAST_DAMPING, alone)
        for i in range(4, PARAMETERS):
            for j in range(4, PARAMETERS):
                result[s] += sources[s, i] * sources[s, j] * alone[i, j] / sampling.unit**2
    return result, costs
