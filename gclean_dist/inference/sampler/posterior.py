"""What finished chains leave: their draws, and the catalogue that sums them up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.band.windows import Window, tiling
from gclean_dist.inference.sampler.chains import CHAINS
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import health
from gclean_dist.inference.sampler.grouping import Groups, group_window, match_probability
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import (
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    STRAINS,
    binaries_from_sources,
)
from gclean_dist.search.result import Result
from gclean_dist.search.tasks import RunTasks, run_here

PATCHES = 8  # in a window whose draws one task groups, which bounds its memory
# Of a row, against the search's noise. Many fainter ones are real, but lists of true binaries end
# near an SNR of 3 against all confusion, so such rows could not be checked.
LEAST_SNR = 5.0
SAFE = 0.95  # an overlap; how slowly draws wander above it says nothing of whether they match


@dataclass(frozen=True, eq=False)
class Draws:
    """The `sources` of all draws, as rows of `CHAIN_COLUMNS`: `counts` (draw,) of them for each.

    The chains take turns, so draw d is of the chain d mod `CHAINS`. `psd` (draw, window) is the
    first channel's noise in 1/Hz, in the middle of each of the search's stored windows.
    """

    sources: FloatArray
    counts: IntArray
    psd: FloatArray

    @cached_property
    def draw(self) -> IntArray:
        """The draw (source,) that each source belongs to."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `draws`, and a catalogue of `sources`: rows of `CHAIN_COLUMNS` in order of frequency.

    `members` (row, draw) are the rows of `draws.sources` that stand for each, or −1. `probability`
    is the chance that a true binary matches a row. `rhat` and `effective_size` are the worst among
    a row's overlap, frequency, amplitude, longitude and latitude.
    """

    draws: Draws
    sources: FloatArray
    members: IntArray
    probability: FloatArray
    rhat: FloatArray
    effective_size: FloatArray


def by_chain(values: FloatArray) -> FloatArray:
    """Values (..., draw) as (..., chain, draw of that chain)."""
    return values.reshape(*values.shape[:-1], values.shape[-1] // CHAINS, CHAINS).swapaxes(-1, -2)


def in_band(result: Result, sources: FloatArray) -> BoolArray:
    """Whether each source lies in the run's band at t = 0. Chains hold its neighbours too."""
    frequency = binaries_from_sources(sources[:, :HELD], result.reference)[:, FREQUENCY]
    return (frequency >= result.band[0]) & (frequency <= result.band[1])


def summarise(result: Result, draws: Draws, execute: RunTasks = run_here) -> Posterior:
    """Group the `draws` that belong to a search's `result` into a catalogue, window by window."""
    bins = result.first_bin, result.first_bin + result.residual.shape[1]
    windows = tiling(bins, result.duration, PATCHES, shifted=False)
    parts = execute(_tasks(result, draws, windows))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    rows = columns[0]
    listed = np.flatnonzero(
        in_band(result, rows) & (result.snr_of(rows) >= LEAST_SNR) | (rows[:, HELD] > 0)
    )
    frequency = binaries_from_sources(rows[listed, :HELD], result.reference)[:, FREQUENCY]
    return Posterior(draws, *(column[listed[frequency.argsort()]] for column in columns))


def _tasks(result: Result, draws: Draws, windows: tuple[Window, ...]) -> Iterator["_Summary"]:
    order = np.argsort(draws.sources[:, FREQUENCY], kind="stable")
    at = draws.sources[order, FREQUENCY] * result.duration
    for window in windows:
        ends = window.first - window.patch_size, window.stop + window.patch_size
        own = np.sort(order[slice(*np.searchsorted(at, ends))])
        span = result.start, result.duration
        near = draws.sources[own], draws.draw[own], len(draws.counts)
        yield _Summary(own, *near, window, result.instrument, span)


@dataclass(frozen=True, eq=False)
class _Summary:
    """A window's part of each field of a `Posterior`. `own` are its sources' rows among all."""

    own: IntArray
    sources: FloatArray
    draw: IntArray
    draws: int
    window: Window
    instrument: Instrument
    span: tuple[float, float]

    def run(self) -> tuple[np.ndarray, ...]:
        place = self.window, self.instrument, self.span
        groups = group_window(self.sources, self.draw, self.draws, *place)
        rhat, size = health(by_chain(self._traces(groups)))
        groups = replace(groups, members=np.append(self.own, -1)[groups.members])
        doubts = np.minimum(groups.overlaps, SAFE)
        probability = match_probability(groups.overlaps, health(by_chain(doubts))[1])
        return groups.sources, groups.members, probability, rhat.max(axis=0), size.min(axis=0)

    def _traces(self, groups: Groups) -> FloatArray:
        """(quantity, row, draw), with −∞ where a draw lacks the source."""
        members = self.sources[groups.members]
        turn = members[..., LONGITUDE] - groups.sources[:, None, LONGITUDE]
        amplitude = np.linalg.norm(members[..., STRAINS], axis=-1)
        traces = [groups.overlaps, members[..., FREQUENCY], amplitude, members[..., LATITUDE]]
        return np.where(groups.members < 0, -np.inf, [*traces, (turn + np.pi) % (2 * np.pi)])
