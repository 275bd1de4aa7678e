"""The layout of the Taiji Data Challenge: `time`, and X2, Y2 and Z2 in a group `XYZ`.

That is second-generation TDI in fractional frequency, with times in seconds on the clock of the
orbits. The orbits come separately. It follows the simulator Triangle, which is development code.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.hdf5 import dataset
from gclean_dist.formats.hdf5_output import hdf5_output
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.recording import Recording, Subtraction
from gclean_dist.physics.detector import TAIJI

TIME, SERIES = "time", ("XYZ/X2", "XYZ/Y2", "XYZ/Z2")


def is_taiji(file: h5py.File) -> bool:
    """Whether the file has the group `XYZ`, in which Taiji's challenge keeps its channels."""
    return isinstance(file.get("XYZ"), h5py.Group)


def open_taiji(file: h5py.File, options: InputOptions) -> Recording:
    """The file's three channels, to be read in blocks while it stays open.

    Channels of unequal length raise `InputError`, and so do `options` without orbits. The residual
    is a copy of the whole file, with only these channels changed.
    """
    times, *series = columns = [dataset(file, name) for name in (TIME, *SERIES)]
    for column in columns:
        if column.ndim != 1 or column.shape != times.shape or column.dtype.kind not in "fiu":
            raise InputError(
                f"{file.filename}: {column.name[1:]} is {column.dtype} of the shape "
                f"{column.shape}, not one real number for each time"
            )
    if options.orbits is None:
        raise InputError(
            f"{file.filename}: is Taiji's, and holds no orbits; give as orbits the folder with "
            "SCP1.dat, SCP2.dat and SCP3.dat"
        )

    def read(rows: slice) -> tuple[FloatArray, FloatArray]:
        return times[rows].astype(float), np.array([one[rows] for one in series], float)

    def write_less(out: Path, subtraction: Subtraction) -> None:
        shutil.copyfile(file.filename, out)
        with hdf5_output(out, "r+") as copy:
            for rows, model in subtraction:
                for one, values in zip(series, model, strict=True):
                    copy[one.name][rows] = one[rows] - values

    return Recording(
        source=file.filename,
        layout="Taiji challenge",
        channels=("X", "Y", "Z"),
        rows=len(times),
        read=read,
        write_less=write_less,
        generation=2,
        detector=TAIJI,
    )


def write_taiji(out: Path, times: FloatArray, xyz: list[FloatArray]) -> None:
    """Write `times` in seconds, and X, Y and Z of the second generation in fractional frequency."""
    with hdf5_output(out) as file:
        for name, column in zip((TIME, *SERIES), (times, *xyz), strict=True):
            file[name] = column
