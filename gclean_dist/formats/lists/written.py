"""Source lists that are written out as text: tables with a header, and LDC submissions in YAML.

A table may be in any dialect that `formats.text` knows, and is read in blocks, so its length is
not limited by memory. Every row is either returned or refused with its line number.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import yaml

from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.formats.exports.tabular import FORMULA_STARTS
from gclean_dist.formats.lists.columns import (
    TEXT_COLUMNS,
    Rows,
    Vocabulary,
    find_columns,
    unit_factor,
)
from gclean_dist.formats.lists.typed import column_rows

TOTALS = ("total", "totals", "sum", "mean", "average")


def text_rows(path: Path, known: Vocabulary) -> Iterator[Rows]:
    """The rows of a text table whose header names at least a frequency and a position.

    Units may follow the labels in brackets, or fill a row of their own. A name loses the
    apostrophe that our CSV export puts before what a spreadsheet would run as a formula.
    """
    table = text.sniff(path, known.knows)
    needed = f"{known.rates[0]} and a position"
    if table is None:
        raise InputError(f"{path}: is no table of numbers under a header that names {needed}")
    if not table.labels:
        raise InputError(f"{path}: has no header that names {needed}")
    units = [text.split_label(label)[1] for label in table.labels]
    numeric = find_columns(str(path), table.labels, units, known)
    textual = {name: numeric.pop(name) for name in TEXT_COLUMNS if name in numeric}
    factors = [unit_factor(str(path), name, units[i]) for name, i in numeric.items()]
    lines = chain.from_iterable(batch for _, batch in text.chunks(table))
    records = text.records(table, lines, table.skip)
    while block := list(islice(records, text.CHUNK_LINES)):
        texts = {
            name: np.array([_text(table, line, cells[i]) for line, cells in block], object)
            for name, i in textual.items()
        }
        values = [
            [text.parse_number(table, line, cells[i]) for i in numeric.values()]
            for line, cells in block
        ]
        numbers = dict(zip(numeric, (np.array(values) * factors).T, strict=True))
        yield Rows(numbers, texts, f"{path}, line", [line for line, _ in block])


def submission_rows(path: Path) -> Iterator[Rows]:
    """The `estimates` of an LDC submission, whose values read like "3e-3 +/- 1e-9".

    The errors are dropped. The document's `units` are applied, and so are the `epoch` and `frame`
    that our own export adds.
    """
    try:
        content = path.read_bytes()
        document = yaml.load(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        estimates, units = document["estimates"], dict(document.get("units") or {})
        labels = dict.fromkeys(chain(units, *estimates))
        columns = [
            (label, [_estimate(row.get(label)) for row in estimates], units.get(label))
            for label in labels
        ]
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML ({' '.join(str(error).split())})") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is no LDC submission with a list of estimates") from error
    if len(re.findall(rb"(?m)^estimates *:", content)) > 1:  # YAML would keep only the last
        raise InputError(f"{path}: has more than one list of estimates; make them one")
    yield column_rows(str(path), columns, document)


def _estimate(value: object) -> str | None:
    return None if value is None else str(value).partition("+/-")[0].strip()


def _text(table: text.TextTable, line: int, cell: str) -> str:
    if cell.lower().strip(":") in TOTALS:
        raise table.error(line, f"{cell!r} looks like a summary, not a binary; remove the row")
    if any("\udc80" <= letter <= "\udcff" for letter in cell):
        raise table.error(line, "the name is in a legacy code page; save the file as UTF-8")
    guarded = cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS)
    return cell[guarded:]
