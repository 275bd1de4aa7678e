"""Read the rows of a text table, and account for every line below its header.

A line is a row, is empty, is a comment, or repeats the header, as where files were joined. Any
other is refused with its number. So is whatever would lose or shift rows unseen: a later header
with other columns, a quote that is never closed, and an empty row where only the count of rows
tells the time. A comment that looks like a row is left out, with a warning.
"""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.text.cells import (
    SEPARATORS,
    TextTable,
    header_cells,
    is_comment,
    is_number,
    is_units,
    looks_like_row,
    parse_number,
    split_cells,
    split_label,
    uncommented,
)

CHUNK_LINES = 2**13  # few enough that one odd line sends little down the slow path
_IN_NUMBERS = b"0123456789+-.eE\r\n"
_ONLY_NUMBERS = re.compile(r"[-+ ]*[0-9][-+0-9.,;eE\s]*")


def chunks(table: TextTable) -> Iterator[tuple[int, list[str]]]:
    """The lines below the header in batches, each with the number of the line before it.

    Lines keep their ends and nothing is left out, so a file can be written again from them. Pass
    a batch to `records` for its rows.
    """
    try:
        with table.open() as file:
            lines = islice(file, table.skip, None)
            before = table.skip
            while batch := list(islice(lines, CHUNK_LINES)):
                yield before, batch
                before += len(batch)
    except UnicodeError as error:
        raise InputError(
            f"{table.path}: is cut short or is not {table.encoding} throughout"
        ) from error


def records(table: TextTable, lines: Iterable[str], before: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the `table.width` cells of each row among `lines`.

    `before` is the number of the line that precedes them.

    Empty lines, comments, and repeats of the header or its units are passed over. A row with too
    few or too many cells raises `InputError`, as does a header that differs from the first.
    """
    named = max((i + 1 for i, label in enumerate(table.header) if label), default=table.width)
    for number, cells in _split_lines(table, _without_remarks(table, lines, before), before):
        if not any(cell.strip("\x1a") for cell in cells) or tuple(cells) == table.units:
            continue
        if len(cells) < named or any(cells[table.width :]):
            cause = "is the file cut short?" if len(cells) < table.width else "check its separators"
            raise table.error(number, f"has {len(cells)} cells, not {table.width}; {cause}")
        yield number, cells + [""] * (table.width - len(cells))


def plain_cells(table: TextTable, lines: list[str]) -> list[str] | None:
    """The cells of all `lines`, row after row, if each is a full row of bare numbers; else None.

    They are those that `records` would give, without its tests of each line.
    """
    whole, separator = "".join(lines), table.separator
    if table.width < 2 or not whole.isascii():
        return None
    if whole.encode().translate(None, _IN_NUMBERS + separator.encode()):
        return None
    words = whole.replace(separator, " ").split()
    marks = {line.count(separator) for line in lines}
    full = marks == {table.width - 1} and len(words) == len(lines) * table.width
    return words if full and "--" not in whole else None


def read_numbers(table: TextTable, columns: Sequence[int]) -> FloatArray:
    """The (column, row) values of the `columns` with these numbers, with NaN for missing ones.

    An empty row is passed over if one of the columns rises throughout, as times do. If none does,
    the row may be a lost sample, whose omission would shift all later ones, so it is refused.
    """
    parts: list[FloatArray] = [np.empty((0, len(columns)))]
    empty, last = np.inf, 0  # the lines of the first empty row and of the last full one
    for before, lines in chunks(table):
        values = _read_plain(table, lines)
        if values is not None:
            parts.append(values[:, columns])
            last = before + len(lines)
            continue
        found = list(records(table, lines, before))
        rows = [
            [parse_number(table, n, cells[i], grouping=True) for i in columns] for n, cells in found
        ]
        parts.append(np.reshape(rows, (len(rows), len(columns))))
        last = found[-1][0] if found else last
        blank = (n for n, line in enumerate(lines, before + 1) if _is_empty_row(table, line))
        empty = min(empty, next(blank, np.inf))
    numbers = np.concatenate(parts).T
    if empty < last and not any(np.mean(np.diff(column) > 0) > 0.9 for column in numbers):
        raise table.error(
            int(empty),
            "is empty, in a table without times; write nan for a lost sample, or remove it",
        )
    return numbers


def _read_plain(table: TextTable, lines: list[str]) -> FloatArray | None:
    """Parse lines of plain numbers at once into (row, column), or return None if they hold more.

    This is ten times faster than parsing cell by cell.
    """
    if table.decimal == ",":
        if table.separator == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    try:
        with warnings.catch_warnings(action="ignore"):
            delimiter = None if table.separator == " " else table.separator
            values = np.loadtxt(lines, delimiter=delimiter, quotechar='"', comments=None, ndmin=2)
    except ValueError:
        return None
    if table.width > 1:  # blank lines are mere spacing there
        lines = (
            [line for line in lines if not line.isspace()] if len(values) < len(lines) else lines
        )
    return values if values.shape == (len(lines), table.width) else None


def _is_empty_row(table: TextTable, line: str) -> bool:
    """Whether a line is a row of empty cells. In a table of one column, a blank line is one."""
    cells = split_cells(line, table.separator) if not re.search(r"\w", line) else ["full"]
    return not any(cells) and max(len(cells), 1) >= table.width


def _without_remarks(table: TextTable, lines: Iterable[str], before: int) -> Iterator[str]:
    """The lines, with comments and repeats of the header made empty."""
    names = {split_label(label)[0] for label in table.header} - {""}
    words = {word for label in table.header for word in re.findall(r"\w+", label.lower())[:1]}
    # A quick test, which spares nearly every row the splitting that a header needs.
    mention = re.compile(rf"(?<![^\W_])({'|'.join(words | names)})(?![^\W_])", re.IGNORECASE)
    hidden, repeated = [], False
    for number, line in enumerate(lines, before + 1):
        named = names and not _ONLY_NUMBERS.fullmatch(line) and mention.search(line)
        if named and _repeats_header(table, names, line, number):
            repeated = True
            yield ""
        elif is_comment(line.lstrip("\ufeff")):
            if looks_like_row(table, split_cells(uncommented(line), table.separator)):
                hidden.append(number)
            yield ""
        else:
            if repeated and line.strip():
                repeated = False
                _require_same_units(table, split_cells(line, table.separator), number)
            yield line.lstrip("\ufeff")
    if hidden:
        others = f", and so are {len(hidden) - 1} more" if len(hidden) > 1 else ""
        warnings.warn(
            f"{table.path}, line {hidden[0]}: looks like a row but begins as a comment, and is "
            f"left out{others}; to keep a name that begins so, put it in quotes",
            stacklevel=2,
        )


def _repeats_header(table: TextTable, names: set[str], line: str, number: int) -> bool:
    """Whether a line is the header again. One with other columns, order or units is refused."""
    wanted = [split_label(label) for label in table.header if label]
    other = False
    for separator in SEPARATORS:
        cells = [cell for cell in header_cells(line, separator) if cell]
        labels = [split_label(cell) for cell in cells]
        if labels == wanted:
            return True
        shared = sum(name in names for name, _ in labels)
        other |= 2 * shared > max(len(cells), len(wanted)) and not any(map(is_number, cells))
    if other:
        raise table.error(
            number, "is a second header, with other columns, order or units; make the parts alike"
        )
    return False


def _require_same_units(table: TextTable, cells: list[str], number: int) -> None:
    if (tuple(cells) if is_units(cells) else ()) != table.units:
        raise table.error(number, "begins a part in other units than the first; make them alike")


def _split_lines(
    table: TextTable, lines: Iterable[str], before: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells with the number of its last line; a quoted cell may have several."""
    if table.separator == " ":
        yield from ((n, split_cells(line, " ")) for n, line in enumerate(lines, before + 1))
        return
    reader = csv.reader(lines, delimiter=table.separator, skipinitialspace=True)
    last = before
    try:
        for row in reader:
            first, last = last + 1, before + reader.line_num
            if last > first and any(_holds_rows(table, cell) for cell in row):
                raise table.error(first, "opens a quote that takes in the rows below; close it")
            yield last, [cell.strip() for cell in row]
    except csv.Error as error:
        raise table.error(
            last + 1, f"cannot be split into cells; is a quote open? ({error})"
        ) from error


def _holds_rows(table: TextTable, cell: str) -> bool:
    """Whether a cell of several lines is rows that a stray quote ran together, and not a note."""
    cells = [part.split(table.separator) for part in cell.splitlines()]
    return any(len(row) >= table.width and any(map(is_number, row)) for row in cells)
