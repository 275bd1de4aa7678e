"""The LDC's Radler layout: one array of rows (t, X, Y, Z)."""

import shutil
from pathlib import Path

import h5py

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.hdf5 import dataset
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.recording import Recording, Subtraction

SERIES = "H5LISA/PreProcess/TDIdata"


def is_radler(file: h5py.File) -> bool:
    return "H5LISA" in file


def open_radler(file: h5py.File, options: InputOptions) -> Recording:
    name = options.dataset or SERIES
    table = dataset(file, name)
    if table.ndim != 2 or table.shape[1] != 4 or table.dtype.kind != "f":
        raise InputError(f"{file.filename}: {name} has the shape {table.shape}, not (rows, 4)")

    def read(rows: slice) -> tuple[FloatArray, FloatArray]:
        columns = table[rows].T.astype(float, order="C")
        return columns[0], columns[1:]

    def write_less(out: Path, subtraction: Subtraction) -> None:
        shutil.copyfile(file.filename, out)
        with h5py.File(out, "r+") as copy:
            for rows, model in subtraction:
                copy[name][rows, 1:] = table[rows, 1:] - model.T

    return Recording(
        source=file.filename,
        layout="LDC Radler",
        channels=("X", "Y", "Z"),
        rows=len(table),
        read=read,
        write_less=write_less,
        generation=1.5,
        orbits="equal-arm",
    )
