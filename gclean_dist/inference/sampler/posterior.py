"""The catalogue that sums up the draws, made in pieces of the band that know nothing of each other.

`pieces_of` lists them, `group_piece` does one wherever the draws can be read, and `join_pieces`
makes the `Posterior` of their outcomes without reading a draw. How the band is cut into pieces, and
the draws into blocks, doesn't change the catalogue.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.band.windows import Window, tiling
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import by_chain, health
from gclean_dist.inference.sampler.draws import Drawn, Draws, drawn_between
from gclean_dist.inference.sampler.grouping import Groups, group_window, match_probability
from gclean_dist.physics.overlap import MATCHED
from gclean_dist.physics.parameters import (
    FDDOT,
    FDOT,
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    STRAINS,
    later,
)
from gclean_dist.search.names import frequency_names, unique_names
from gclean_dist.search.result import WINDOW_COLUMNS, Result
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Task

PATCHES = 4  # in a window whose draws are grouped together, which bounds the memory
# A piece takes no more windows once it has this many sources of one draw, which is under a second
# of work.
PIECE_SOURCES = 64
# The least SNR of a listed row, against the search's noise. Many fainter sources are real, but
# lists of true binaries end near an SNR of 3 against all confusion, so such rows could not be
# checked.
LEAST_SNR = 5.0
CONFIDENT = 0.9  # the least match probability
# Overlaps are capped at this value when their effective sample size is worked out, since how slowly
# draws wander above it says nothing of whether they match.
SAFE = 0.95


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `draws`, and a catalogue of `sources`: rows of `CHAIN_COLUMNS` in order of frequency.

    `slots` (row, draw) tell which source of each draw stands for a row, and are −1 where none does.
    `probability` is the chance that a true binary matches a row. `rhat` and `effective_size` are
    the worst among a row's overlap, frequency, amplitude, longitude and latitude. `counts` (window,
    draw) are the numbers of the band's sources in each of the search's windows.

    Until a store has assigned the rows' `names`, each comes from the frequency in the first draw
    that matches the row, so that further draws don't change it. `counts` and `names` are None for a
    posterior stored by release 0.3.0.
    """

    draws: Draws
    sources: FloatArray
    slots: IntArray
    probability: FloatArray
    rhat: FloatArray
    effective_size: FloatArray
    counts: IntArray | None
    names: np.ndarray | None = None

    @property
    def confident(self) -> BoolArray:
        """Whether each row has a match probability of `CONFIDENT` or more."""
        return self.probability >= CONFIDENT


class Piece(NamedTuple):
    """Neighbouring `windows` whose draws one task groups.

    The task counts the sources whose frequency lies between the two `ends`, in Hz.
    """

    windows: tuple[Window, ...]
    ends: tuple[float, float]


class Rows(NamedTuple):
    """Some rows of the catalogue, with the fields that a `Posterior` has for them."""

    sources: FloatArray
    slots: IntArray
    probability: FloatArray
    rhat: FloatArray
    effective_size: FloatArray
    names: np.ndarray


class Grouped(NamedTuple):
    """A piece's `rows`, and its share of the number of sources in each window of the search.

    `counts` (window, draw) are the numbers of sources in the band, and `windows` are the indices of
    the windows that have any. `outside` (source, 3) gives the window, draw and slot of the sources
    beyond the band that stand for a row. They are listed apart so that each is counted only once,
    even if rows of two pieces share it.
    """

    rows: Rows
    windows: IntArray
    counts: IntArray
    outside: IntArray


def in_band(result: Result, sources: FloatArray) -> BoolArray:
    """Whether each source lies in the run's band at t = 0. Chains hold its neighbours too."""
    frequency = _initial_frequency(result, sources)
    return (frequency >= result.band[0]) & (frequency <= result.band[1])


def window_of(result: Result, sources: FloatArray) -> IntArray:
    """In which of a result's windows each source lies. The outer ones take all that lie beyond."""
    borders = result.windows[:-1, WINDOW_COLUMNS.index("high")]
    return np.searchsorted(borders, sources[:, FREQUENCY])


def summarise(
    result: Result, draws: Draws, frequency: FloatArray, runner: Runner, step: str
) -> Posterior:
    """Group the `draws` that belong to a search's `result` into a catalogue, piece by piece.

    Each piece is a task of this `step`. `frequency` is as for `pieces_of`.
    """
    outline = runner.share(f"{step}-result", 0, result.outline)
    tasks = (
        Task(step, index, group_piece, (one, outline, draws), light=True)
        for index, one in enumerate(pieces_of(result, frequency))
    )
    return join_pieces(result, draws, runner.reports(tasks))


def pieces_of(result: Result, frequency: FloatArray) -> list[Piece]:
    """Cut a result's band into pieces that cost about the same to group, in rising order.

    `frequency` (source,) has the frequencies in Hz of any one chain's sources after its burn-in, or
    failing that of the best fit's. A piece takes windows until it holds `PIECE_SOURCES` of those
    sources, so a Galaxy gives hundreds of pieces.
    """
    bins = result.first_bin, result.first_bin + result.residual.shape[1]
    windows = tiling(bins, result.duration, PATCHES, shifted=False)
    edges = np.array([-np.inf, *(one.first for one in windows[1:]), np.inf]) / result.duration
    below, pieces, first = np.searchsorted(np.sort(frequency), edges), [], 0
    for stop in range(1, len(windows) + 1):
        if below[stop] - below[first] >= PIECE_SOURCES or stop == len(windows):
            pieces.append(Piece(windows[first:stop], (edges[first], edges[stop])))
            first = stop
    return pieces


def group_piece(piece: Piece, result: Result, draws: Draws) -> Grouped:
    """The catalogue's rows in a piece of the band, and its counts of sources.

    Only the blocks of the `draws` that the piece overlaps are read. Of the search's `result`
    only its `outline` is needed. The outcome is the same in any process.
    """
    low, high = piece.ends
    margin = (max(window.patch_size for window in piece.windows) + 1) / result.duration
    near = drawn_between(draws, low - margin, high + margin)
    inside, window = in_band(result, near.sources), window_of(result, near.sources)
    parts = [_window_rows(result, draws, near, one) for one in piece.windows]
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    members = rows.slots[rows.slots >= 0]
    outside = members[~inside[members]]
    frequency = near.sources[:, FREQUENCY]
    counted = inside & (frequency >= low) & (frequency < high)
    windows, place = np.unique(window[counted], return_inverse=True)
    counts = np.zeros((len(windows), draws.count), np.int32)
    np.add.at(counts, (place, near.draw[counted]), 1)
    return Grouped(
        rows._replace(slots=np.append(near.slot, -1).astype(np.int32)[rows.slots]),
        windows,
        counts,
        np.column_stack([window[outside], near.draw[outside], near.slot[outside]]),
    )


def join_pieces(result: Result, draws: Draws, parts: Sequence[Grouped]) -> Posterior:
    """The posterior, from what `group_piece` gave for all of a result's pieces. No draw is read."""
    sources, probability, rhat, size, names = (
        np.concatenate([getattr(part.rows, name) for part in parts])
        for name in ("sources", "probability", "rhat", "effective_size", "names")
    )
    order = _initial_frequency(result, sources).argsort()
    places = np.split(order.argsort(), np.cumsum([len(part.rows.sources) for part in parts[:-1]]))
    slots = np.empty((len(order), draws.count), np.int32)  # too large to join and then to sort
    counts = np.zeros((len(result.windows), draws.count), np.int32)
    for part, own in zip(parts, places, strict=True):
        slots[own] = part.rows.slots
        counts[part.windows] += part.counts
    window, draw, _ = np.unique(np.concatenate([part.outside for part in parts]), axis=0).T
    np.add.at(counts, (window, draw), 1)
    figures = probability[order], rhat[order], size[order]
    return Posterior(
        draws, sources[order], slots, *figures, counts, np.array(unique_names(names[order]), str)
    )


def _initial_frequency(result: Result, sources: FloatArray) -> FloatArray:
    return later(sources[:, FREQUENCY], sources[:, FDOT], sources[:, FDDOT], -result.reference)[1]


def _window_rows(result: Result, draws: Draws, near: Drawn, window: Window) -> Rows:
    """The catalogue's rows in one window. Their `slots` are still indices into `near`."""
    at, size = near.sources[:, FREQUENCY] * result.duration, window.patch_size
    own = np.flatnonzero((at >= window.first - size) & (at < window.stop + size))
    sources, span, chains = near.sources[own], (result.start, result.duration), draws.layout.chains
    groups = group_window(sources, near.draw[own], draws.count, window, result.instrument, span)
    rhat, effective = health(by_chain(_traces(sources, groups), chains))
    doubts = by_chain(np.minimum(groups.overlaps, SAFE), chains)
    probability = match_probability(groups.overlaps, health(doubts)[1])
    rows, members = groups.sources, np.append(own, -1)[groups.members]
    listed = in_band(result, rows) & (result.snr_of(rows) >= LEAST_SNR) | (rows[:, HELD] > 0)
    first = members[np.arange(len(rows)), (groups.overlaps >= MATCHED).argmax(axis=1)]
    names = frequency_names(_initial_frequency(result, near.sources[first]))
    found = Rows(rows, members, probability, rhat.max(axis=0), effective.min(axis=0), names)
    return Rows._make(column[listed] for column in found)


def _traces(sources: FloatArray, groups: Groups) -> FloatArray:
    """The values (quantity, row, draw) on which each row's convergence is judged.

    They are the overlap, frequency, amplitude, latitude and longitude, with −∞ where a draw lacks
    the source.
    """
    members = sources[groups.members]
    turn = members[..., LONGITUDE] - groups.sources[:, None, LONGITUDE]
    amplitude = np.linalg.norm(members[..., STRAINS], axis=-1)
    traces = [groups.overlaps, members[..., FREQUENCY], amplitude, members[..., LATITUDE]]
    return np.where(groups.members < 0, -np.inf, [*traces, (turn + np.pi) % (2 * np.pi)])
