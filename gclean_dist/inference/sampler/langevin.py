"""Small steps of one source, or of close neighbours together, scaled by their Fisher matrix.

Each source moves in f, ḟ, longitude, latitude, ln 𝒜 and phase. The ratio of its two circular
amplitudes stays, since the prior is singular in that; `amplitudes` changes it. With the metric G
and the gradient g of the log posterior, a step of length h from 0 to 1 is drawn from

    N(h G⁻¹ g, h (2 − h) G⁻¹).

This is the simplified manifold Langevin step (Girolami & Calderhead 2011, J. R. Stat. Soc. B 73,
123), in the form that is always accepted on a Gaussian. At h = 1 it is a fresh draw from that.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import amplitude_of, hands_of
from gclean_dist.inference.sampler.crowd import (
    HELD,
    MOST_MOVED,
    MOVED,
    TURNED_ROW,
    Crowd,
    accepted,
    add_wave,
    copy_source,
    keep_trial,
    move,
    render,
    row_start,
    scale_strains,
    spare,
)
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.observed import keep_exact, log_prior
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.fit.linear_algebra import dot
from gclean_dist.simd import WIDTH, load, splat, total

_ROWS = (0, 1, 2, 3, WAVE_ROW, TURNED_ROW)  # the wave's derivatives by the `MOVED` parameters
# Added to G's diagonal: a wave is linear over only half a bin, 2/T², half a radian and so on.
STIFFNESS = (4.0, 0.25, 4.0, 4.0, 6.0, 2.0)
SHORTEST = 0.15  # h is drawn evenly in its logarithm, from this over the number of sources, up to 1
REPEATS = 3  # steps of one group, each of which saves working out its starting point
# A neighbour joins a step at the odds exp(−distance in bins / NEAR) to SOLITUDE.
NEAR, SOLITUDE = 1.5, 0.6


class Group(NamedTuple):
    """Room for a step: the `slots` that move, and all else for the present and the trial point.

    `factors` (2, n, n) are the Cholesky factors C of G, and `drifts` (2, n) are C⁻¹ g.
    """

    slots: IntArray
    factors: FloatArray
    drifts: FloatArray
    step: FloatArray


@compiled
def blank_group() -> Group:
    """Room for the steps of up to `MOST_MOVED` sources."""
    most = MOST_MOVED * MOVED
    slots = np.zeros((2, MOST_MOVED), np.int64)
    return Group(slots, np.zeros((2, most, most)), np.zeros((2, most)), np.zeros(most))


@inlined
def _odds(crowd: Crowd, slots: IntArray, members: int, other: int, at: float, span: float) -> float:
    """The odds that the source `other` joins so many members, of which the first is at `at` Hz."""
    for member in range(members):
        if slots[0, member] == other:
            return 0.0
    return np.exp(-abs(crowd.sources[other, FREQUENCY] - at) * span / NEAR)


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
        own = np.exp(-abs(crowd.sources[slots[point, member], FREQUENCY] - at) * span / NEAR)
        odds += own
        chance *= own / odds
    return np.log(chance)


@subroutine
def _fisher(crowd: Crowd, group: Group, point: int, size: int, residual: FloatArray) -> None:
    """The lower triangle of the data's part of G, and their part of g."""
    rows, matrix = crowd.rows, group.factors[point]
    for i in range(0, size * MOVED, 2):
        slot = group.slots[point, i // MOVED]
        one = row_start(crowd, slot, _ROWS[i % MOVED])
        two = row_start(crowd, slot, _ROWS[i % MOVED + 1])
        a = b = splat(0.0)
        for at in range(0, len(residual), WIDTH):
            a += load(rows, one + at) * load(residual, at)
            b += load(rows, two + at) * load(residual, at)
        group.drifts[point, i], group.drifts[point, i + 1] = total(a), total(b)
        for j in range(0, i + 1, 2):
            slot = group.slots[point, j // MOVED]
            three = row_start(crowd, slot, _ROWS[j % MOVED])
            four = row_start(crowd, slot, _ROWS[j % MOVED + 1])
            a = b = c = d = splat(0.0)
            for at in range(0, len(residual), WIDTH):
                x, y = load(rows, one + at), load(rows, two + at)
                u, v = load(rows, three + at), load(rows, four + at)
                a, b, c, d = a + x * u, b + x * v, c + y * u, d + y * v
            matrix[i, j], matrix[i, j + 1] = total(a), total(b)
            matrix[i + 1, j], matrix[i + 1, j + 1] = total(c), total(d)


@inlined
def _factorise(matrix: FloatArray, drift: FloatArray, size: int) -> float:
    """Replace G by C and g by C⁻¹ g, and return ln det C."""
    determinant = 1.0
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = value / matrix[j, j] if j < i else np.sqrt(value)
        for k in range(i):
            drift[i] -= matrix[i, k] * drift[k]
        drift[i] /= matrix[i, i]
        determinant *= matrix[i, i]
    return np.log(determinant)


@subroutine
def _linearise(
    crowd: Crowd, group: Group, point: int, size: int, sampling: Sampling, prior: Intensity
) -> float:
    """Work out a point's factor and drift. Returns ln of posterior × chance of choice × det C."""
    residual, span = crowd.trial if point else crowd.residual, sampling.duration
    _fisher(crowd, group, point, size, residual)
    matrix, drift = group.factors[point], group.drifts[point]
    height = _log_choice(crowd, group.slots, point, size, span) - dot(residual, residual) / 2
    for member in range(size):
        slot, at = group.slots[point, member], member * MOVED
        hands = hands_of(crowd, slot, sampling.unit)
        log_amplitude = np.log(amplitude_of(hands))
        crowd.curvature[:], crowd.pull[:] = 0, 0
        height += log_prior(crowd, slot, hands, log_amplitude, sampling.unit, span, prior)
        height += np.log(np.cos(crowd.sources[slot, LATITUDE]))
        for i in range(MOVED):
            matrix[at + i, at + i] += STIFFNESS[i] + 1e-6 * matrix[at + i, at + i]
            drift[at + i] += crowd.pull[i]
            for j in range(i + 1):
                matrix[at + i, at + j] += crowd.curvature[i, j]
    return height + _factorise(matrix, drift, size * MOVED)


@inlined
def _displace(crowd: Crowd, group: Group, size: int, span: float, prior: Intensity) -> bool:
    """Put the group's sources after its step into the trial slots. False if one is out of range."""
    for member in range(size):
        slot, at, step = group.slots[1, member], member * MOVED, group.step
        copy_source(crowd, group.slots[0, member], slot)
        source = crowd.sources[slot]
        source[FREQUENCY] += step[at] / span
        source[FDOT] += step[at + 1] / span**2
        source[LONGITUDE] = (source[LONGITUDE] + step[at + 2]) % (2 * np.pi)
        source[LATITUDE] += step[at + 3]
        scale_strains(crowd, slot, np.exp(complex(step[at + 4], step[at + 5])))
        if source[HELD]:
            keep_exact(prior, crowd.sources[group.slots[0, member]], source)
        inside = crowd.limits[0] <= source[FREQUENCY] < crowd.limits[1]
        if not (inside and abs(source[LATITUDE]) < np.pi / 2):
            return False
    return True


@subroutine
def langevin_steps(
    crowd: Crowd, group: Group, sampling: Sampling, prior: Intensity, rng: np.random.Generator
) -> bool:
    """Try some steps of a source that is chosen by lot, and its neighbours. True if any is made."""
    slots, factors, drifts, step = group
    slots[0, 0], changed = int(rng.random() * crowd.number[0]), False
    size = _choose(crowd, slots, sampling.duration, rng)
    for member in range(size):
        slots[1, member] = spare(crowd) + member
        if crowd.stale[slots[0, member]]:
            render(crowd, slots[0, member], sampling)
    height, count = _linearise(crowd, group, 0, size, sampling, prior), size * MOVED
    for _ in range(REPEATS):
        length = (SHORTEST / size) ** rng.random()
        width, there, back = np.sqrt(length * (2 - length)), 0.0, 0.0
        for i in range(count - 1, -1, -1):
            noise = rng.standard_normal()
            there, value = there + noise**2, length * drifts[0, i] + width * noise
            for j in range(i + 1, count):
                value -= factors[0, j, i] * step[j]
            step[i] = value / factors[0, i, i]
        if not _displace(crowd, group, size, sampling.duration, prior):
            continue
        for member in range(size):
            render(crowd, slots[1, member], sampling)
            add_wave(
                crowd, slots[0, member], 1.0, crowd.trial if member else crowd.residual, crowd.trial
            )
            add_wave(crowd, slots[1, member], -1.0, crowd.trial, crowd.trial)
        trial = _linearise(crowd, group, 1, size, sampling, prior)
        for i in range(count):
            value = length * drifts[1, i]
            for j in range(i, count):
                value += factors[1, j, i] * step[j]
            back += (value / width) ** 2
        if accepted(trial - height + (there - back) / 2, rng):
            height, changed = trial, True
            _keep(crowd, group, size)
    return changed


@inlined
def _keep(crowd: Crowd, group: Group, size: int) -> None:
    keep_trial(crowd)
    for member in range(size):
        move(crowd, group.slots[1, member], group.slots[0, member])
    for i in range(size * MOVED):
        group.drifts[0, i] = group.drifts[1, i]
        for j in range(i + 1):
            group.factors[0, i, j] = group.factors[1, i, j]
