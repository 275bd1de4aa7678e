"""Source lists in HDF5: the data challenges' catalogues, and our own export for lisacattools.

Mojito keeps one dataset for each column in the group `Binaries`, in the ICRS and with the epoch
in `TimeReferenceSSBFrame`. Radler has such a group for each population, and Sangria and Spritz a
compound dataset, all in the ecliptic frame at t = 0. They run to tens of millions of rows, so
they are read in blocks, and only the columns that we use.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py

from gclean_dist.errors import InputError
from gclean_dist.formats.exports.mojito import OWN_GROUP
from gclean_dist.formats.hdf5 import dataset, open_hdf5
from gclean_dist.formats.lists import typed
from gclean_dist.formats.lists.columns import EPOCH, OF_SOURCES, Rows
from gclean_dist.physics.parameters import LDC_COLUMNS

RADLER = "H5LISA/GWSources"
# Sangria's detached, interacting and verification binaries, and Spritz's.
CATALOGUES = ("sky/dgb/cat", "sky/igb/cat", "sky/vgb/cat", "sky/cat")
MOJITO = ("Binaries", "/")  # lists of candidates have the catalogue's columns at the root


def hdf5_rows(path: Path) -> Iterator[Rows]:
    """The Galactic binaries of every catalogue in an HDF5 file, in blocks of `typed.BLOCK` rows.

    An LDC file's black holes are passed over, as they lack the eight parameters. A file with no
    catalogue, such as a blind data set, is refused.
    """
    with open_hdf5(path) as file:
        try:
            if "detections" in file:
                yield from _detections(file)
                return
            places = [*CATALOGUES, *(f"{RADLER}/{name}" for name in file.get(RADLER, ()))]
            items = [file[place] for place in places if _is_ldc(file.get(place))]
            items += [file[place] for place in MOJITO if _is_mojito(file.get(place))]
            if not items:
                raise InputError(f"{path}: lists no Galactic binaries; is it a blind data set?")
            for item in items:
                for rows in _blocks(file, item):
                    yield replace(rows, fixed_units=True)
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"{path}: is a damaged HDF5 file ({error})") from error


def _labels(item: object) -> tuple[str, ...]:
    if isinstance(item, h5py.Dataset):
        return (item.dtype.names or ()) if item.ndim else ()
    return tuple(item) if isinstance(item, h5py.Group) else ()


def _is_ldc(item: object) -> bool:
    """A catalogue that lacks some parameter counts too, so that it is not skipped in silence."""
    return set(LDC_COLUMNS[:3]) <= set(_labels(item))


def _is_mojito(item: object) -> bool:
    return any(label.startswith("GW22Frequency") for label in _labels(item))


def _blocks(file: h5py.File, item: h5py.Dataset | h5py.Group) -> Iterator[Rows]:
    source = f"{file.filename} ({item.name})"
    labels = list(filter(OF_SOURCES.knows, _labels(item)))
    if isinstance(item, h5py.Dataset):
        for first in range(0, len(item), typed.BLOCK):
            records = item.fields(labels)[first : first + typed.BLOCK].ravel()
            yield typed.column_rows(source, [(n, records[n], None) for n in labels], {}, first)
        return
    columns = {label: dataset(file, f"{item.name}/{label}") for label in labels}
    if item.name == "/" and str(file.attrs.get("creator")).startswith("gclean_dist"):
        columns = _of_our_export(file, columns)
    lengths = {len(column) for column in columns.values() if column.ndim}
    if len(lengths) > 1:
        raise InputError(f"{source}: its columns differ in length")
    for first in range(0, max(lengths, default=1), typed.BLOCK):
        rows = slice(first, first + typed.BLOCK)
        block = [(n, column[rows if column.ndim else ()], None) for n, column in columns.items()]
        yield typed.column_rows(source, block, {}, first)


def _of_our_export(file: h5py.File, root: dict[str, h5py.Dataset]) -> dict[str, h5py.Dataset]:
    """The root's columns, with those that Mojito lacks. If it holds draws, the catalogue's own."""
    drawn = any(column.ndim > 1 for column in root.values())
    names = (*LDC_COLUMNS, EPOCH) * drawn + ("FrequencySecondDerivative", "SNR", "Name")
    own = {name: dataset(file, f"{OWN_GROUP}/{name}") for name in names if OWN_GROUP in file}
    return own if drawn and own else root | own


def _detections(file: h5py.File) -> Iterator[Rows]:
    """The numbers and index of pandas' fixed format. pandas itself would unpickle its text."""
    group, source = file["detections"], file.filename
    if not isinstance(group, h5py.Group) or "nblocks" not in group.attrs:
        raise InputError(f"{source}: its detections are not in lisacattools' format")
    columns: list[typed.Column] = []
    labels: list[str] = []
    for block in range(int(group.attrs["nblocks"])):
        items = [label.decode() for label in group[f"block{block}_items"][()]]
        labels += items
        if (values := group[f"block{block}_values"]).dtype.kind == "f":
            columns += [
                (item, column, None) for item, column in zip(items, values[()].T, strict=False)
            ]
    if "Confident" not in labels:
        raise InputError(
            f"{source}: is another program's lisacattools catalogue, whose conventions we cannot "
            "know; give its binaries as a table of the LDC's parameters"
        )
    if "shape" not in group["block0_values"].attrs:  # which marks pandas' stand-in for no rows
        yield typed.column_rows(source, [("Name", group["axis1"][()], None), *columns], {})
