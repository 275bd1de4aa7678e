"""What every reader returns: rows of times and values, read on demand, and their even grid.

A row is what the file stores, and a sample a point of the even grid; they differ where rows are
missing. Times are checked and gaps recognised here, once for all layouts.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.errors import InputError
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.physics.detector import Detector

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
BLOCK = 2**18  # rows read at once
JITTER = 0.01  # of a step: allows for times rounded in print, and shifts no phase by over 2°
SPARSEST = 20  # samples a row; sparser data are more likely a stray time than a long gap
# No strain or fractional frequency comes near this. It is a fill value, or data in other units.
ABSURD = 1e-10

# For consecutive rows, what to subtract: (channel, row), in the file's own units.
Subtraction = Iterable[tuple[slice, FloatArray]]


@dataclass(frozen=True, eq=False)
class OrbitTable:
    """Orbits as a file tabulates them, before they are checked or turned to the ecliptic.

    `positions` (time, spacecraft, xyz) are in metres, in the `frame` that the file's layout
    implies, "ecliptic" or "icrs". `times` are seconds on its own clock. `source` names the file in
    errors.
    """

    source: str
    times: FloatArray
    positions: FloatArray
    frame: str


@dataclass(frozen=True, eq=False)
class Recording:
    """An open input. What it does not state is None.

    `read` gives the times and (channel, row) values of some rows, with NaN where flagged.
    `write_less` writes the input again, less a model, to a file that should have one of the
    `suffixes`. Values are `unit` times the fractional frequency or strain. Times count from
    `epoch` on the orbits' clock, where the layout has one. A spectrum covers only its `band`.
    Some layouts belong to one `detector`.
    """

    source: str
    layout: str
    channels: tuple[str, ...]
    rows: int
    read: Callable[[slice], tuple[FloatArray, FloatArray]]
    write_less: Callable[[Path, Subtraction], None]
    suffixes: tuple[str, ...] = (".npz",)
    unit: float = 1.0
    epoch: float | None = None
    generation: float | None = None
    orbits: str | OrbitTable | None = None
    detector: Detector | None = None
    unusable_rows: int = 0
    band: tuple[float, float] = (0.0, np.inf)
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")


@dataclass(frozen=True)
class Grid:
    """Even sampling, in seconds: sample i is at `start + i * step`. Gaps count among `samples`."""

    start: float
    step: float
    samples: int

    @property
    def span(self) -> float:
        return self.samples * self.step


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive `rows`, their samples on the grid, and their values in our units."""

    rows: slice
    index: IntArray
    values: FloatArray
    present: BoolArray  # false in gaps, where the values mean nothing


def find_grid(recording: Recording) -> Grid:
    """The even grid on which the file's own times lie, from its first rows and its last.

    Rows may be missing, but those present must be whole steps apart. Times that run backwards or
    unevenly raise `InputError`, here or when `blocks` reaches them.
    """
    if recording.rows < 2:
        raise recording.error("holds no series: it has fewer than two rows")
    head = _read(recording, slice(0, min(BLOCK, recording.rows)))[0]
    last = _read(recording, slice(recording.rows - 1, recording.rows))[0][0]
    _check_order(recording, head, 0)
    steps = np.diff(head)
    steps = steps / np.quantile(steps, 0.25, method="lower")
    _check_even(recording, head[1:], np.abs(steps - np.rint(steps)) > 4 * JITTER * steps, 1)
    step = (head[-1] - head[0]) / np.rint(steps).sum()
    count = (last - head[0]) / step
    if last < head[-1] or count < 1:
        raise recording.error(f"time runs backwards: the last row is at t = {last:.12g}")
    if count > SPARSEST * recording.rows:
        raise recording.error(
            f"time runs unevenly: {recording.rows} rows {step:g} s apart end at t = {last:.12g}"
        )
    if abs(count - round(count)) < 0.1:
        step = (last - head[0]) / round(count)
    return Grid(float(head[0]), float(step), round(count) + 1)


def true_grid(recording: Recording, grid: Grid, options: InputOptions) -> tuple[Grid, float]:
    """The grid after the user's `step` and `start`, and its t = 0 in seconds on the orbits' clock.

    Where the layout has an epoch, as Mojito has, `start` replaces that and the grid still begins at
    zero. Elsewhere `start` moves the grid, and the epoch is 0.
    """
    if options.step is not None:
        grid = replace(grid, start=grid.start * options.step / grid.step, step=options.step)
    if recording.epoch is not None:
        return grid, recording.epoch if options.start is None else options.start
    return grid if options.start is None else replace(grid, start=options.start), 0.0


def blocks(recording: Recording, grid: Grid, size: int = BLOCK) -> Iterator[Block]:
    """All rows in order, in blocks that span at most `size` samples of the grid from `find_grid`.

    Values come in fractional frequency or strain. NaN, fill values and runs of zeros are marked as
    gaps. A time off the grid raises `InputError` with its row.
    """
    for first in range(0, recording.rows, size):
        stop = min(first + size, recording.rows)
        # A row to either side, for the checks that compare neighbours.
        low, high = max(0, first - 1), min(stop + 1, recording.rows)
        times, values = _read(recording, slice(low, high))
        index = _index(recording, grid, times, low)
        values = values / recording.unit
        present = _present(recording, values, low)
        at = first - low
        while at < stop - low:
            end = min(stop - low, int(np.searchsorted(index, index[at] + size)))
            yield Block(
                slice(low + at, low + end), index[at:end], values[:, at:end], present[at:end]
            )
            at = end


def _read(recording: Recording, rows: slice) -> tuple[FloatArray, FloatArray]:
    try:
        times, values = recording.read(rows)
    except OSError as error:
        raise recording.error(f"is damaged after row {rows.start + 1} ({error})") from error
    if not np.isfinite(times).all():
        raise recording.error(f"row {rows.start + np.argmin(np.isfinite(times)) + 1} has no time")
    return times, values


def _index(recording: Recording, grid: Grid, times: FloatArray, first: int) -> IntArray:
    _check_order(recording, times, first)
    exact = (times - grid.start) / grid.step
    index = np.rint(exact)
    _check_even(recording, times, np.abs(exact - index) > JITTER, first)
    _check_even(recording, times[1:], index[1:] == index[:-1], first + 1)
    if index[-1] >= grid.samples:
        raise recording.error(f"time runs backwards somewhere after row {first + 1}")
    return index.astype(int)


def _check_order(recording: Recording, times: FloatArray, first: int) -> None:
    wrong = times[1:] <= times[:-1]
    if wrong.any():
        at = int(np.argmax(wrong)) + 1
        fault = "stands still" if times[at] == times[at - 1] else "runs backwards"
        raise recording.error(
            f"time {fault} at row {first + at + 1}, from {times[at - 1]:.12g} to {times[at]:.12g}"
        )


def _check_even(recording: Recording, times: FloatArray, wrong: BoolArray, first: int) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        raise recording.error(
            f"time runs unevenly at row {first + at + 1} (t = {times[at]:.12g}); "
            "rows must be whole steps apart, and times written with enough digits"
        )


def _present(recording: Recording, values: FloatArray, first: int) -> BoolArray:
    """False for NaN, fill values, and two or more rows of zeros."""
    size = np.abs(values).max(axis=0)
    absurd = (size > ABSURD) & (size < np.inf)
    if len(np.unique(size[absurd][:1000])) > 100:  # a fill value would repeat
        raise recording.error(
            f"values such as {size[absurd][0]:.3g} in row {first + np.argmax(absurd) + 1} are no "
            "strain or fractional frequency; if they are in Hz, give the laser frequency"
        )
    present = size <= ABSURD
    zeros = (size[1:] == 0) & (size[:-1] == 0)
    present[1:] &= ~zeros
    present[:-1] &= ~zeros
    return present
