"""Moves that add a source, remove one, or put one somewhere else (Green 1995, Biometrika 82, 711).

A new source takes its position, ḟ and f̈ from the prior. Its frequency is then drawn from a scan of
the residual with that template, over a *stretch* of up to 32 bins, and its amplitudes as in
`amplitudes`. One such try does the work of dozens that draw the frequency blindly.

With w = likelihood × prior ÷ proposal for a source, and n others in the stretch, a birth is
accepted at the odds w / (n + 1), a death at their inverse, and a replacement at w′ / w.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled, inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import (
    circular_waves,
    form_of,
    hands_of,
    lifted_form,
    log_weight,
    loudness,
    propose,
    set_hands,
)
from gclean_dist.inference.sampler.bends import draw_bend
from gclean_dist.inference.sampler.crowd import (
    HELD,
    Crowd,
    accepted,
    add_wave,
    copy_source,
    keep_trial,
    move,
    sketch,
    spare,
)
from gclean_dist.inference.sampler.intensity import (
    KernelPrior,
    class_of,
    draw_place,
    faintest_at,
    log_place,
)
from gclean_dist.inference.sampler.observed import Hands, is_exact, row_of
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, LATITUDE
from gclean_dist.physics.response import rotation
from gclean_dist.physics.sampling import Sampling
from gclean_dist.search.fit.fddot_prior import fddot_centre
from gclean_dist.simd import (
    WIDTH,
    aligned,
    conjugate,
    load,
    load_complex,
    pair,
    power,
    splat,
    store,
    store_complex,
    total,
)

CELLS, CELL = 64, 0.5  # the most frequency cells in a stretch, and a cell's width in bins
# A cell is proposed with a chance ∝ exp(`STRONG` ρ₁² + `WEAK` ρ₂²), where ρ₁ and ρ₂ are the SNRs in
# its stronger and weaker circular polarisation. The likelihood's own factor of a half would
# overrate loud peaks, as loud binaries are rare, and so are those that are strong in both.
STRONG, WEAK = 0.42, 0.15
BORN_AT = 5.0  # the usual SNR of a new source, whose class gives the proposals
SETTLED = 200.0  # an SNR² from which no blind try could take a source's place


class Scanner(NamedTuple):
    """The work arrays for scanning the residual over the frequency cells of a stretch.

    `turns` (sample, real or imaginary, cell) is the matrix of the Fourier transform to the cells.
    `products` holds h_L* r and h_R* r for the residual r, summed over the channels. `powers` holds
    the SNR² of each of those two in each cell, and `chances` the probability of proposing each
    cell.
    """

    turns: FloatArray
    products: FloatArray
    powers: FloatArray
    chances: FloatArray


class _Stretch(NamedTuple):
    """A range of frequency from `low` Hz on, cut into `cells` that are each `width` Hz wide.

    `kind` is the class of strength from whose prior a new source's position and ḟ are proposed.
    """

    low: float
    width: float
    cells: int
    kind: int


@compiled
def blank_scanner(size: int) -> Scanner:
    """A scanner for patches of `size` samples."""
    turns, cells = aligned(size * 2 * CELLS), aligned(CELLS)
    for cell in range(CELLS):
        cells[cell] = -cell * CELL / size
    for sample in range(size):
        for at in range(0, CELLS, WIDTH):
            store_complex(turns, 2 * sample * CELLS + at, CELLS, rotation(load(cells, at) * sample))
    return Scanner(turns, aligned(4 * size), aligned(2 * CELLS), np.zeros(CELLS))


@inlined
def _stretch(crowd: Crowd, span: float, prior: KernelPrior, rng: np.random.Generator) -> _Stretch:
    room = crowd.zone[1] - crowd.zone[0]
    width = min(CELL / span, room)
    cells = min(CELLS, int(room / width + 1e-6))
    low = crowd.zone[0] + rng.random() * (room - cells * width)
    return _Stretch(low, width, cells, class_of(faintest_at(prior, np.log(low)) + np.log(BORN_AT)))


@inlined
def _removable(crowd: Crowd, stretch: _Stretch, rng: np.random.Generator) -> tuple[int, int]:
    """Count the free sources in a stretch, and pick the slot of one at random, or −1 if none."""
    count, chosen, rows = 0, -1, crowd.sources
    for slot in range(crowd.number[0]):
        inside = 0 <= rows[slot, FREQUENCY] - stretch.low < stretch.cells * stretch.width
        if inside and not rows[slot, HELD]:
            count += 1
            if rng.random() * count < 1:
                chosen = slot
    return count, chosen


@subroutine
def _scan(
    crowd: Crowd,
    scanner: Scanner,
    slot: int,
    stretch: _Stretch,
    data: FloatArray,
    sampling: Sampling,
) -> None:
    """Fill `scanner.chances` by scanning `data` with the position and ḟ of a trial `slot`.

    The trial source's frequency and f̈ are overwritten, to put it in the middle of the first cell.
    """
    source, middle = crowd.sources[slot], stretch.low + stretch.width / 2
    source[FREQUENCY], source[FDDOT] = middle, fddot_centre(middle, source[FDOT])
    sketch(crowd, slot, sampling)
    (turns, products, powers, chances), size = scanner, sampling.weight.shape[1]
    lefts = rights = zero = splat(0.0)
    for first in range(0, size, WIDTH):
        one = other = pair(zero, zero)
        for at in range(first, len(data), 2 * size):
            (left, right), seen = (
                circular_waves(crowd, slot, at, size),
                load_complex(data, at, size),
            )
            one, other = one + conjugate(left) * seen, other + conjugate(right) * seen
            lefts, rights = lefts + power(left), rights + power(right)
        store_complex(products, first, size, one)
        store_complex(products, 2 * size + first, size, other)
    by_left, by_right = 1 / (total(lefts) + 1e-30), 1 / (total(rights) + 1e-30)
    for first in range(0, stretch.cells, WIDTH):
        one = other = pair(zero, zero)
        for at in range(size):
            turn = load_complex(turns, 2 * at * CELLS + first, CELLS)
            one += turn * pair(splat(products[at]), products[size + at])
            other += turn * pair(splat(products[2 * size + at]), products[3 * size + at])
        store(powers, first, power(one) * by_left)
        store(powers, CELLS + first, power(other) * by_right)
    highest = whole = 0.0
    for cell in range(stretch.cells):
        left_power, right_power = powers[cell], powers[CELLS + cell]
        chances[cell] = STRONG * max(left_power, right_power) + WEAK * min(left_power, right_power)
        highest = max(highest, chances[cell])
    for cell in range(stretch.cells):
        chances[cell] = np.exp(np.float32(max(chances[cell] - highest, -50.0)))
        whole += chances[cell]
    for cell in range(stretch.cells):
        chances[cell] /= whole


@subroutine
def _offer(
    crowd: Crowd,
    scanner: Scanner,
    stretch: _Stretch,
    data: FloatArray,
    sampling: Sampling,
    prior: KernelPrior,
    rng: np.random.Generator,
) -> tuple[Hands, float, float]:
    """Propose a new source for the planar `data`, and put it into the first trial slot.

    Returns its circular amplitudes, ln w as the module's docstring defines it, and its SNR².
    """
    slot = spare(crowd)
    source = crowd.sources[slot]
    source[:] = 0
    source[FREQUENCY] = stretch.low + stretch.width / 2
    draw_place(prior, stretch.kind, source, rng)
    proposal = log_place(prior, stretch.kind, source, crowd.curvature, crowd.pull)
    _scan(crowd, scanner, slot, stretch, data, sampling)
    cell, left = 0, rng.random()
    while cell < stretch.cells - 1 and (left := left - scanner.chances[cell]) > 0:
        cell += 1
    source[FREQUENCY] = stretch.low + (cell + rng.random()) * stretch.width
    proposal += np.log(scanner.chances[cell] / stretch.width)
    draw_bend(source, rng)
    sketch(crowd, slot, sampling)
    form = form_of(crowd, slot, data, sampling, prior)
    hands = propose(form, rng)
    weight = log_weight(crowd, slot, form, hands, sampling, prior)
    return hands, weight - proposal, loudness(form, hands)


@subroutine
def _lift(crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior) -> tuple[float, float]:
    """Write the residual without a slot's source to `crowd.trial`.

    Returns the source's `log_weight` and its SNR².
    """
    form, hands = lifted_form(crowd, slot, sampling, prior), hands_of(crowd, slot, sampling.unit)
    return log_weight(crowd, slot, form, hands, sampling, prior), loudness(form, hands)


@subroutine
def _gives_way(
    crowd: Crowd,
    scanner: Scanner,
    slot: int,
    stretch: _Stretch,
    log_odds: float,
    sampling: Sampling,
    prior: KernelPrior,
    rng: np.random.Generator,
) -> bool:
    """Decide whether to remove a source that `_lift` has taken out of the trial residual.

    The acceptance ratio is exp(`log_odds`) times the density with which a birth would propose its
    frequency, position and ḟ. The scan is skipped if the move would fail even were its cell certain
    to be proposed, as is so for every loud source.
    """
    copy = spare(crowd) + 1
    copy_source(crowd, slot, copy)
    source = crowd.sources[copy]
    cell = min(int((source[FREQUENCY] - stretch.low) / stretch.width), stretch.cells - 1)
    source[FREQUENCY] = stretch.low + stretch.width / 2
    log_odds += log_place(prior, stretch.kind, source, crowd.curvature, crowd.pull)
    log_odds += rng.standard_exponential() - np.log(stretch.width)
    if not log_odds > 0:
        return False
    _scan(crowd, scanner, copy, stretch, crowd.trial, sampling)
    return log_odds + np.log(scanner.chances[cell]) > 0


@inlined
def _settle(crowd: Crowd, slot: int, hands: Hands, data: FloatArray, sampling: Sampling) -> None:
    """Put the first trial source into a slot, and take its wave out of `data` for the residual."""
    set_hands(crowd, spare(crowd), hands, sampling)
    move(crowd, spare(crowd), slot)
    add_wave(crowd, slot, -1.0, data, crowd.residual)


@subroutine
def birth(
    crowd: Crowd, scanner: Scanner, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try to add a source. True if it is accepted."""
    if crowd.number[0] == spare(crowd):
        return False
    stretch = _stretch(crowd, sampling.duration, prior, rng)
    hands, weight, _ = _offer(crowd, scanner, stretch, crowd.residual, sampling, prior, rng)
    others = _removable(crowd, stretch, rng)[0]
    changed = accepted(weight - crowd.limits[2] - np.log(others + 1), rng)
    if changed:
        _settle(crowd, crowd.number[0], hands, crowd.residual, sampling)
        crowd.number[0] += 1
    return changed


@subroutine
def death(
    crowd: Crowd, scanner: Scanner, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try to remove a source. True if that is accepted."""
    stretch = _stretch(crowd, sampling.duration, prior, rng)
    count, slot = _removable(crowd, stretch, rng)
    if not count:
        return False
    log_odds = np.log(count) + crowd.limits[2] - _lift(crowd, slot, sampling, prior)[0]
    changed = _gives_way(crowd, scanner, slot, stretch, log_odds, sampling, prior, rng)
    if changed:
        keep_trial(crowd)
        crowd.number[0] -= 1
        move(crowd, crowd.number[0], slot)
    return changed


@subroutine
def replacement(
    crowd: Crowd, scanner: Scanner, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try another source in the place of a faint one. True if it is accepted."""
    stretch = _stretch(crowd, sampling.duration, prior, rng)
    count, slot = _removable(crowd, stretch, rng)
    if not count:
        return False
    before, power_before = _lift(crowd, slot, sampling, prior)
    if power_before > SETTLED:
        return False
    hands, after, power_after = _offer(crowd, scanner, stretch, crowd.trial, sampling, prior, rng)
    if power_after > SETTLED:
        return False
    changed = _gives_way(crowd, scanner, slot, stretch, after - before, sampling, prior, rng)
    if changed:
        _settle(crowd, slot, hands, crowd.trial, sampling)
    return changed


@subroutine
def reflection(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try a source on the other side of the ecliptic, where its Doppler shift is the same."""
    source, trial = crowd.sources[slot], spare(crowd)
    if source[HELD] and is_exact(prior.observed[row_of(prior, source)], LATITUDE):
        return False
    before = _lift(crowd, slot, sampling, prior)[0]
    copy_source(crowd, slot, trial)
    crowd.sources[trial, LATITUDE] *= -1
    sketch(crowd, trial, sampling)
    form = form_of(crowd, trial, crowd.trial, sampling, prior)
    hands = propose(form, rng)
    changed = accepted(log_weight(crowd, trial, form, hands, sampling, prior) - before, rng)
    if changed:
        _settle(crowd, slot, hands, crowd.trial, sampling)
    return changed
