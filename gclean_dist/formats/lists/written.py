"""Source lists that are written out as text: tables with a header, and LDC submissions in YAML.

A table may be in any dialect that `formats.text` knows, and is read in blocks, so its length is
not limited by memory. Every row is either returned or refused with its line number.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.formats.exports.tabular import FORMULA_STARTS
from gclean_dist.formats.lists.blocks import Block, Column
from gclean_dist.formats.lists.labels import is_known, meaning

TOTALS = ("total", "totals", "sum", "mean", "average")
_RULE = re.compile(r"[-=+|:;,\s]*[-=]{3}[-=+|:;,\s]*")
_ANGLE = r"\d{1,3} \d\d \d\d(?:[.,]\d*)?"
# Cells that hold a number and more: a sexagesimal angle, or a value with its error.
_COMPOUND = re.compile(
    rf"(?:^|(?<=[,;|\t\"])) *[-+−]?{_ANGLE}(?: +[-+−]{_ANGLE})? *(?=[,;|\t\"]|$)"
    r"|(?<![\w.])\d+[:hd°] ?\d\d?[:m'′] ?[\d.]+[s″]?"
    r"|(?<![\w.])[\d.]+ ?(?:\(\d+\)|(?:±|\+/-) ?[\d.]+)"
)


def text_blocks(path: Path) -> Iterator[Block]:
    """The rows of a text table whose header names at least a frequency or period and a position.

    Units may follow the labels in brackets, or fill a row of their own. A name loses the
    apostrophe that our CSV export puts before what a spreadsheet would run as a formula.
    """
    table = text.sniff(path, is_known, lambda line: _COMPOUND.sub("0", line))
    needed = "a Frequency or a Period, and a position"
    if table is None:
        raise InputError(f"{path}: is no table of numbers under a header that names {needed}")
    if not table.labels:
        raise InputError(f"{path}: has no header that names {needed}")
    senses = [meaning(label) for label in table.labels]
    names = [i for i, sense in enumerate(senses) if sense and sense.name == "Name"]
    for numbers, cells in _cells(table):
        for at in names:
            cells[:, at] = [*map(_name, repeat(table), numbers, cells[:, at])]
        yield Block(str(path), [*map(Column, table.labels, cells.T)], text=table, lines=numbers)


def _cells(table: text.TextTable) -> Iterator[tuple[Sequence[int], NDArray[np.object_]]]:
    """The line numbers and the cells (row, column) of a table's rows, in one or more batches.

    From the first batch that holds more than numbers, the rest is read as one stream, because a
    quoted cell may span two batches.
    """
    chunks, rest, before = text.chunks(table), list[str](), table.skip
    for before, rest in chunks:
        if (plain := text.plain_cells(table, rest)) is None:
            break
        numbers, rest = range(before + 1, before + 1 + len(rest)), []
        yield numbers, np.array(plain, object).reshape(-1, table.width)
    lines = chain(rest, chain.from_iterable(batch for _, batch in chunks))
    records = text.records(table, (_regrouped(table, line) for line in lines), before)
    while True:
        block = list(islice(records, text.CHUNK_LINES))
        cells = np.array([row[: table.width] for _, row in block], object)
        yield [line for line, _ in block], cells.reshape(-1, table.width)
        if len(block) < text.CHUNK_LINES:
            return


def submission_blocks(path: Path) -> Iterator[Block]:
    """The `estimates` of an LDC submission, whose values read like "3e-3 +/- 1e-9".

    The document's `units` apply, and so do the `epoch` and `frame` that our own export adds.
    """
    try:
        content = path.read_bytes()
        document = yaml.load(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        estimates, units = document["estimates"], dict(document.get("units") or {})
        labels = dict.fromkeys(chain(units, *estimates))
        columns = [
            Column(str(label), [str(row.get(label)) for row in estimates], units.get(label))
            for label in labels
        ]
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML ({' '.join(str(error).split())})") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is no LDC submission with a list of estimates") from error
    if len(re.findall(rb"(?m)^estimates *:", content)) > 1:  # YAML would keep only the last
        raise InputError(f"{path}: has more than one list of estimates; make them one")
    yield Block(str(path), columns, document)


def _regrouped(table: text.TextTable, line: str) -> str:
    """Prepare a line for splitting: empty a rule of dashes, and quote cells that hold spaces.

    In a table that is laid out with spaces, those may also stand within a name, a sexagesimal
    angle, or a value with its error. Words are joined into such cells only if that gives the row
    the table's width.
    """
    if _RULE.fullmatch(line):
        return "\n"
    if table.separator != " " or len(line.split()) <= table.width or '"' in line:
        return line
    joined = re.sub(r"\s+(±|\+/-)\s+", r"\1", line)
    joined = re.sub(
        rf"(?<!\S)({_ANGLE})\s+([-+−]?{_ANGLE})(?!\S)",
        lambda angles: "  ".join(angle.replace(" ", ":") for angle in angles.groups()),
        joined,
    )
    for cells in joined.split(), re.split(r"\s{2,}|\t", joined.strip()):
        if len(cells) == table.width and not text.is_comment(line):
            return " ".join(f'"{cell}"' for cell in cells)
    return line


def _name(table: text.TextTable, line: int, cell: str) -> str:
    if cell.lower().strip(":") in TOTALS:
        raise table.error(line, f"{cell!r} looks like a summary, not a binary; remove the row")
    if any("\udc80" <= letter <= "\udcff" for letter in cell):
        raise table.error(line, "the name is in a legacy code page; save the file as UTF-8")
    guarded = cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS)
    return cell[guarded:]
