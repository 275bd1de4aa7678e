"""The Mojito L1 layout: second-generation TDI in Hz, in one file or in several to be summed.

Each file, a "brick", holds some of the sources or the noise, on the same sampling. There is no time
column: our t = 0 is the first sample, whose time on the mission's clock becomes the epoch. The
orbits are tabulated in the file, in the ICRS.
"""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import h5py
import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.hdf5 import dataset, number
from gclean_dist.formats.inputs.columns import searchable
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.orbit_files import orbit_stride
from gclean_dist.formats.inputs.recording import BLOCK, OrbitTable, Recording, Subtraction
from gclean_dist.physics.instrument import MIXES

LAYOUT = "Mojito L1"
FLAGS = "tdis/tdi_flags"


def is_mojito(file: h5py.File) -> bool:
    """Whether the file has the group `tdis`, as an L1 brick has and a catalogue has not."""
    return isinstance(file.get("tdis"), h5py.Group)


def open_mojito(bricks: Sequence[h5py.File], options: InputOptions) -> Recording:
    """The sum of the `bricks`, to be read in blocks, with NaN wherever any of them is flagged.

    Bricks that differ in their sampling or laser frequency raise `InputError`, as does a set
    without orbits if `options` give none. They must stay open while the recording is used. The
    residual is one file for all of them.
    """
    first = bricks[0]
    stored = tuple(name for name in "XYZAET" if all(f"tdis/{name}2" in brick for brick in bricks))
    channels = searchable(stored)
    if not channels:
        raise InputError(f"{first.filename}: has neither X2, Y2 and Z2 nor A2 and E2 in tdis")
    epoch, step, size, laser = stated = _sampling(first, options)
    for brick in bricks:
        if (other := _sampling(brick, options)) != stated:
            raise InputError(
                f"{brick.filename}: its start, step, size and laser frequency {other} differ from "
                f"those of {first.filename} {stated}, so the two are not bricks of one data set"
            )
        for name in [f"tdis/{channel}2" for channel in stored] + [FLAGS] * (FLAGS in brick):
            if (shape := dataset(brick, name).shape) != (size,):
                raise InputError(
                    f"{brick.filename}: channels are unequal: {name} has the shape {shape}, "
                    f"but the sampling says {size} samples"
                )
    series = {name: [brick[f"tdis/{name}2"] for brick in bricks] for name in stored}
    flags = [brick[FLAGS] for brick in bricks if FLAGS in brick]

    def total(name: str, rows: slice) -> FloatArray:
        return reduce(np.add, (np.asarray(part[rows], float) for part in series[name]))

    def flagged(rows: slice) -> BoolArray:
        none = np.zeros(rows.stop - rows.start, bool)
        return reduce(np.logical_or, (part[rows] for part in flags), none)

    def read(rows: slice) -> tuple[FloatArray, FloatArray]:
        values = np.empty((len(channels), rows.stop - rows.start))
        for row, name in zip(values, channels, strict=True):
            row[:] = total(name, rows)
        values[:, np.flatnonzero(flagged(rows))] = np.nan
        return np.arange(rows.start, rows.stop, dtype=float) * step, values

    def write_less(out: Path, subtraction: Subtraction) -> None:
        to_xyz = np.linalg.pinv([MIXES[name] for name in channels])
        with h5py.File(out, "w") as copy:
            _copy_all_but_series(bricks, copy)
            targets = {name: _like(copy, parts[0]) for name, parts in series.items()}
            for rows, model in subtraction:
                for name, target in targets.items():
                    target[rows] = total(name, rows) - MIXES[name] @ to_xyz @ model
            if flags:
                target = _like(copy, flags[0])
                for at in range(0, size, BLOCK):
                    rows = slice(at, min(size, at + BLOCK))
                    target[rows] = flagged(rows).astype(target.dtype)

    with_orbits = [brick for brick in bricks if "orbits" in brick]
    if options.orbits is None and not with_orbits:
        raise InputError(f"{first.filename}: holds no orbits; give them as OEM or lisaorbits files")
    return Recording(
        source=" + ".join(brick.filename for brick in bricks),
        layout=LAYOUT + (f", {len(bricks)} bricks" if len(bricks) > 1 else ""),
        channels=channels,
        rows=size,
        read=read,
        write_less=write_less,
        unit=laser,
        epoch=epoch,
        generation=2,
        orbits=None if options.orbits else _orbits(with_orbits[0]),
    )


def _sampling(file: h5py.File, options: InputOptions) -> tuple[float, float, int, float]:
    return (
        number(file, "tdis/sampling", "t0", positive=False),
        number(file, "tdis/sampling", "dt"),
        int(number(file, "tdis/sampling", "size")),
        options.laser_frequency or number(file, "/", "laser_frequency"),
    )


def _orbits(file: h5py.File) -> OrbitTable:
    start = number(file, "orbits/sampling", "t0", positive=False)
    step = number(file, "orbits/sampling", "dt")
    tables = [dataset(file, f"orbits/sc_position_{craft}") for craft in (1, 2, 3)]
    if len({table.shape for table in tables}) > 1 or tables[0].shape[1:] != (3,):
        raise InputError(
            f"{file.filename}: its spacecraft positions are not three arrays (time, 3)"
        )
    stride = orbit_stride(step)
    positions = np.stack([table[::stride] for table in tables], axis=1)
    times = start + np.arange(len(positions)) * stride * step
    return OrbitTable(file.filename, times, positions, "icrs")


def _copy_all_but_series(bricks: Sequence[h5py.File], copy: h5py.File) -> None:
    """The single links, tdis/eta_*, stay behind: they would still hold the binaries."""
    copy.attrs.update(bricks[0].attrs)
    copy.create_group("tdis").attrs.update(bricks[0]["tdis"].attrs)
    for brick in bricks:
        for name in (*brick, "tdis/sampling"):
            if name not in copy:
                brick.copy(name, copy, name)


def _like(copy: h5py.File, original: h5py.Dataset) -> h5py.Dataset:
    target = copy.create_dataset_like(original.name, original)
    target.attrs.update(original.attrs)
    return target
