"""The numbers in a column, however they are stored or printed.

A cell may hold its error too, as in 8.33(1), 8.33 ± 0.01, (-1.87 ± 0.02)e-11 or LaTeX's
8.33^{+0.01}_{-0.02}. Whatever is masked, empty or a word for "missing" becomes NaN.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.formats.lists.blocks import Block, Remarks
from gclean_dist.formats.lists.columns import Found
from gclean_dist.formats.lists.typography import plain_text
from gclean_dist.formats.lists.units import QUANTITIES, WORDS, unit_factor, unit_key

_MISSING = re.compile(r"(?i)[-.~?*\s]*|nan|nat|<na>|unknown|tb[dc]|n\.[ad]\.")
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_PRINTED = re.compile(
    rf"(?P<limit>[<>≤≥≲≳]=?)?[~≈∼]?(?:\((?![^±^_]*$))?(?P<value>[+-]?{_NUMBER})"
    rf"(?:\((?P<digits>\d+)\)|(?:\(?±|\()(?P<error>{_NUMBER}|nan|inf)"
    rf"|\(?[\^_]?[+-](?P<one>{_NUMBER})[/,^_]*[+-](?P<other>{_NUMBER}))?\)?"
    r"(?:(?:[eE]|[×x*]10\^?)(?P<power>[+-]?\d+))?[:*?†‡]*(?P<unit>s|sec|min|hr?|d|days?|m?Hz|°|deg)?"
)
_DIGITS = re.compile(r"\d(?:[.,](\d*))?(?![\d.,])(?:[eEdD]([+-]?\d+))?")
_PLAIN_TABLE = text.TextTable(Path(), "utf-8")


@dataclass(frozen=True, eq=False)
class Cells:
    """Reads the columns of a `block`, each of which has `length` rows or one value for all."""

    block: Block
    length: int
    remarks: Remarks
    _converted: dict[Found, FloatArray | None] = field(default_factory=dict)

    def array(self, column: Found) -> np.ma.MaskedArray:
        """A column's bare values (row,) with their mask, which NumPy alone would lose."""
        source, values = self.block.source, column.values
        if isinstance(values, list | tuple) and any(hasattr(value, "unit") for value in values):
            raise InputError(
                f"{source}: the column {column.name} is a list of quantities; make it one Quantity"
            )
        try:
            bare = np.asarray(getattr(values, "unmasked", values))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{source}: the column {column.name} is not an array ({error})"
            ) from error
        if bare.ndim and bare.shape not in ((self.length,), (self.length, 1)):
            raise InputError(
                f"{source}: the column {column.name} has the shape {bare.shape}, not one value "
                f"for each of {self.length} binaries"
            )
        mask = np.asarray(isinstance(values, np.ndarray) and getattr(values, "mask", False))
        bare, mask = (np.broadcast_to(part.ravel(), self.length) for part in (bare, mask))
        return np.ma.array(bare, mask=mask)

    def texts(self, column: Found) -> NDArray[Any]:
        """A column of names as it is stored, but with "" where it is masked."""
        array = self.array(column)
        return np.ma.filled(array.astype(object), "") if np.ma.is_masked(array) else array.data

    def strings(self, column: Found) -> list[str]:
        """A column's cells as plain text, which is empty where a value is missing."""
        return [*map(cell_text, self.texts(column))]

    def is_text(self, column: Found) -> bool:
        """Whether a column holds text or objects, which must be parsed, and not numbers."""
        return self.array(column).dtype.kind in "OUST"

    def numbers(self, column: Found) -> FloatArray:
        """A column's values in the unit of `QUANTITIES`. One too large for that unit is refused."""
        return self.measured(column)[0]

    def measured(self, column: Found) -> tuple[FloatArray, FloatArray]:
        """A column's values, and the errors printed in its cells, in the unit of `QUANTITIES`.

        The error is NaN where a cell holds none.
        """
        values, errors = self.as_stated(column)
        if (factor := unit_factor(self.block.source, column.name, column.unit)) != 1:
            values, errors = values * factor, errors * factor
        if not column.meaning.error:
            self.require_in_range(column, values)
        return values, errors

    def require_in_range(self, column: Found, values: FloatArray) -> None:
        """Refuse `values` of a column that are too large to be in our unit."""
        unit, largest = QUANTITIES[column.name]
        limit = np.finfo(float).max if self.block.prescribed else largest
        cause = f"is too large to be {WORDS.get(unit, f'in {unit}')}"
        if not column.unit and unit:
            cause += (
                f"; state its unit, as in '{column.label} [{'deg' if unit == 'rad' else 'unit'}]'"
            )
        elif unit_key(column.unit) != unit_key(unit):
            cause += f", once converted from {column.unit}"
        self.block.refuse(column.name, values, np.abs(values) > limit, cause)

    def errors(self, columns: list[Found], printed: FloatArray) -> FloatArray:
        """Each row's largest error, among `columns` of errors and those `printed` in the cells.

        The result is NaN where there is none. A negative or infinite error is refused, unless a
        minus only marks the lower of two errors.
        """
        for column in columns:
            values = np.abs(self.numbers(column)) if column.meaning.signed else self.numbers(column)
            wrong = (values < 0) | np.isinf(values)
            self.block.refuse(f"{column.name}Error", values, wrong, "is no error")
            printed = np.fmax(printed, values)
        return printed

    def bare_numbers(self, column: Found) -> FloatArray | None:
        """A column's values if NumPy can convert them all at once, and else None."""
        if column not in self._converted:
            self._converted[column] = None
            if not self.block.text or self.block.text.decimal == ".":
                with suppress(ValueError, TypeError):
                    array = self.array(column)
                    self._converted[column] = np.where(array.mask, np.nan, array.data.astype(float))
        return None if (values := self._converted[column]) is None else values.copy()

    def as_stated(self, column: Found) -> tuple[FloatArray, FloatArray]:
        """A column's values in its own unit, and the errors that its cells hold."""
        array, none = self.array(column), np.broadcast_to(np.nan, self.length)
        if array.dtype.kind not in "fiuOUST":
            raise InputError(
                f"{self.block.source}: the column {column.name} holds {array.dtype}, "
                "not real numbers"
            )
        if (bare := self.bare_numbers(column)) is not None:
            return bare, none
        parsed = [self._parsed(column, row, cell) for row, cell in enumerate(self.strings(column))]
        values, errors, limits = np.reshape(parsed, (-1, 3)).T
        remark = f"read without a value of {column.label!r}, as that is only a limit"
        self.remarks.count(self.block, limits > 0, remark)
        return values, errors

    def rounding(self, column: Found) -> FloatArray:
        """One unit of the last digit to which each value is given, as a share of the value."""
        matches = (_DIGITS.search(cell) for cell in self.strings(column))
        digits = [int(re.sub(r"\D", "", _mantissa(m)) or 0) if m else 0 for m in matches]
        return np.array([1 / max(number, 1) for number in digits])

    def _parsed(self, column: Found, row: int, cell: str) -> tuple[float, float, bool]:
        """A cell's value, its error, and whether it is only a limit."""
        if not cell or text.is_number(cell):
            return self._number(row, cell), np.nan, False
        match = _PRINTED.fullmatch(re.sub(r"(?<![\d.,])\s+|\s+(?![\d.,])", "", cell))
        if match is None or (match["unit"] and column.name not in QUANTITIES):
            cause = f"the column {column.label} is not all numbers, but has {cell[:40]!r}"
            raise self.block.error(row, cause)
        if match["limit"] and not column.meaning.error:
            return np.nan, np.nan, True
        scale = float(f"1e{match['power'] or 0}")
        if match["unit"]:
            own = unit_factor(self.block.source, column.name, match["unit"])
            if not column.unit:
                scale *= own
            elif own != unit_factor(self.block.source, column.name, column.unit):
                raise self.block.error(row, f"{cell!r} is not in its column's unit, {column.unit}")
        sizes = [self._number(row, size) for size in match.group("error", "one", "other") if size]
        if match["digits"] and (last := _DIGITS.search(match["value"])):
            sizes = [float(f"{match['digits']}e{int(last[2] or 0) - len(last[1] or '')}")]
        return scale * self._number(row, match["value"]), scale * max(sizes, default=np.nan), False

    def _number(self, row: int, cell: str) -> float:
        if self.block.text:
            return text.parse_number(self.block.text, self.block.lines[row], cell)
        try:
            return text.parse_number(_PLAIN_TABLE, row, cell)
        except InputError:
            raise self.block.error(
                row, f"the comma in {cell} may mark decimals or thousands"
            ) from None


def cell_text(cell: Any) -> str:
    """A cell of any type as plain text, or "" if it stands for a missing value."""
    if isinstance(cell, str) and cell[-1:].isdigit() and not cell.strip("0123456789.+-e"):
        return cell  # as most cells are
    plain = plain_text(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
    return "" if plain.lower() in text.MISSING or _MISSING.fullmatch(plain) else plain


def _mantissa(last_digits: re.Match[str]) -> str:
    """The text of a cell up to the exponent of its first number, given a match of `_DIGITS`."""
    return last_digits.string[: last_digits.end(1) if last_digits[1] else last_digits.start() + 1]
