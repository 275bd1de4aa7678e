"""From the draws to a catalogue: which of their sources are the same binary.

A draw's sources have no names, and their number changes. So a row of the catalogue is made from the
waves themselves. Sources of different draws that overlap well are gathered, and one source is
fitted to the mean of their waves. Its match probability is the share of the draws with a source
that overlaps it by 0.9. The earlier half of the draws places a row and the later half judges it, so
that a row isn't flattered by the draws that made it.
"""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.windows import Window
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.overlap import MATCHED, RELATED
from gclean_dist.physics.parameters import (
    FDDOT,
    FREQUENCY,
    LONGITUDE,
    SOURCE_COLUMNS,
    STRAINS,
    on_the_sphere,
)
from gclean_dist.physics.sampling import Sampling, sample
from gclean_dist.physics.waveform import waves_in
from gclean_dist.search.fit.levenberg_marquardt import fit
from gclean_dist.search.fit.prior import Prior, in_lanes

LISTED = 0.3  # a row must be matched in at least this share of the earlier half of the draws
# The draws at even odds that `match_probability` adds. With fewer, rows with probabilities near 0.8
# were overrated in a simulated Galaxy.
UNDECIDED = 3.0
ALIKE = 0.75  # overlap, from which two draws' sources are gathered
# The number of draws whose sources may start a row. A source that is in 30% of all draws is rarely
# missed.
CANDIDATE_DRAWS = 12
ROUNDS = 3  # of gathering and fitting
# The share of a patch's reach, on either side, in which rows are fitted but left for the next patch
# to list.
BEYOND = 0.3
_SHARP = 100.0  # the SNR at which a mean wave is fitted, so that the fit's tolerance is fine
_NO_PRIOR = Prior(
    in_lanes(np.array([[1.0, 0, 0]])).T, in_lanes(np.array([[1.0, 0, 1.0]])).T, 0.0, 0.0, 0.0
)


@dataclass(frozen=True, eq=False)
class Groups:
    """Rows of a catalogue, each with the source that stands for it in every draw.

    `sources` are the rows, with `CHAIN_COLUMNS`. `members` (row, draw) is the index of that draw's
    source among those that were grouped, or −1 if the draw has none that overlaps the row by a
    half. `overlaps` (row, draw) are the members' overlaps with their row, or zero.
    """

    sources: FloatArray
    members: IntArray
    overlaps: FloatArray


def match_probability(overlaps: FloatArray, effective: FloatArray) -> FloatArray:
    """The chance that a true binary matches each row, from `Groups.overlaps`.

    It is the share of the later half of the draws that match. But rows are listed because draws
    agree on them, which a few can do by chance. So a share above a half is shrunk, by adding
    `UNDECIDED` draws at even odds to the row's `effective` (row,) number of draws.
    """
    share = (overlaps[:, overlaps.shape[1] // 2 :] >= MATCHED).mean(axis=1)
    return np.minimum(share, (share * effective + UNDECIDED / 2) / (effective + UNDECIDED))


def group_window(
    sources: FloatArray,
    draw: IntArray,
    draws: int,
    window: Window,
    instrument: Instrument,
    span: tuple[float, float],
) -> Groups:
    """Group the draws' sources into the catalogue's rows whose frequency lies in a window.

    `sources` are the rows of `CHAIN_COLUMNS` of all draws, from a patch below the window to one
    above. `draw` (source,) is the draw that each belongs to, and `draws` the number of draws.
    `span` is the start and the duration in seconds.
    """
    size, duration = window.patch_size, span[1]
    pair = replace(instrument, channels=instrument.channels[:2])
    sampling = sample(pair, *span, size)._replace(unit=UNIT)
    at, stride = sources[:, FREQUENCY] * duration, 2 * (1 - BEYOND) * window.reach
    edges = np.linspace(window.first, window.stop, int((window.stop - window.first) / stride) + 2)
    order = np.argsort(at, kind="stable")
    centres = (edges[1:] + edges[:-1]) / 2
    firsts, stops = np.searchsorted(at[order], [centres - window.reach, centres + window.reach])
    rows, members, overlaps = [], [], []
    for low, high, first, stop in zip(edges, edges[1:], firsts, stops, strict=False):
        if stop - first < LISTED * draws / 2:
            continue
        own = np.sort(order[first:stop])
        own = own[np.argsort(draw[own], kind="stable")]
        patch = _Patch(sources[own], draw[own], draws, sampling, round((low + high - size) / 2))
        for row, found, values in patch.rows():
            if low <= row[FREQUENCY] * duration < high:
                rows.append(row)
                members.append(np.where(found < 0, -1, own[found]))
                overlaps.append(values)
    return Groups(
        np.reshape(rows, (-1, sources.shape[1])),
        np.reshape(members, (-1, draws)).astype(np.int64),
        np.reshape(overlaps, (-1, draws)).astype(np.float32),
    )


class _Patch:
    """The sources of all draws in a few dozen bins, in order of draw, as waves of unit norm."""

    def __init__(
        self, sources: FloatArray, draw: IntArray, draws: int, sampling: Sampling, first_bin: int
    ) -> None:
        self.sources, self.draw, self.draws = sources, draw, draws
        self.sampling = sampling._replace(first_bin=first_bin)
        self.waves = waves_in(sources, self.sampling)
        self.norms = np.sqrt(np.vecdot(self.waves, self.waves))
        self.waves /= self.norms[:, None]
        self.free = sources[:, HELD] == 0
        # The number of sources in the earlier half of the draws, to which the rows are fitted.
        self.placing = int(np.searchsorted(draw, draws // 2))

    def rows(self) -> list[tuple[FloatArray, IntArray, FloatArray]]:
        """Find the patch's catalogue rows, each with its members and overlaps as in `Groups`.

        The known binaries come first, and then the others, beginning with the best supported.
        """
        found = [self._held(mark) for mark in np.unique(self.sources[~self.free, HELD])]
        chosen = np.linspace(0, self.draws // 2 - 1, CANDIDATE_DRAWS).astype(int)
        candidates = np.flatnonzero(np.isin(self.draw, chosen) & self.free)
        alike = self.waves[candidates] @ self.waves[: self.placing].T
        alike = np.maximum(alike - ALIKE, 0) * self.free[: self.placing]
        support, least = alike.sum(axis=1), LISTED * self.draws / 2
        while len(support) and support[best := support.argmax()] > least * (1 - ALIKE) / 5:
            row, wave = self._placed(candidates[best])
            members, overlaps = self._members(wave, len(self.waves), RELATED)
            support[best] = -np.inf
            if np.count_nonzero(overlaps[: self.draws // 2] >= MATCHED) < least:
                support[self.waves[candidates] @ wave > ALIKE] = -np.inf
                continue
            taken = members[members >= 0]
            self.free[taken] = False
            support -= alike[:, taken[taken < self.placing]].sum(axis=1)
            support[~self.free[candidates]] = -np.inf
            row[STRAINS] *= np.median(self.norms[taken])
            found.append((row, members, overlaps))
        return found

    def _members(self, wave: FloatArray, among: int, least: float) -> tuple[IntArray, FloatArray]:
        """For each draw, the unclaimed source most like a `wave`, and their overlap.

        Only the first `among` sources count. A draw with no overlap above `least` gets −1 and zero.
        """
        values = (self.waves[:among] @ wave) * self.free[:among]
        near = np.flatnonzero(values > least)
        near = near[np.argsort(values[near], kind="stable")]  # the last one written stays
        members, overlaps = np.full(self.draws, -1), np.zeros(self.draws)
        members[self.draw[near]], overlaps[self.draw[near]] = near, values[near]
        return members, overlaps

    def _placed(self, founder: int) -> tuple[FloatArray, FloatArray]:
        """Fit one source to the mean wave of the sources that resemble the one at `founder`.

        Returns its row of `CHAIN_COLUMNS` and its wave, both scaled to a wave of unit norm.
        """
        row, wave = self.sources[founder].copy(), self.waves[founder]
        row[STRAINS] /= self.norms[founder]
        for turn in range(ROUNDS):
            members = self._members(wave, self.placing, ALIKE if turn < ROUNDS - 1 else 0.8)[0]
            members = members[members >= 0] if members.max() >= 0 else np.array([founder])
            wave = self.waves[members].sum(axis=0)
            wave /= np.linalg.norm(wave)
        row = self.sources[nearest := members[(self.waves[members] @ wave).argmax()]].copy()
        start = row[None, : len(SOURCE_COLUMNS)].copy()
        start[:, STRAINS] *= _SHARP / self.norms[nearest]
        start[:, FDDOT] = np.median(self.sources[members, FDDOT])
        solution = fit(start, wave * np.float32(_SHARP), self.sampling, _NO_PRIOR, 12, 0.01)
        wave = wave * np.float32(_SHARP) - solution.residual
        norm = np.linalg.norm(wave)
        row[: len(SOURCE_COLUMNS)] = on_the_sphere(solution.sources)[0]
        row[STRAINS] /= norm
        return row, wave / norm

    def _held(self, mark: float) -> tuple[FloatArray, IntArray, FloatArray]:
        """The row, members and overlaps of the known binary with this `mark`.

        It is in every draw, and its row is the mean of its parameters over the earlier half.
        """
        own = np.flatnonzero(self.sources[:, HELD] == mark)
        offsets = self.sources[own[own < self.placing]] - self.sources[own[0]]
        offsets[:, LONGITUDE] = (offsets[:, LONGITUDE] + np.pi) % (2 * np.pi) - np.pi
        row = self.sources[own[0]] + offsets.mean(axis=0)
        wave = waves_in(row[None], self.sampling)[0]
        return row, own, self.waves[own] @ (wave / np.linalg.norm(wave))
