"""The record of one window's job: every source that it added, moved or dropped.

Rows have `RECORD_COLUMNS`, and are stored so that a user can follow how a window's catalogue came
about. The search itself never reads those of the default method.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled
from gclean_dist.search.job import ADDED, DROPPED, MOVED, RECORD_COLUMNS

# Distances between a source before and after an iteration, in bins plus radians on the sky. Within
# `SETTLED` the change is not listed, and beyond `SAME` the two count as different sources.
SETTLED, SAME = 0.1, 0.8


class Record:
    """Collects rows of `RECORD_COLUMNS`, starting from a window's χ².

    Each iteration is given as the sources before and after. They are paired by distance, so that a
    refit counts as a move, and one that only settles is not listed.
    """

    def __init__(self, duration: float, chi2: float) -> None:
        self._duration, self._first_chi2, self._chi2 = duration, chi2, chi2
        self._iterations: list[FloatArray] = [np.empty((0, len(RECORD_COLUMNS)))]

    def note(self, before: FloatArray, after: FloatArray, delta_chi2: float) -> None:
        """Record one iteration, in which the sources `after` replaced those `before`.

        `delta_chi2` is the fall of χ² that it brought.
        """
        self._chi2 -= delta_chi2
        rows = _changes(before, after, self._duration)
        if len(rows):
            rows[:, 0] = len(self._iterations) - 1
            rows[:, -2:] = delta_chi2, self._chi2 / self._first_chi2
            self._iterations.append(rows)

    def rows(self) -> FloatArray:
        """All that has been recorded so far, as rows of `RECORD_COLUMNS`."""
        return np.concatenate(self._iterations)


@compiled
def _changes(before: FloatArray, after: FloatArray, duration: float) -> FloatArray:
    rows, count = np.empty((len(before) + len(after), len(RECORD_COLUMNS))), 0
    kept = np.zeros(len(before), np.bool_)
    for new in after:
        nearest, distance = -1, SAME
        for i, old in enumerate(before):
            turn = abs((new[2] - old[2] + np.pi) % (2 * np.pi) - np.pi) * abs(np.cos(old[3]))
            apart = abs(new[0] - old[0]) * duration + turn + abs(new[3] - old[3])
            if apart < distance and not kept[i]:
                nearest, distance = i, apart
        if nearest >= 0:
            kept[nearest] = True
        if distance > SETTLED:
            count = _append(rows, count, MOVED if nearest >= 0 else ADDED, new)
    for i, old in enumerate(before):
        if not kept[i]:
            count = _append(rows, count, DROPPED, old)
    return rows[:count]


@compiled
def _append(rows: FloatArray, count: int, action: int, source: FloatArray) -> int:
    rows[count, 1] = action
    for i, value in enumerate(source):
        rows[count, 2 + i] = value
    return count + 1
