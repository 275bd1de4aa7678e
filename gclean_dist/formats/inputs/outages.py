"""Rows in which some channels are dead while others hold data, and their stand-ins.

A channel is dead where it is NaN or a fill value, or where it stays at zero or any other value.
If the file has X, Y and Z, that is an `Outage`, and the other channels are still used. If it has A
and E, each of which needs all three arms, it is a gap.
"""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.conditioning.notches import widened
from gclean_dist.formats.inputs.columns import searchable
from gclean_dist.formats.inputs.gaps import ABSURD
from gclean_dist.formats.inputs.recording import Grid, Recording
from gclean_dist.physics.constants import DAY
from gclean_dist.physics.corrections import AS_LABELLED, Corrections
from gclean_dist.physics.outages import MICHELSON, Outage, disjoint

FEWEST_ROWS = 8  # in a row that a channel must be dead for, as rounded values repeat by chance
SHORTEST_OUTAGE = 3 * DAY  # the noise's covariance follows nothing shorter, which becomes a gap
EDGE = 1800.0  # seconds left out on either side of an outage's ends, where the channels switch


@dataclass
class DeadStretch:
    """From sample `first` up to `stop`, so many `rows` are dead in the `channels` (channel,).

    It is `blank` if they hold NaN or a fill value, and not a number that passes for data.
    """

    channels: tuple[bool, ...]
    first: int
    stop: int
    rows: int
    blank: bool


class DeadChannels:
    """Notes the dead stretches of an input's `channels`, block by block. A gap doesn't end one."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self._judged = np.array([name != "T" for name in channels])  # some files leave T at zero
        self._stretches: list[DeadStretch] = []
        self._open = False

    def note(self, index: IntArray, values: FloatArray) -> None:
        """Take in the (channel, row) `values` of the next rows, which are the samples `index`."""
        dead = ~(np.abs(values) <= ABSURD)
        blank = np.logical_or.reduce(dead)
        repeated = values[:, 1:] == values[:, :-1]
        dead[:, 1:] |= repeated
        dead[:, :-1] |= repeated
        dead &= self._judged[:, None]
        if not dead.any():
            self._open = False
            return
        heard = ~dead[self._judged].all(axis=0)
        index, dead, blank = index[heard], dead[:, heard], blank[heard]
        begins = np.flatnonzero(np.diff(dead, prepend=~dead[:, :1]).any(axis=0)).tolist()
        for first, stop in zip(begins, [*begins[1:], len(index)], strict=False):
            channels, end = tuple(dead[:, first].tolist()), int(index[stop - 1]) + 1
            if self._open and (last := self._stretches[-1]).channels == channels:
                last.stop, last.rows = end, last.rows + stop - first
            elif any(channels):
                self._stretches.append(
                    DeadStretch(channels, int(index[first]), end, stop - first, bool(blank[first]))
                )
            self._open = any(channels)

    @property
    def stretches(self) -> list[DeadStretch]:
        """Those so far that are no matter of chance, in order."""
        return [one for one in self._stretches if one.rows >= FEWEST_ROWS]


def with_found_outages(
    corrections: Corrections, recording: Recording, grid: Grid, dead: list[DeadStretch]
) -> Corrections:
    """The corrections with the `dead` stretches of a recording on `grid`, if those are outages.

    Short ones that are blank have been read as gaps, and stay so.
    """
    names = [name.removeprefix("-") for name in corrections.wiring]
    if searchable(recording.channels) != AS_LABELLED or names[0] not in MICHELSON:
        return corrections
    found = (
        Outage(
            "".join(sorted(name for name, lost in zip(names, one.channels, strict=True) if lost)),
            grid.start + one.first * grid.step,
            grid.start + one.stop * grid.step,
        )
        for one in dead
        if not one.blank or (one.stop - one.first) * grid.step >= SHORTEST_OUTAGE
    )
    return replace(corrections, outages=disjoint([*corrections.outages, *found]))


def with_stand_ins(
    recording: Recording, stated: Grid, grid: Grid, corrections: Corrections
) -> Recording:
    """The recording with the channels that its outages have lost made from the others.

    `stated` is the grid of its own times, and `grid` the true one.
    """
    if not corrections.outages:
        return recording
    recorded = corrections.recorded(recording.channels)
    used = [recording.channels.index(name) for name in searchable(recording.channels)]
    to_true = np.linalg.inv(recorded[used])
    ends = [one.samples(grid.start, grid.step, grid.samples) for one in corrections.outages]

    def read(rows: slice) -> tuple[FloatArray, FloatArray]:
        times, values = recording.read(rows)
        index, values = np.rint((times - stated.start) / stated.step), np.array(values, float)
        for outage, samples in zip(corrections.outages, ends, strict=True):
            if samples.start <= index[-1] and samples.stop > index[0]:
                own = slice(*np.searchsorted(index, [samples.start, samples.stop]))
                mix = recorded @ outage.stand_ins @ to_true
                needed = np.abs(mix).max(axis=0) > 1e-9 * np.abs(mix).max()
                values[:, own] = mix[:, needed] @ values[used, own][needed]
        return times, values

    return replace(recording, read=read)


def usable_outages(outages: tuple[Outage, ...], grid: Grid) -> tuple[tuple[Outage, ...], BoolArray]:
    """The outages whose valid channels are searched, and which samples of `grid` become gaps.

    Those are the ends of such an outage, and all of a shorter one or of one that leaves no channel.
    The `outages` are `disjoint`.
    """
    kept, gaps, edge = list[Outage](), [], round(EDGE / grid.step)
    for outage in outages:
        own = outage.samples(grid.start, grid.step, grid.samples)
        if (own.stop - own.start) * grid.step < SHORTEST_OUTAGE or not outage.valid.any():
            gaps.append((own.start - 1, own.stop + 1))
        else:
            kept.append(outage)
            inner = (end for end in (own.start, own.stop) if 0 < end < grid.samples)
            gaps += [(end - edge, end + edge) for end in inner]
    return tuple(kept), widened(np.array(gaps, int).reshape(-1, 2), 0, grid.samples)
