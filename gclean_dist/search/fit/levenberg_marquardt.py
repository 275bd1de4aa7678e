"""Fitting neighbours together, by Levenberg–Marquardt on χ² plus the prior's cost.

Data are planar series of unit variance, so χ² is a plain sum of squares.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled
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
from gclean_dist.search.fit.linear_algebra import blank_matrix, dot, fill_gram, invert
from gclean_dist.search.fit.prior import Prior, prior_cost
from gclean_dist.simd import WIDTH, aligned, load, store

LEAST_DAMPING = 2e-5  # what float32 needs to invert the equations
FIRST_DAMPING = 1e-3
LONGEST_STEP = 0.5  # in bins or radians: the linear model holds no further


class Solution(NamedTuple):
    """Sources, what they leave of the data, and the cost of both."""

    sources: FloatArray
    residual: FloatArray
    cost: float


class _Point(NamedTuple):
    """Room for everything about one trial set of sources."""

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


@compiled
def _linearise(point: _Point, matrix: FloatArray) -> None:
    """Complete the normal equations at a point that was just evaluated."""
    fill_gram(point.rows, matrix)
    for s in range(len(point.sources)):
        for i in range(PARAMETERS):
            point.pull[s, i] += dot(point.rows[s, i], point.residual)
            for j in range(PARAMETERS):
                matrix[s * PARAMETERS + i, s * PARAMETERS + j] += point.prior_curvature[s, i, j]


@compiled
def _step(point: _Point, inverse: FloatArray, units: FloatArray, out: FloatArray) -> float:
    """Write the sources after one step to `out`, and return the gain that it promises."""
    pull = point.pull.reshape(-1)
    step, promise, longest = np.empty(len(pull)), 0.0, LONGEST_STEP
    for i in range(len(pull)):
        value = 0.0
        for j in range(len(pull)):
            value += inverse[i, j] * pull[j]
        step[i], promise = value, promise + value * pull[i]
        if i % PARAMETERS in (0, 2, 3):
            longest = max(longest, abs(value))
    for s in range(len(out)):
        for i in range(PARAMETERS):
            change = step[s * PARAMETERS + i] * (LONGEST_STEP / longest)
            out[s, i] = point.sources[s, i] + change * units[i]
    return promise


@compiled
def fit(
    sources: FloatArray,
    data: FloatArray,
    sampling: Sampling,
    prior: Prior,
    steps: int,
    tolerance: float,
) -> Solution:
    """Refit all parameters, until a step promises less than `tolerance` or `steps` are tried."""
    point, trial = _blank_point(sources, sampling), _blank_point(sources, sampling)
    cost, damping, moved = _evaluate(point, data, sampling, prior), FIRST_DAMPING, True
    matrix, inverse = blank_matrix(sources.size), blank_matrix(sources.size)
    units = parameter_steps(sampling)
    for _ in range(steps):
        if moved:
            _linearise(point, matrix)
        invert(matrix, damping, inverse)
        if not _step(point, inverse, units, trial.sources) > tolerance:
            break
        trial_cost = _evaluate(trial, data, sampling, prior)
        moved = trial_cost < cost
        if moved:
            point, trial, cost = trial, point, trial_cost
        damping = max(damping / 6, LEAST_DAMPING) if moved else damping * 20
    return Solution(point.sources, point.residual, cost)


@compiled
def project(source: FloatArray, data: FloatArray, sampling: Sampling) -> float:
    """Set a source's amplitudes to those that fit the data best, and return its 2F."""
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
    """The best one source from several starts, and then from its mirror image in the ecliptic."""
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
    """The Fisher matrix with the prior's share, in `parameter_steps`, and each source's cost."""
    point, matrix = _blank_point(sources, sampling), blank_matrix(sources.size)
    _evaluate(point, data, sampling, prior)
    _linearise(point, matrix)
    return matrix, point.prior_costs


@compiled
def margins_of(
    sources: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior
) -> FloatArray:
    """By how much the cost would rise without each source, if the others were linear."""
    matrix, costs = information(sources, data, sampling, prior)
    covariance = blank_matrix(sources.size)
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
    return result
