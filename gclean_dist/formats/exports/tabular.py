"""Any astropy table as CSV, ECSV or FITS.

Numbers keep all their digits in each. Text is changed only as far as a format demands: in CSV, so
that a spreadsheet doesn't run a name as a formula, and in FITS, which holds ASCII alone. The
readers of `formats.lists` undo both changes.
"""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gclean_dist.errors import InputError
from gclean_dist.formats.atomic import replacing

if TYPE_CHECKING:  # the readers of lists import this module, and astropy is slow to load
    from astropy.table import Table

CSV_ROWS = 2**16  # made into text at once, as the draws of a Galaxy have millions
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: "Table", out: Path) -> None:
    """Write a table in the format that the suffix of `out` names, in any letter case.

    CSV has one line of column names and nothing else, so that any program reads it; only ECSV and
    FITS keep units and metadata. Another suffix raises `InputError` before anything is written.
    """
    writer = WRITERS.get(out.suffix.lower())
    if writer is None:
        raise InputError(f"{out}: a table is written as {', '.join(WRITERS)}")
    with replacing(out) as partial:
        writer(table, partial)


def legible(name: str) -> str:
    """A file's name as text that any format can hold.

    Python keeps bytes that are not UTF-8 as lone surrogates, which no encoder takes. Each becomes
    a backslash, an x and two hexadecimal digits. All other names are returned as they are.
    """
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def _write_csv(table: "Table", out: Path) -> None:
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.colnames)
        for first in range(0, len(table), CSV_ROWS):
            block = _with_text(table[first : first + CSV_ROWS], _inert)
            writer.writerows(zip(*(column.tolist() for column in block.itercols()), strict=True))


def _write_ecsv(table: "Table", out: Path) -> None:
    with out.open("w", newline="", encoding="utf-8") as file:
        table.write(file, format="ascii.ecsv")


def _write_fits(table: "Table", out: Path) -> None:
    table = _with_text(table, as_ascii)
    table.meta = {
        key.upper(): as_ascii(value) if isinstance(value, str) else value
        for key, value in table.meta.items()
    }
    table.write(out, format="fits", overwrite=True)


def _with_text(table: "Table", change: Callable[[str], str]) -> "Table":
    changed = table.copy(copy_data=False)
    for name, column in table.columns.items():
        if column.dtype.kind == "U":
            changed[name] = np.array([change(text) for text in column.tolist()], str)
    return changed


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def as_ascii(text: str) -> str:
    """FITS holds printable ASCII alone, so the rest is written as Python's escapes."""
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


WRITERS = {".csv": _write_csv, ".ecsv": _write_ecsv, ".fits": _write_fits}
