"""Any astropy table as CSV, ECSV or FITS.

Numbers keep all their digits in each. Text is changed only as far as a format demands: in CSV, so
that a spreadsheet doesn't run a name as a formula, and in FITS, which holds ASCII alone. The
readers of `formats.lists` undo both changes.
"""

import csv
import io
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from gclean_dist.errors import InputError
from gclean_dist.formats.atomic import replacing

if TYPE_CHECKING:  # the readers of lists import this module, and astropy is slow to load
    from astropy.table import Column, Table

TEXT_ROWS = 2**14  # made into text at once, as the draws of a Galaxy have millions
FITS_BLOCK = 2880  # bytes, of which a header and its data each take a whole number
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: "Table", out: Path) -> None:
    """Write a table in the format that the suffix of `out` names, in any letter case.

    CSV has one line of column names and nothing else, so that any program reads it; only ECSV and
    FITS keep units and metadata. Another suffix raises `InputError` before anything is written.
    """
    write_parts([table], out)


def write_parts(parts: Iterable["Table"], out: Path) -> None:
    """Write a table that comes in consecutive `parts`, in the format that `write_table` would use.

    There must be at least one part, and all have the same columns and metadata. They are written
    one at a time, so the table need not fit into memory. FITS needs room on the disk for the table
    twice, until it is done.
    """
    writer = WRITERS.get(out.suffix.lower())
    if writer is None:
        raise InputError(f"{out}: a table is written as {', '.join(WRITERS)}")
    with replacing(out) as partial:
        writer(parts, partial)


def joined(parts: Iterable["Table"]) -> "Table":
    """One table from its consecutive `parts`, with the metadata of the first."""
    from astropy.table import vstack

    first, *others = parts
    if not others:
        return first
    whole = vstack([first, *others], join_type="exact", metadata_conflicts="silent")
    whole.meta = first.meta
    return whole


def legible(name: str) -> str:
    """A file's name as text that any format can hold.

    Python keeps bytes that are not UTF-8 as lone surrogates, which no encoder takes. Each becomes
    a backslash, an x and two hexadecimal digits. All other names are returned as they are.
    """
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def _few_rows(parts: Iterable["Table"]) -> Iterator["Table"]:
    """Cut the parts into tables of at most `TEXT_ROWS` rows. An empty one stays, for its header."""
    for part in parts:
        for first in range(0, max(1, len(part)), TEXT_ROWS):
            yield part[first : first + TEXT_ROWS]


def _write_csv(parts: Iterable["Table"], out: Path) -> None:
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for index, rows in enumerate(_few_rows(parts)):
            if index == 0:
                writer.writerow(rows.colnames)
            columns = _with_text(rows, _inert).itercols()
            writer.writerows(zip(*map(_cells, columns), strict=True))


def _cells(column: "Column") -> list[Any]:
    """A column's values for the CSV writer, with its floats in the fewest digits that are exact.

    Python itself takes about six times as long to print them.
    """
    import orjson

    if column.dtype.kind != "f" or column.ndim > 1 or not len(column):
        return list(column.tolist())
    values = np.ascontiguousarray(column, float)
    cells = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode().split(",")
    masked = np.ma.getmaskarray(column)
    for row in np.flatnonzero(masked | ~np.isfinite(values)).tolist():  # JSON has no such numbers
        cells[row] = "" if masked[row] else str(values[row])
    return cells


def _write_ecsv(parts: Iterable["Table"], out: Path) -> None:
    with out.open("w", newline="", encoding="utf-8") as file:
        for index, rows in enumerate(_few_rows(parts)):
            rows.write(text := io.StringIO(newline=""), format="ascii.ecsv")
            text.seek(0)
            # Only the first keeps its header: the comments, and then a line of column names.
            body = islice(dropwhile(lambda line: line.startswith("#"), text), 1, None)
            file.writelines(body if index else text)


def _write_fits(parts: Iterable["Table"], out: Path) -> None:
    """Write the parts as one FITS binary table.

    The header must give the number of rows and the width of each text column. These are known only
    after the last part, so the parts are first kept in a temporary file.
    """
    lengths, widths = [], dict[str, int]()
    with tempfile.TemporaryFile(dir=out.parent) as waiting, out.open("wb") as file:
        for rows in map(_for_fits, _few_rows(parts)):
            pickle.dump(rows, waiting)
            lengths.append(len(rows))
            for name, column in rows.columns.items():
                if column.dtype.kind == "S":
                    widths[name] = max(widths.get(name, 1), column.dtype.itemsize)
        waiting.seek(0)
        for _ in lengths:
            rows = pickle.load(waiting)
            for name, width in widths.items():
                rows[name] = rows[name].astype(f"S{width}")
            _append_fits(rows, sum(lengths), file)
        file.write(bytes(-file.tell() % FITS_BLOCK))


def _for_fits(rows: "Table") -> "Table":
    """The table as FITS needs it: with text as ASCII bytes, and the metadata's keys in capitals."""
    table = _with_text(rows, as_ascii)
    table.convert_unicode_to_bytestring()
    table.meta = {
        key.upper(): as_ascii(value) if isinstance(value, str) else value
        for key, value in table.meta.items()
    }
    return table


def _append_fits(rows: "Table", total: int, file: IO[bytes]) -> None:
    """Append rows to a FITS table. The first call also writes the headers, for `total` rows."""
    from astropy.io import fits

    for column in rows.itercols():
        if column.dtype.kind == "b" and hasattr(column, "mask"):  # else an empty cell reads as true
            column.info.serialize_method["fits"] = "data_mask"
    rows.write(image := io.BytesIO(), format="fits")
    image.seek(0)
    primary, header = fits.Header.fromfile(image), fits.Header.fromfile(image)
    if not file.tell():
        header["NAXIS2"] = total
        file.write((primary.tostring() + header.tostring()).encode("ascii"))
    file.write(image.read(len(rows) * header["NAXIS1"]))


def _with_text(table: "Table", change: Callable[[str], str]) -> "Table":
    changed = table.copy(copy_data=False)
    for name, column in table.columns.items():
        if column.dtype.kind == "U":
            changed[name] = np.array([change(text) for text in column.tolist()], str)
    return changed


def _inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def as_ascii(text: str) -> str:
    """Replace all but printable ASCII by Python's backslash escapes, as FITS holds nothing else."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


WRITERS = {".csv": _write_csv, ".ecsv": _write_ecsv, ".fits": _write_fits}
