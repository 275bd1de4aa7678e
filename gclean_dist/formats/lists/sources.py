"""Read a list of binaries of any kind, and bring it to the ecliptic frame and the data's t = 0.

    listed = read_source_list(source, epoch=epoch, origin=description["epoch"], band=band)

`source` is a path, in which `~` is expanded, or a table in memory: an astropy Table or QTable, a
DataFrame, an xarray Dataset, a structured array or a dict of columns. Pass it on as the user gave
it, and test it with `is None`, as tables have no truth value. `list_name` names it in a message.

Two times are involved, both in seconds on the clock of the data's file:

- `origin` is the data's t = 0, to which the returned parameters refer. It is the "epoch" of a
  reading's description: the first sample for Mojito, and 0 for other layouts and simulations.
- The list's epoch is when its frequencies and phases hold. Mojito's catalogues and our exports
  state it. For a list that doesn't, it is `epoch`, the user's `--epoch` as given, or else `origin`.

Long lists are read in blocks. Give `band` to keep only what is needed of them, or take the blocks
one by one from `source_blocks`.
"""

import os
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.exports.submission import SUFFIXES as YAML_SUFFIXES
from gclean_dist.formats.exports.tabular import legible
from gclean_dist.formats.inputs.band import HIGHEST
from gclean_dist.formats.inputs.detection import first_bytes
from gclean_dist.formats.lists import challenges, typed, written
from gclean_dist.formats.lists.columns import (
    ANGLES,
    EPOCH,
    FRAME,
    OF_SOURCES,
    Rows,
    Vocabulary,
    position_columns,
)
from gclean_dist.formats.memory import require_memory
from gclean_dist.formats.paths import user_path
from gclean_dist.formats.quantities import is_number, plain_number
from gclean_dist.physics.frames import at_later_epoch, ecliptic_polarization, ecliptic_position
from gclean_dist.physics.parameters import BINARY_COLUMNS, FDDOT, LDC_COLUMNS

# A path or a table in memory. The tables' types are not named, as their packages are optional.
ListInput: TypeAlias = Any
SAME_EPOCH = 1e-3  # s; allows for rounding in print, and turns no phase by more than 1e-3 rad
FARTHEST_EPOCH = 1e10  # s; three centuries, which is beyond GPS and Unix times too
_ROUNDING = 1e-3  # π may be written as 3.142
# Beyond these, a value is in other units than we take it to be.
_LARGEST = {
    "Frequency": (HIGHEST, "in Hz"),
    "FrequencyDerivative": (1e-6, "in Hz/s"),
    "FrequencySecondDerivative": (1e-15, "in Hz/s²"),
    "Amplitude": (1e-10, "a strain"),
    **dict.fromkeys(ANGLES, (2 * np.pi + _ROUNDING, "in radians")),
    **dict.fromkeys(("EclipticLatitude", "Declination"), (np.pi / 2 + _ROUNDING, "in radians")),
    EPOCH: (FARTHEST_EPOCH, "in seconds"),
}


@dataclass(frozen=True, eq=False)
class SourceList:
    """Listed binaries in the ecliptic frame, with frequency and phase at the time `epoch`.

    `binaries` (binary, 9) are rows of `BINARY_COLUMNS`, in the list's order, with their `names` and
    `snr`. What the list doesn't give is NaN, but zero for f̈ and "" in `names`. `epoch` is in
    seconds on the data's clock. `outside` counts the rows that lie outside the band.
    """

    names: tuple[str, ...]
    binaries: FloatArray
    snr: FloatArray
    epoch: float = 0.0
    outside: int = 0


def read_source_list(
    source: ListInput,
    *,
    epoch: Any = None,
    origin: float | None = None,
    band: tuple[float, float] = (0.0, np.inf),
    complete: bool = False,
) -> SourceList:
    """Read a list that gives at least each binary's frequency and position.

    The parameters are moved from the list's epoch to `origin`; the module's docstring explains
    both. With no `origin` they stay at the list's epoch, or at its first row's if it has several.
    `epoch` may be a NumPy number or a Quantity, and is refused if the list states another.

    Only binaries whose moved frequency lies in `band`, in Hz and with its ends, are kept.
    `complete` demands all eight parameters of every row. Bad input raises `InputError`.
    """
    blocks, kept = [], 0
    for block in source_blocks(source, epoch=epoch, origin=origin, band=band, complete=complete):
        blocks.append(block)
        if block.names and (kept := kept + len(block.names)) > typed.BLOCK:
            joined = kept * (block.binaries[0].nbytes + 16)
            require_memory(list_name(source), joined, "so many binaries; narrow the band")
    return SourceList(
        tuple(name for block in blocks for name in block.names),
        np.concatenate([np.empty((0, len(BINARY_COLUMNS))), *(block.binaries for block in blocks)]),
        np.concatenate([np.empty(0), *(block.snr for block in blocks)]),
        blocks[0].epoch if blocks else origin or 0.0,
        sum(block.outside for block in blocks),
    )


def source_blocks(
    source: ListInput,
    *,
    epoch: Any = None,
    origin: float | None = None,
    band: tuple[float, float] = (0.0, np.inf),
    complete: bool = False,
) -> Iterator[SourceList]:
    """What `read_source_list` returns, in consecutive pieces, for lists too long to hold.

    Every row is checked, whether or not it lies in `band`. A fault is raised when its block is
    reached, so do nothing that cannot be undone until the last one has come.
    """
    stated = checked_epoch(epoch)
    for rows in list_rows(source, OF_SOURCES):
        if not len(rows.positions):
            continue
        check_rows(rows)
        unknown = np.full(len(rows.positions), np.nan)
        numbers = {"Polarization": rows.numbers.get("PolarisationAngle", unknown), **rows.numbers}
        if complete:
            _require_all(rows)
        epochs = row_epochs(rows, stated, origin)
        origin = float(epochs[0]) if origin is None else origin
        binaries = np.column_stack([numbers.get(name, unknown) for name in BINARY_COLUMNS])
        binaries[:, FDDOT] = np.nan_to_num(binaries[:, FDDOT])
        binaries = at_later_epoch(binaries, origin - epochs)
        kept = (binaries[:, 0] >= band[0]) & (binaries[:, 0] <= band[1])
        yield SourceList(
            tuple(row_names(rows, kept)),
            _in_the_ecliptic(binaries[kept], rows, kept),
            numbers.get("SNR", unknown)[kept],
            origin,
            int(np.count_nonzero(~kept)),
        )


def list_path(source: ListInput) -> Path | None:
    """The file that holds a source list, with `~` expanded, or None for a table in memory."""
    if isinstance(source, str | bytes | os.PathLike):
        return user_path(os.fsdecode(source))
    return None


def list_name(source: ListInput) -> str:
    """What a message calls a source list: its path, or for instance "the DataFrame"."""
    return str(list_path(source) or f"the {type(source).__name__}")


def checked_epoch(epoch: Any) -> float | None:
    """A user's epoch as plain seconds, from a number of any kind or an astropy Quantity of time.

    None stays None. Anything else, a date included, raises `InputError`.
    """
    if epoch is None:
        return None
    seconds = plain_number("epoch", epoch, "s")
    if not is_number(seconds) or not abs(seconds) <= FARTHEST_EPOCH:
        raise InputError(
            f"the epoch must be a time in seconds on the data's clock, within "
            f"±{FARTHEST_EPOCH:g}, not {epoch!r}"
        )
    return float(seconds)


def list_rows(source: ListInput, known: Vocabulary) -> Iterator[Rows]:
    """A list's `known` columns in blocks, unchecked, from the reader that its content calls for."""
    path = list_path(source)
    if path is None:
        return iter([typed.memory_rows(source, list_name(source), known)])
    start = first_bytes(path).removeprefix(b"\xef\xbb\xbf")
    if h5py.is_hdf5(path):
        return challenges.hdf5_rows(path)
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return typed.numpy_rows(path, known)
    if start.startswith(b"SIMPLE  ="):
        return typed.fits_rows(path, known)
    if start.startswith(b"# %ECSV"):
        return typed.ecsv_rows(path, known)
    if path.suffix.lower() in YAML_SUFFIXES:
        return written.submission_rows(path)
    return written.text_rows(path, known)


def check_rows(rows: Rows) -> None:
    """Raise `InputError` for a missing frequency or position, or a value in the wrong unit."""
    numbers, position = rows.numbers, position_columns(rows.numbers)
    for name in ("Frequency", *position):
        refuse_rows(rows, name, np.isnan(numbers[name]), "is missing")
    refuse_rows(rows, "Frequency", numbers["Frequency"] <= 0, "must be positive")
    for name in (*BINARY_COLUMNS, "PolarisationAngle", *position, EPOCH):
        if name in numbers:
            largest, unit = _LARGEST[name]
            limit = np.finfo(float).max if rows.fixed_units else largest
            refuse_rows(rows, name, np.abs(numbers[name]) > limit, f"is too large to be {unit}")
    if "Amplitude" in numbers:
        refuse_rows(rows, "Amplitude", numbers["Amplitude"] < 0, "is negative")


def _require_all(rows: Rows) -> None:
    """The position has been checked, and may be in either frame."""
    names = [*LDC_COLUMNS[:3], *LDC_COLUMNS[5:]]
    if "Polarization" not in rows.numbers and "PolarisationAngle" in rows.numbers:
        names[names.index("Polarization")] = "PolarisationAngle"
    if absent := [name for name in names if name not in rows.numbers]:
        raise InputError(
            f"{rows.place} {rows.positions[0]}: the list has no column {', '.join(absent)}; "
            "all 8 parameters are needed"
        )
    for name in names:
        refuse_rows(rows, name, np.isnan(rows.numbers[name]), "is missing; all 8 are needed")


def refuse_rows(rows: Rows, name: str, wrong: BoolArray, cause: str) -> None:
    """Raise `InputError` with the place and the value of the first row whose `name` is `wrong`."""
    if wrong.any():
        at = int(np.argmax(wrong))
        value = rows.numbers[name][at] if name in rows.numbers else np.nan
        shown = "" if np.isnan(value) else f" {value:.15g}"
        raise InputError(f"{rows.place} {rows.positions[at]}: the {name}{shown} {cause}")


def row_epochs(rows: Rows, stated: float | None, origin: float | None) -> FloatArray:
    """Each row's epoch: its own, or else the one that the user stated, or else the origin."""
    own = rows.numbers.get(EPOCH, np.full(len(rows.positions), np.nan))
    if stated is None:
        if not np.isnan(own).all():
            refuse_rows(rows, EPOCH, np.isnan(own), "is missing, though other rows have one")
        return np.where(np.isnan(own), origin or 0.0, own)
    cause = f"contradicts the epoch {stated:.15g} that was given, which is for lists without one"
    refuse_rows(rows, EPOCH, np.abs(own - stated) > SAME_EPOCH, cause)
    return np.where(np.isnan(own), stated, own)


def _in_the_ecliptic(binaries: FloatArray, rows: Rows, kept: BoolArray) -> FloatArray:
    """The `kept` rows' binaries, with any ICRS position and polarisation turned.

    The polarisation is in the frame that the list states. Failing that it is in the position's,
    and Mojito's PolarisationAngle in the ICRS wherever a right ascension stands beside it.
    """
    numbers, position = rows.numbers, position_columns(rows.numbers)
    equatorial = "RightAscension" in position
    if equatorial:
        binaries[:, 3:5] = np.transpose(ecliptic_position(*(numbers[n][kept] for n in position)))
    mojito = "Polarization" not in numbers and "RightAscension" in numbers
    icrs = np.full(len(binaries), equatorial or mojito)
    if FRAME in rows.texts:
        frames = np.array([_name(frame).lower() for frame in rows.texts[FRAME][kept]], str)
        for at in np.flatnonzero(~np.isin(frames, ("", "ecliptic", "icrs")))[:1]:
            warnings.warn(
                f"{rows.place} {np.asarray(rows.positions)[kept][at]}: the frame "
                f"{str(frames[at])!r} is not used, as it is neither ecliptic nor icrs",
                stacklevel=2,
            )
        icrs = (icrs | (frames == "icrs")) & (frames != "ecliptic")
    binaries[icrs, 5] = ecliptic_polarization(*binaries[icrs, 3:6].T)
    return binaries


def row_names(rows: Rows, kept: BoolArray) -> list[str]:
    """The names of the `kept` rows as plain text, which is empty where a row has none."""
    if "Name" not in rows.texts:
        return [""] * int(kept.sum())
    return list(map(_name, rows.texts["Name"][kept].tolist()))


def _name(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    missing = value is None or value != value
    return "" if missing else unicodedata.normalize("NFC", legible(str(value))).strip("\0").strip()
