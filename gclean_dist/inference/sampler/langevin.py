"""Small steps of one source, or of close neighbours together, scaled by their Fisher matrix.

Each source moves in all eight coordinates of its `charts`. With the metric G and the gradient g of
the log posterior, a step of length h from 0 to 1 is drawn from

    N(h G⁻¹ g, h (2 − h) G⁻¹).

This is the simplified manifold Langevin step (Girolami & Calderhead 2011, J. R. Stat. Soc. B 73,
123), in the form that is always accepted on a Gaussian. At h = 1 it is an independent draw from
that Gaussian. The first source's ḟ is *fresh*, which means drawn anew by `drifts` in every step,
unless an observer has measured it.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined, subroutine
from gclean_dist.inference.sampler.bends import carry_bend
from gclean_dist.inference.sampler.charts import (
    displace,
    draw_chart,
    log_charted_prior,
    wave_slopes,
)
from gclean_dist.inference.sampler.crowd import (
    MOST_MOVED,
    MOVED,
    Crowd,
    accepted,
    add_wave,
    in_zone,
    keep_trial,
    move,
    render,
    spare,
)
from gclean_dist.inference.sampler.drifts import fresh_drift, fresh_drift_cost
from gclean_dist.inference.sampler.intensity import KernelPrior
from gclean_dist.inference.sampler.observed import has_usual_chirp
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import blank_rows
from gclean_dist.search.fit.linear_algebra import blank_matrix, dot, factorise, fill_gram
from gclean_dist.simd import aligned

# A group makes one step for each of these values, which saves linearising at its starting point
# again. A step's h is uniform in its logarithm, from the value over the number of sources up to
# one.
SHORTEST = (1.0, 0.7, 0.3)
# A neighbour joins a step at the odds exp(−distance in bins / NEAR) to SOLITUDE.
NEAR, SOLITUDE = 1.5, 1.2
DAMPING = 2e-6  # of G's diagonal, so that single precision never makes it singular


class Group(NamedTuple):
    """The work arrays for a joint step of a few sources, the group's *members*.

    `slots` (point, member) are their slots in the crowd: point 0 is the present state, and point 1
    the proposal. `charts` are their coordinates' charts, and `slopes` their waves' derivatives. For
    each number of members, `matrices` has room for the factors of G at two points, and for G
    itself. If G = C Cᵀ, the `drifts` (point, n) are C⁻¹ g. `step` holds the proposed step.
    """

    slots: IntArray
    charts: FloatArray
    slopes: FloatArray
    matrices: tuple[FloatArray, ...]
    drifts: FloatArray
    step: FloatArray


@compiled
def _matrices(size: int) -> FloatArray:
    """Three zeroed matrices of the shape of `blank_matrix`, for a group of `size` sources."""
    count, padded = blank_matrix(size * MOVED).shape
    room = aligned(3 * count * padded)
    room[:] = 0
    return room.reshape(3, count, padded)


@compiled
def blank_group(sampling: Sampling) -> Group:
    """Room for the steps of up to `MOST_MOVED` sources, at the size of a `sampling`."""
    most = MOST_MOVED * MOVED
    return Group(
        np.zeros((2, MOST_MOVED), np.int64),
        np.zeros((MOST_MOVED, 2)),
        blank_rows(MOST_MOVED, sampling),
        (_matrices(1), _matrices(2), _matrices(MOST_MOVED)),
        np.zeros((2, most)),
        np.zeros(most),
    )


@inlined
def _nearness(crowd: Crowd, slot: int, at: float, span: float) -> float:
    return np.exp(np.float32(-abs(crowd.sources[slot, FREQUENCY] - at) * span / NEAR))


@inlined
def _odds(crowd: Crowd, slots: IntArray, members: int, other: int, at: float, span: float) -> float:
    """The odds that the source in slot `other` joins a group whose first member is at `at` Hz.

    They are zero if it is already among the group's first `members` sources.
    """
    for member in range(members):
        if slots[0, member] == other:
            return 0.0
    return _nearness(crowd, other, at, span)


@inlined
def _choose(crowd: Crowd, slots: IntArray, span: float, rng: np.random.Generator) -> int:
    """Fill `slots[0]` with a source and some of its neighbours, and return their number."""
    at = crowd.sources[slots[0, 0], FREQUENCY]
    for members in range(1, MOST_MOVED):
        chosen, odds = -1, SOLITUDE
        for other in range(crowd.number[0]):
            own = _odds(crowd, slots, members, other, at, span)
            odds += own
            if rng.random() * odds < own:
                chosen = other
        if chosen < 0:
            return members
        slots[0, members] = chosen
    return MOST_MOVED


@inlined
def _log_choice(crowd: Crowd, slots: IntArray, point: int, size: int, span: float) -> float:
    """ln of the chance that `_choose` picks this group, with its sources as at a `point`."""
    at, odds, chance = crowd.sources[slots[point, 0], FREQUENCY], SOLITUDE, 1.0
    for other in range(crowd.number[0]):
        odds += _odds(crowd, slots, size, other, at, span)
    if size < MOST_MOVED:
        chance = SOLITUDE / odds
    for member in range(size - 1, 0, -1):
        own = _nearness(crowd, slots[point, member], at, span)
        odds += own
        chance *= own / odds
    return np.log(chance)


@inlined
def _place(member: int, size: int) -> int:
    """A member's position among the unknowns, reversed so that the first one's ḟ comes last."""
    return size - 1 - member


@subroutine
def _linearise(
    crowd: Crowd,
    group: Group,
    point: int,
    kept: int,
    size: int,
    fresh: bool,
    sampling: Sampling,
    prior: KernelPrior,
) -> float:
    """Work out the factors and the drift at a `point`, and store them at the index `kept`.

    Returns ln of the posterior × the chance of choosing the group × det C.
    """
    residual, drift = crowd.trial if point else crowd.residual, group.drifts[kept]
    height = _log_choice(crowd, group.slots, point, size, sampling.duration)
    metric, factors = group.matrices[size - 1][2], group.matrices[size - 1][kept]
    for member in range(size):
        slot, chart = group.slots[point, member], group.charts[member]
        wave_slopes(crowd, slot, chart, sampling, group.slopes[_place(member, size)])
    fill_gram(group.slopes, metric)
    for member in range(size):
        slot, chart, at = (
            group.slots[point, member],
            group.charts[member],
            _place(member, size) * MOVED,
        )
        height += log_charted_prior(crowd, slot, chart, member >= fresh, sampling, prior)
        for i in range(MOVED):
            drift[at + i] = dot(group.slopes[at // MOVED, i], residual) + crowd.pull[i]
            for j in range(MOVED):
                metric[at + i, at + j] += crowd.curvature[i, j]
    factorise(metric, DAMPING, factors)
    volume = 1.0
    for i in range(size * MOVED):
        pivot = np.float64(factors[i, i])
        for j in range(i + 1, size * MOVED):
            drift[j] -= factors[i, j] * (drift[i] * pivot)
        drift[i] *= np.sqrt(pivot)
        volume *= np.sqrt(pivot)
    return height - dot(residual, residual) / 2 - np.log(volume) if volume > 0 else np.nan


@inlined
def _propose(
    group: Group, kept: int, size: int, fresh: bool, length: float, rng: np.random.Generator
) -> float:
    """Draw `group.step` with the metric stored at `kept`, leaving a `fresh` ḟ as it is.

    `length` is the step's h. Returns the sum of squares of the standard normal numbers used.
    """
    factors, step, square = group.matrices[size - 1][kept], group.step, 0.0
    width = np.sqrt(length * (2 - length))
    for i in range(size * MOVED - 1 - fresh, -1, -1):
        noise, pivot = rng.standard_normal(), np.float64(factors[i, i])
        value = 0.0
        for j in range(i + 1, size * MOVED):
            value += factors[i, j] * step[j]
        step[i] = (length * group.drifts[kept, i] + width * noise) * np.sqrt(pivot) - value * pivot
        square += noise**2
    return square


@inlined
def _way_back(group: Group, kept: int, size: int, fresh: bool, length: float) -> float:
    """The sum of squares that `_propose` would return for the reverse of the group's step.

    `kept` is the index at which the metric of the step's end point is stored.
    """
    factors, step, square = group.matrices[size - 1][kept], group.step, 0.0
    for i in range(size * MOVED - fresh):
        pivot = np.float64(factors[i, i])
        value = step[i] / pivot
        for j in range(i + 1, size * MOVED):
            value += factors[i, j] * step[j]
        square += (length * group.drifts[kept, i] + value * np.sqrt(pivot)) ** 2
    return square / (length * (2 - length))


@inlined
def _last_likelihood(group: Group, kept: int, size: int) -> tuple[float, float]:
    """The mean and the variance of the last coordinate's step, when all others follow it."""
    last = size * MOVED - 1
    variance = np.float64(group.matrices[size - 1][kept, last, last])
    return group.drifts[kept, last] * np.sqrt(variance), variance


@inlined
def _stepped(
    crowd: Crowd, group: Group, size: int, sampling: Sampling, prior: KernelPrior
) -> float:
    """Apply the group's step, and write the outcome to the trial slots and the trial residual.

    Returns the term that the sources' f̈ add to the log acceptance ratio, or −∞ if a source is out
    of range.
    """
    slots, log_odds = group.slots, 0.0
    for member in range(size):
        before, after = slots[0, member], slots[1, member]
        chart, step = group.charts[member], group.step[_place(member, size) * MOVED :]
        if not displace(crowd, before, after, chart, step, sampling, prior):
            return -np.inf
        log_odds += carry_bend(
            prior, crowd.sources[before], crowd.sources[after], sampling.duration
        )
    if not in_zone(crowd, slots[1, 0]):
        return -np.inf
    for member in range(size):
        render(crowd, slots[1, member], sampling)
        add_wave(
            crowd, slots[0, member], 1.0, crowd.trial if member else crowd.residual, crowd.trial
        )
        add_wave(crowd, slots[1, member], -1.0, crowd.trial, crowd.trial)
    return log_odds


@subroutine
def langevin_steps(
    crowd: Crowd,
    group: Group,
    slot: int,
    sampling: Sampling,
    prior: KernelPrior,
    rng: np.random.Generator,
) -> bool:
    """Try some steps of a slot's source and a few neighbours. True if any is made."""
    slots, changed, kept = group.slots, False, 0
    slots[0, 0] = slot
    size = _choose(crowd, slots, sampling.duration, rng)
    for member in range(size):
        slots[1, member] = spare(crowd) + member
        draw_chart(crowd, slots[0, member], sampling.unit, group.charts[member], rng)
        if crowd.stale[slots[0, member]]:
            render(crowd, slots[0, member], sampling)
    last, before, after = size * MOVED - 1, slots[0, 0], slots[1, 0]
    fresh = has_usual_chirp(prior, crowd.sources[before])
    height = _linearise(crowd, group, 0, kept, size, fresh, sampling, prior)
    for shortest in SHORTEST:
        length = (shortest / size) ** rng.random()
        there = 0.0
        if fresh:
            likely = _last_likelihood(group, kept, size)
            group.step[last] = fresh_drift(crowd, before, likely, sampling, prior, rng)
            there = fresh_drift_cost(crowd, before, likely, group.step[last], sampling, prior)
        there += _propose(group, kept, size, fresh, length, rng)
        bending = _stepped(crowd, group, size, sampling, prior)
        if bending == -np.inf:
            continue
        trial = _linearise(crowd, group, 1, 1 - kept, size, fresh, sampling, prior)
        back = _way_back(group, 1 - kept, size, fresh, length)
        if fresh:
            likely = _last_likelihood(group, 1 - kept, size)
            back += fresh_drift_cost(crowd, after, likely, -group.step[last], sampling, prior)
        if accepted(trial - height + bending + (there - back) / 2, rng):
            height, changed, kept = trial, True, 1 - kept
            keep_trial(crowd)
            for member in range(size):
                move(crowd, slots[1, member], slots[0, member])
    return changed
