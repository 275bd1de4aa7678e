"""Tables in text, as programs, people and spreadsheets write them: data and source lists alike.

Begin with `sniff`, in `layout`, which finds a file's encoding, separator, decimal mark and header
from its first lines. `rows` then reads what lies below the header, and `cells` holds the rules
for one line or cell that both share. What could be read in two ways is refused, with its line,
and no row is passed over in silence.

This folder knows no column's meaning, and imports nothing else of `formats`.
"""

from gclean_dist.formats.text.cells import (
    MISSING,
    TextTable,
    is_comment,
    is_number,
    is_units,
    parse_number,
    split_label,
)
from gclean_dist.formats.text.layout import encoding_of, sniff
from gclean_dist.formats.text.rows import CHUNK_LINES, chunks, plain_cells, read_numbers, records

__all__ = [
    "CHUNK_LINES",
    "MISSING",
    "TextTable",
    "chunks",
    "encoding_of",
    "is_comment",
    "is_number",
    "is_units",
    "parse_number",
    "plain_cells",
    "read_numbers",
    "records",
    "sniff",
    "split_label",
]
