"""The frequency's second derivative f̈, fitted where the data ask for it.

Few sources have one that can be seen, so the joint fit holds it fixed. Here it gets Gauss–Newton
steps of its own, in which all other parameters follow. The *bend* is f̈T³, for the span T; it adds
π bend s³/3 to the phase, with s from −½ to ½ through the span.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import PARAMETERS, derivatives, parameter_steps
from gclean_dist.search.fit.levenberg_marquardt import LEAST_DAMPING, Solution, information
from gclean_dist.search.fit.prior import Prior, curvature_cost

PHASE_A_BEND = 0.02  # rms radians that a bend of one leaves once f and the phase are refitted
MOST_STEPS = 8  # a bend of several radians takes four or five
WORTHWHILE = 0.5  # of the cost: a step that promises less is not taken


class Bends(NamedTuple):
    """The linear model of each source's f̈, in Hz/s², with all other parameters refitted.

    `slopes` (source, planar) are the whitened wave's derivatives, and `errors` (source,) the 1σ
    errors. Per unit of source i's f̈, the first eight columns of source j move by `shifts[i, j]`.
    """

    slopes: FloatArray
    errors: FloatArray
    shifts: FloatArray


def bends(sources: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior) -> Bends:
    """The `Bends` of rows of `SOURCE_COLUMNS` in whitened planar `data`."""
    rows, size = derivatives(sources, sampling), sampling.weight.shape[1]
    time = np.resize(np.arange(size, dtype=np.float32) / size - 0.5, len(data))
    slopes, others = rows[:, FDOT] * (time / 3), rows[:, :PARAMETERS].reshape(-1, len(data))
    matrix = information(sources, data, sampling, prior)[0][:, : len(others)].astype(float)
    matrix += np.diag(LEAST_DAMPING * np.diag(matrix) + 1e-30)
    shared = (slopes @ others.T).astype(float)
    follow = np.linalg.solve(matrix, shared.T).T
    whole = np.vecdot(slopes, slopes)
    stiffness = np.maximum(whole - np.vecdot(follow, shared), LEAST_DAMPING * whole + 1e-30)
    unit = sampling.duration**3
    shifts = -follow.reshape(len(sources), -1, PARAMETERS) * parameter_steps(sampling)
    return Bends((slopes - follow @ others) * unit, stiffness**-0.5 / unit, shifts * unit)


def curved(
    solution: Solution,
    data: FloatArray,
    sampling: Sampling,
    prior: Prior,
    refit: Callable[[FloatArray], Solution],
) -> Solution:
    """A solution whose sources have an f̈ where that earns its cost, and none elsewhere.

    One source changes at a time, and `refit` then settles all the other parameters.
    """
    for _ in range(MOST_STEPS if len(solution.sources) else 0):
        sources = solution.sources.copy()
        slopes, errors, shifts = bends(sources, data, sampling, prior)
        now = sources[:, FDDOT]
        best = now + slopes @ solution.residual * errors**2
        options = np.array([now, best, np.zeros_like(now)])
        costs = ((options - best) / errors) ** 2 + [
            list(map(curvature_cost, sources[:, FREQUENCY], sources[:, FDOT], option))
            for option in options
        ]
        option, index = np.unravel_index((costs - costs[0]).argmin(), costs.shape)
        if costs[option, index] > costs[0, index] - WORTHWHILE:
            break
        sources[:, :PARAMETERS] += shifts[index] * (options[option, index] - now[index])
        sources[index, FDDOT] = options[option, index]
        if not (trial := refit(sources)).cost < solution.cost:
            break
        solution = trial
    return solution
