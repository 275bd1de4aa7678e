"""The sources of one patch while a chain moves them, with their waves and their residual.

A chain's sources are rows of `CHAIN_COLUMNS`: the search's `SOURCE_COLUMNS` and a *mark*, which is
zero for a free source. A known binary, which the user listed beforehand, is *held*: it cannot be
removed, and has the prior that `observed` gives it.

A *slot* is a source's index in the crowd. A *planar* series is a real array that holds, for each
channel in turn, the real parts and then the imaginary parts of a complex time series.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined, subroutine
from gclean_dist.physics.parameters import FREQUENCY, SOURCE_COLUMNS
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW, blank_rows, draw, draw_wave
from gclean_dist.search.fit.linear_algebra import dot
from gclean_dist.simd import WIDTH, aligned, load, store

# The last column is the mark: one more than a held source's row in the best fit, or else zero.
CHAIN_COLUMNS = (*SOURCE_COLUMNS, "held")
HELD, COLUMNS = len(SOURCE_COLUMNS), len(CHAIN_COLUMNS)
MOST_MOVED = 3  # sources in one step
MOVED = 8  # parameters of a source in a Langevin step


class Crowd(NamedTuple):
    """The state of one patch while the sampler moves its sources.

    The first `number[0]` rows of `sources` are the model's, and the last `MOST_MOVED` are for
    trials. `rows` (source, ROWS, planar) are their waves and derivatives, from `render`. Where a
    source is `stale`, only its wave and its two polarisations are up to date. `residual` is the
    whitened data less all the waves, and `trial` is room for a proposal's residual.

    `limits` holds the least and the greatest frequency in Hz that a source may have, and then a
    penalty by which each source lowers the log of the prior. `zone` is the range in Hz, within
    those limits, whose sources are being updated. The source that a step is made for may not leave
    it, but the neighbours that move along may.
    """

    sources: FloatArray
    number: IntArray
    rows: FloatArray
    stale: BoolArray
    residual: FloatArray
    trial: FloatArray
    limits: FloatArray
    zone: FloatArray
    curvature: FloatArray  # room for `log_prior`, as is the next
    pull: FloatArray


@compiled
def blank_crowd(room: int, sampling: Sampling) -> Crowd:
    """An empty crowd with slots for `room` sources and the trials, sized for a `sampling`."""
    slots, length = room + MOST_MOVED, 2 * sampling.weight.size
    return Crowd(
        np.zeros((slots, COLUMNS)),
        np.zeros(1, np.int64),
        blank_rows(slots, sampling),
        np.zeros(slots, np.bool_),
        aligned(length),
        aligned(length),
        np.zeros(3),
        np.zeros(2),
        np.zeros((MOVED, MOVED)),
        np.zeros(MOVED),
    )


@inlined
def spare(crowd: Crowd) -> int:
    """The first of the `MOST_MOVED` slots for trials."""
    return len(crowd.sources) - MOST_MOVED


@inlined
def row_start(crowd: Crowd, slot: int, row: int) -> int:
    """The flat offset in `crowd.rows` at which one of a source's rows begins."""
    return (slot * crowd.rows.shape[1] + row) * crowd.rows.shape[2]


@subroutine
def render(crowd: Crowd, slot: int, sampling: Sampling) -> None:
    """Draw the wave and the derivatives of the source in a slot. The residual stays as it is."""
    draw(crowd.sources[slot], sampling, crowd.rows[slot])
    crowd.stale[slot] = False


@subroutine
def sketch(crowd: Crowd, slot: int, sampling: Sampling) -> None:
    """As `render`, but without the derivatives, so the source is `stale`."""
    draw_wave(crowd.sources[slot], sampling, crowd.rows[slot])
    crowd.stale[slot] = True


@inlined
def in_zone(crowd: Crowd, slot: int) -> bool:
    """Whether the source in a slot lies in the crowd's `zone`."""
    return crowd.zone[0] <= crowd.sources[slot, FREQUENCY] < crowd.zone[1]


@inlined
def add_wave(crowd: Crowd, slot: int, sign: float, series: FloatArray, out: FloatArray) -> None:
    """Write a planar `series` plus `sign` times a slot's wave to `out`, which may be the same."""
    wave = row_start(crowd, slot, WAVE_ROW)
    for at in range(0, len(series), WIDTH):
        store(out, at, load(series, at) + load(crowd.rows, wave + at) * sign)


@inlined
def copy_source(crowd: Crowd, origin: int, slot: int) -> None:
    """Copy a source's parameters, but not its rows, from the slot `origin` to another."""
    for column in range(COLUMNS):
        crowd.sources[slot, column] = crowd.sources[origin, column]


@inlined
def scale_strains(crowd: Crowd, slot: int, factor: complex) -> None:
    """Multiply a source's two complex strains by a factor. Its rows stay as they are."""
    for column in (4, 6):
        value = complex(crowd.sources[slot, column], crowd.sources[slot, column + 1]) * factor
        crowd.sources[slot, column], crowd.sources[slot, column + 1] = value.real, value.imag


@inlined
def move(crowd: Crowd, origin: int, slot: int) -> None:
    """Copy a source with its rows from the slot `origin` to another."""
    copy_source(crowd, origin, slot)
    crowd.stale[slot] = crowd.stale[origin]
    one, other = row_start(crowd, origin, 0), row_start(crowd, slot, 0)
    for at in range(0, row_start(crowd, 1, 0), WIDTH):
        store(crowd.rows, other + at, load(crowd.rows, one + at))


@inlined
def keep_trial(crowd: Crowd) -> None:
    """Copy the trial residual into the crowd's residual, once a move is accepted."""
    for at in range(0, len(crowd.trial), WIDTH):
        store(crowd.residual, at, load(crowd.trial, at))


@inlined
def accepted(log_ratio: float, rng: np.random.Generator) -> bool:
    """The Metropolis–Hastings decision. A ratio that is NaN is refused."""
    return log_ratio > -rng.standard_exponential()


@subroutine
def taken(
    crowd: Crowd, slot: int, log_odds: float, sampling: Sampling, rng: np.random.Generator
) -> bool:
    """Accept or reject the first trial source in the place of that in `slot`. True if accepted.

    The acceptance ratio is their likelihood ratio times exp(`log_odds`). A trial outside the
    crowd's zone is rejected. On acceptance the slot and the residual are updated.
    """
    trial = spare(crowd)
    if not in_zone(crowd, trial):
        return False
    sketch(crowd, trial, sampling)
    add_wave(crowd, slot, 1.0, crowd.residual, crowd.trial)
    add_wave(crowd, trial, -1.0, crowd.trial, crowd.trial)
    gain = dot(crowd.residual, crowd.residual) - dot(crowd.trial, crowd.trial)
    changed = accepted(gain / 2 + log_odds, rng)
    if changed:
        keep_trial(crowd)
        move(crowd, trial, slot)
    return changed
