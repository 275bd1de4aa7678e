"""The binaries that were put into a data set: a source list, or an LDC training file's own."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.hdf5 import dataset, open_hdf5
from gclean_dist.formats.inputs.detection import first_bytes
from gclean_dist.formats.lists.sources import SourceList, read_source_list
from gclean_dist.physics.parameters import LDC_COLUMNS

RADLER = "H5LISA/GWSources"
# Sangria's detached, interacting and verification binaries, and Spritz's.
CATALOGUES = ("sky/dgb/cat", "sky/igb/cat", "sky/vgb/cat", "sky/cat")
BLOCK = 2**18  # rows, of Sangria's 29 million


def read_truth(path: Path) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Blocks of rows of `LDC_COLUMNS`, with their SNR, which is NaN where the file has none."""
    first_bytes(path)
    if not h5py.is_hdf5(path):
        listed = read_whole_binaries(path)
        yield listed.binaries, listed.snr
        return
    with open_hdf5(path) as file:
        tables = [file[name] for name in CATALOGUES if _is_catalogue(file.get(name))]
        groups = [group for group in file.get(RADLER, {}).values() if _is_catalogue(group)]
        if not tables and not groups:
            raise InputError(f"{path}: lists no Galactic binaries; is it a blind data set?")
        for item in (*tables, *groups):
            for binaries in _blocks(file, item):
                if not np.isfinite(binaries).all():
                    raise InputError(f"{path}: {item.name} has values that are not numbers")
                yield binaries, np.full(len(binaries), np.nan)


def read_whole_binaries(path: Path) -> SourceList:
    """A source list that must give all eight parameters of every binary."""
    listed = read_source_list(path)
    for row, column in np.argwhere(np.isnan(listed.binaries))[:1]:
        raise InputError(f"{path}: binary {row + 1} has no {LDC_COLUMNS[column]}; all 8 are needed")
    return listed


def _is_catalogue(item: object) -> bool:
    if isinstance(item, h5py.Dataset):
        return item.ndim > 0 and set(LDC_COLUMNS) <= set(item.dtype.names or ())
    return isinstance(item, h5py.Group) and set(LDC_COLUMNS) <= set(item)


def _blocks(file: h5py.File, item: h5py.Dataset | h5py.Group) -> Iterator[FloatArray]:
    if isinstance(item, h5py.Dataset):
        for first in range(0, len(item), BLOCK):
            records = item[first : first + BLOCK].ravel()
            yield np.column_stack([records[name] for name in LDC_COLUMNS]).astype(float)
        return
    columns = [dataset(file, f"{item.name}/{name}") for name in LDC_COLUMNS]
    if len({column.shape for column in columns}) > 1:
        raise InputError(f"{file.filename}: the columns of {item.name} differ in length")
    for first in range(0, columns[0].size, BLOCK):
        rows = slice(first, first + BLOCK) if columns[0].ndim else ()
        yield np.column_stack([np.ravel(column[rows]) for column in columns]).astype(float)
