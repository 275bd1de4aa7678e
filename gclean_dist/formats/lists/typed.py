"""Source lists whose columns are already arrays: tables in memory, and NumPy, FITS and ECSV files.

Each kind is taken apart into labelled columns with their units, and metadata, and `column_rows`
makes `Rows` of those. pandas and xarray are recognised by their attributes, and never imported.
Whatever is masked, None or NA becomes NaN, which stands for "not given".
"""

import re
import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.lists.columns import (
    EPOCH,
    FRAME,
    OF_SOURCES,
    TEXT_COLUMNS,
    Rows,
    Vocabulary,
    find_columns,
    unit_factor,
)
from gclean_dist.formats.text import split_label

Column = tuple[Any, Any, Any]  # its label, its values, and its unit or None
BLOCK = 2**18  # rows read at once: 20 MB, of catalogues that have up to 29 million
# In another program's metadata, such an `epoch` is a year, as in FITS's keyword EPOCH.
YEARS = 1900, 2200
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})")


def memory_rows(table: Any, source: str, known: Vocabulary) -> Rows:
    """The rows of an astropy table, a DataFrame, a Dataset, a structured array or a dict.

    Units come from the columns themselves, from xarray's attribute `units`, or from labels such
    as "Frequency [mHz]". A DataFrame's index serves as the names if it is text. `source` is what
    messages call the table. Here and below, only the `known` columns are read.
    """
    columns: list[Column]
    if hasattr(table, "colnames"):
        columns = [(name, table[name], None) for name in table.colnames]
        return column_rows(source, columns, table.meta, known=known)
    if hasattr(table, "data_vars"):
        columns = [(name, v.data, v.attrs.get("units")) for name, v in table.variables.items()]
        return column_rows(source, columns, table.attrs, known=known)
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        return column_rows(source, _frame_columns(table), table.attrs, known=known)
    if isinstance(table, Mapping):
        return column_rows(source, [(name, table[name], None) for name in table], {}, known=known)
    if isinstance(table, np.ndarray):
        if not table.dtype.names:
            raise InputError(
                f"{source}: is an array without column names; give a structured array, with "
                "fields such as Frequency"
            )
        return column_rows(
            source, [(name, table[name], None) for name in table.dtype.names], {}, known=known
        )
    raise InputError(
        f"a source list must be a path or a table with named columns, not {type(table).__name__}"
    )


def column_rows(
    source: str,
    columns: Sequence[Column],
    meta: Mapping[Any, Any],
    first: int = 0,
    known: Vocabulary = OF_SOURCES,
) -> Rows:
    """`Rows` from labelled columns, which begin after row `first` of their list.

    A column has the shape (rows,) or (rows, 1), or is one value for all rows. The entries `epoch`
    and `frame` of `meta`, in any letter case, stand in for the columns that say the same.
    """
    labels = [str(label) for label, _, _ in columns]
    units = [
        getattr(values, "unit", None) or unit or split_label(label)[1]
        for label, (_, values, unit) in zip(labels, columns, strict=True)
    ]
    found = find_columns(source, labels, units, known)
    given = {name: (columns[i][1], units[i]) for name, i in found.items()}
    given = _stated(source, meta, found) | given
    arrays = {name: _masked(source, name, values) for name, (values, _) in given.items()}
    length = arrays[rate := known.rate(found)].size
    numbers, texts = {}, {}
    for name, array in arrays.items():
        if array.ndim and array.shape not in ((length,), (length, 1)):
            raise InputError(
                f"{source}: the column {name} has the shape {array.shape}, not one value for "
                f"each of {len(np.atleast_1d(arrays[rate]))} binaries"
            )
        if name in TEXT_COLUMNS:
            texts[name] = np.broadcast_to(_texts(array).ravel(), length)
        else:
            values = _floats(source, name, array) * unit_factor(source, name, given[name][1])
            numbers[name] = np.broadcast_to(values.ravel(), length)
    return Rows(numbers, texts, f"{source}, row", range(first + 1, first + length + 1))


def numpy_rows(path: Path, known: Vocabulary) -> Iterator[Rows]:
    """The rows of a structured `.npy` array, in blocks, or of a `.npz` archive.

    An archive holds one array for each column, or structured arrays, which are all read. Pickled
    objects are refused, as loading them could run any code.
    """
    with _reading(path, "NumPy file of plain numbers and text"):
        loaded = np.load(path, mmap_mode="r")
        if isinstance(loaded, np.ndarray):
            tables = [loaded]
        else:
            with loaded:
                arrays = dict(loaded)
            if not all(isinstance(array, np.ndarray) for array in arrays.values()):
                raise InputError(f"{path}: is a workbook or an archive; save the table as CSV")
            tables = [array for array in arrays.values() if array.dtype.names]
    if not tables:
        yield memory_rows(arrays, str(path), known)
    for table in map(np.atleast_1d, tables):
        if not table.dtype.names:
            yield memory_rows(table, str(path), known)
        for first in range(0, len(table), BLOCK):
            block = table[first : first + BLOCK]
            columns = [(name, block[name], None) for name in table.dtype.names or ()]
            yield column_rows(str(path), columns, {}, first, known)


def fits_rows(path: Path, known: Vocabulary) -> Iterator[Rows]:
    """The rows of the first table in a FITS file, and of every later one with the same columns.

    In a file of ours, the escapes that stand for letters outside ASCII become letters again.
    """
    from astropy.io import fits  # slow to import
    from astropy.table import Table

    with _reading(path, "FITS table"), fits.open(path, memmap=False) as file:
        kinds = fits.BinTableHDU | fits.TableHDU
        tables = [
            Table.read(hdu, unit_parse_strict="silent") for hdu in file if isinstance(hdu, kinds)
        ]
    if not tables:
        raise InputError(f"{path}: is a FITS file without a table")
    for table in tables:
        if table is tables[0] or _lists_binaries(table.colnames, known):
            if _is_ours(table.meta) and "Name" in table.colnames:
                table["Name"] = [_unescaped(name or "") for name in table["Name"].tolist()]
            yield memory_rows(table, str(path), known)


def ecsv_rows(path: Path, known: Vocabulary) -> Iterator[Rows]:
    """The rows of an ECSV file, or of several that were joined, each with its own units and epoch.

    astropy skips a row that begins with #, which it may itself have written, so one is refused.
    """
    from astropy.table import Table  # slow to import

    with _reading(path, "ECSV table"):
        parts = re.split(r"(?m)^\ufeff?(?=# %ECSV)", path.read_text(encoding="utf-8"))[1:]
        tables = [Table.read(part.split("\n"), format="ascii.ecsv") for part in parts]
    for part, table in zip(parts, tables, strict=True):
        body = part[re.match(r"(#.*\n|\s*\n)*", part).end() :]  # type: ignore[union-attr]
        for line in re.findall(r"(?m)^\s*#.*", body):
            if len(line.replace(",", " ").split()) >= len(table.colnames) and re.search(
                r"\d", line
            ):
                raise InputError(
                    f"{path}: the row {line.strip()[:30]!r} begins with #; remove it, or put its "
                    "name in quotes"
                )
        yield memory_rows(table, str(path), known)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError, KeyError, BadZipFile) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: is not a readable {kind} ({cause})") from error


def _lists_binaries(labels: Sequence[str], known: Vocabulary) -> bool:
    try:
        return bool(find_columns("", labels, ["s"] * len(labels), known))
    except InputError:
        return False


def _frame_columns(frame: Any) -> list[Column]:
    """A DataFrame's columns and its index, with pandas' several kinds of NA masked."""
    series = list(frame.items())
    taken = {split_label(str(label))[0] for label, _ in series}
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        label = name or ("Name" if index.inferred_type == "string" else "")
        if split_label(str(label))[0] not in taken:
            series.append((label, index))
    return [
        (label, np.ma.array(np.asarray(s), mask=np.asarray(s.isna())), None) for label, s in series
    ]


def _stated(
    source: str, meta: Mapping[Any, Any], columns: Container[str]
) -> dict[str, tuple[Any, Any]]:
    """The epoch and frame in a table's metadata, as values and units of constant columns."""
    meta = {str(key).lower(): value for key, value in meta.items()}
    epoch, frame = meta.get("epoch"), meta.get("frame")
    stated: dict[str, tuple[Any, Any]] = {FRAME: (frame, None)} if isinstance(frame, str) else {}
    if isinstance(epoch, str):  # as YAML takes 9.8e7 to be
        with suppress(ValueError):
            epoch = float(epoch.removeprefix("J"))
    if isinstance(epoch, Real):
        if _is_ours(meta) or not YEARS[0] <= float(epoch) <= YEARS[1]:
            stated[EPOCH] = epoch, None
    elif str(getattr(epoch, "unit", "")) == "s":
        stated[EPOCH] = epoch, None
    elif epoch is not None and EPOCH not in columns:
        warnings.warn(
            f"{source}: its epoch {epoch} is not used, as it is no number of seconds", stacklevel=2
        )
    return stated


def _is_ours(meta: Mapping[Any, Any]) -> bool:
    return str(meta.get("creator", meta.get("CREATOR"))).startswith("gclean_dist")


def _unescaped(name: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1][1:], 16)), name)


def _masked(source: str, name: str, values: Any) -> np.ma.MaskedArray:
    """Bare values with their mask, which NumPy alone would lose from astropy's masked arrays."""
    if isinstance(values, list | tuple) and any(hasattr(value, "unit") for value in values):
        raise InputError(
            f"{source}: the column {name} is a list of quantities; make it one Quantity"
        )
    try:
        bare = np.asarray(getattr(values, "unmasked", values))
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: the column {name} is not an array ({error})") from error
    return np.ma.array(bare, mask=isinstance(values, np.ndarray) and getattr(values, "mask", False))


def _texts(array: np.ma.MaskedArray) -> NDArray[Any]:
    return np.ma.filled(array.astype(object), "") if np.ma.is_masked(array) else array.data


def _floats(source: str, name: str, array: np.ma.MaskedArray) -> FloatArray:
    if array.dtype.kind not in "fiuOUS":
        raise InputError(f"{source}: the column {name} holds {array.dtype}, not real numbers")
    values, present = np.full(array.shape, np.nan), ~np.ma.getmaskarray(array)
    try:
        values[present] = array.data[present].astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: the column {name} is not all numbers ({error})") from error
    return values
