"""Opening HDF5 files and reading their small items, with errors that name the file."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gclean_dist.errors import InputError

CHUNK_CACHE = 2**25  # bytes a dataset, so that a large compressed chunk is unpacked once


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, with a cache that suits reading it in consecutive blocks.

    A truncated or damaged file, or one that a writer still locks, raises `InputError`. The caller
    closes it, as with `h5py.File`.
    """
    try:
        return h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE)
    except BlockingIOError as error:
        raise InputError(f"{path}: another program is still writing it") from error
    except OSError as error:
        raise InputError(f"{path}: is a truncated or damaged HDF5 file ({error})") from error


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """The dataset at the path `name`, unread. An absent one, or a group, raises `InputError`."""
    item = file.get(name)
    if not isinstance(item, h5py.Dataset):
        raise InputError(f"{file.filename}: has no dataset {name}")
    return item


def setting(file: h5py.File, name: str) -> Any:
    """A scalar dataset as a number or text; None if it is absent."""
    item = file.get(name)
    return scalar(item[()]) if isinstance(item, h5py.Dataset) and item.size == 1 else None


def number(file: h5py.File, group: str, name: str, *, positive: bool = True) -> float:
    """The attribute `name` of a `group`, which is "/" for the root, as a float.

    `InputError` is raised if it is absent or not finite, or if it must be `positive` and is not.
    """
    try:
        value = float(scalar(file[group].attrs[name]))
    except (KeyError, TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value) or (positive and value <= 0):
        raise InputError(f"{file.filename}: the attribute {name} of {group} is missing or invalid")
    return value


def scalar(value: Any) -> Any:
    """A Python number or text from an HDF5 value of one element, which may be an array or bytes."""
    item = np.asarray(value).item()
    return item.decode(errors="replace") if isinstance(item, bytes) else item
