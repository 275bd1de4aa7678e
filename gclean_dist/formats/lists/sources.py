"""Lists of binaries: text tables, and the ECSV and FITS tables that we export."""

import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.formats.inputs.band import HIGHEST
from gclean_dist.formats.inputs.detection import first_bytes
from gclean_dist.physics.frames import ecliptic_position, icrs_angles
from gclean_dist.physics.parameters import LDC_COLUMNS

_SPELLINGS = {
    "Name": ("name", "source", "id"),
    "Frequency": ("f", "f0", "freq"),
    "FrequencyDerivative": ("fdot",),
    "Amplitude": ("amp",),
    "EclipticLongitude": (),
    "EclipticLatitude": (),
    "Polarization": ("polarisation",),
    "Inclination": (),
    "InitialPhase": (),
    "RightAscension": ("ra",),
    "Declination": ("dec",),
    "SNR": (),
}
COLUMNS = {key: name for name, keys in _SPELLINGS.items() for key in (name.lower(), *keys)}
ANGLES = (*LDC_COLUMNS[3:], "RightAscension", "Declination")
_RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0}
_RADIANS |= dict.fromkeys(("deg", "degree", "degrees", "°", "\udcb0"), np.pi / 180)
_PURE = {"1": 1.0, "-": 1.0, "strain": 1.0, "dimensionless": 1.0}
UNITS = {
    "Frequency": {"hz": 1.0, "1/s": 1.0, "s-1": 1.0, "mhz": 1e-3},
    "FrequencyDerivative": dict.fromkeys(("hz/s", "hzs-1", "hz2", "1/s2", "s-2"), 1.0),
    "Amplitude": _PURE,
    "SNR": _PURE,
} | dict.fromkeys(ANGLES, _RADIANS)
_ROUNDING = 1e-3  # π may be written as 3.142
_LARGEST = {
    "Frequency": (HIGHEST, "in Hz"),
    "FrequencyDerivative": (1e-6, "in Hz/s"),
    "Amplitude": (1e-10, "a strain"),
    **dict.fromkeys(ANGLES, (2 * np.pi + _ROUNDING, "in radians")),
    **dict.fromkeys(("EclipticLatitude", "Declination"), (np.pi / 2 + _ROUNDING, "in radians")),
}
TOTALS = ("total", "totals", "sum", "mean", "average")


@dataclass(frozen=True, eq=False)
class SourceList:
    """`binaries` are rows of `LDC_COLUMNS`. What the list doesn't give is NaN, or "" in `names`."""

    names: tuple[str, ...]
    binaries: FloatArray
    snr: FloatArray


@dataclass(frozen=True, eq=False)
class _Found:
    """Known columns in our units, and where each row is in the file."""

    names: list[str]
    columns: Mapping[str, FloatArray]
    places: list[str]


def read_source_list(path: str | os.PathLike[str]) -> SourceList:
    """Read a list that gives at least each binary's frequency and position.

    The position may be ecliptic or, failing that, RightAscension and Declination; with those,
    the polarisation is taken to be that of the ICRS too.
    """
    path = Path(path)
    typed = first_bytes(path).startswith((b"SIMPLE  =", b"# %ECSV"))
    found = _read_typed(path) if typed else _read_text(path)
    columns = found.columns
    equatorial = "EclipticLongitude" not in columns and "RightAscension" in columns
    position = ("RightAscension", "Declination") if equatorial else LDC_COLUMNS[3:5]
    for name in ("Frequency", *position):
        if name not in columns:
            raise InputError(f"{path}: has no column {name}")
        _refuse(path, found, name, np.isnan(columns[name]), "is missing")
    _refuse(path, found, "Frequency", columns["Frequency"] <= 0, "must be positive")
    for name in (*LDC_COLUMNS, *position):
        if name in columns:
            largest, unit = _LARGEST[name]
            _refuse(
                path, found, name, np.abs(columns[name]) > largest, f"is too large to be {unit}"
            )
    if "Amplitude" in columns:
        _refuse(path, found, "Amplitude", columns["Amplitude"] < 0, "is negative")

    unknown = np.full(len(found.places), np.nan)
    binaries = np.column_stack([columns.get(name, unknown) for name in LDC_COLUMNS])
    if equatorial:
        binaries[:, 3:5] = np.transpose(ecliptic_position(*(columns[name] for name in position)))
        turn = icrs_angles(np.where(np.arange(8) == 5, 0, binaries))[2]
        binaries[:, 5] = (binaries[:, 5] - turn) % np.pi
    return SourceList(tuple(found.names), binaries, columns.get("SNR", unknown))


def _refuse(path: Path, found: _Found, name: str, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        value = "" if np.isnan(value := found.columns[name][at]) else f" {value:g}"
        raise InputError(f"{path}, {found.places[at]}: the {name}{value} {cause}")


def _known(path: Path, labels: tuple[str, ...]) -> dict[str, int]:
    """Column numbers by our names. A column's full name goes before its short ones."""
    keys = [text.split_label(label)[0] for label in labels]
    known = {}
    for name, short in _SPELLINGS.items():
        for key in (name.lower(), *short):
            if keys.count(key) > 1:
                raise InputError(f"{path}: has more than one column {name}")
            if key in keys:
                known[name] = keys.index(key)
                break
    return known


def _scale(path: Path, name: str, unit: str) -> float:
    key = unit.lower().replace(" ", "").replace("^", "").replace("**", "")
    if key and key not in UNITS[name]:
        raise InputError(
            f"{path}: the {name} is in {unit!r}, not in {' or '.join([*UNITS[name]][:4])}"
        )
    return UNITS[name].get(key, 1.0)


def _read_text(path: Path) -> _Found:
    table = text.sniff(path, lambda label: text.split_label(label)[0] in COLUMNS)
    if table is None or not table.labels:
        raise InputError(f"{path}: is no table with a header that names Frequency and a position")
    known = _known(path, table.labels)
    name_column = known.pop("Name", None)
    scales = [_scale(path, name, text.split_label(table.labels[i])[1]) for name, i in known.items()]
    lines = (line for _, batch in text.chunks(table) for line in batch)
    names, rows, places = [], [], []
    for line, cells in text.records(table, lines, table.skip):
        name = "" if name_column is None else unicodedata.normalize("NFC", cells[name_column])
        if name.lower().strip(":") in TOTALS:
            raise table.error(line, f"{name!r} looks like a summary, not a binary; remove the row")
        if any("\udc80" <= letter <= "\udcff" for letter in name):
            raise table.error(line, "the name is in a legacy code page; save the file as UTF-8")
        names.append(name.strip("\0"))
        rows.append([text.parse_number(table, line, cells[i]) for i in known.values()])
        places.append(f"line {line}")
    values = np.reshape(rows, (len(rows), len(known))) * scales
    return _Found(names, dict(zip(known, values.T, strict=True)), places)


def _read_typed(path: Path) -> _Found:
    from astropy.table import Table  # slow to import

    try:
        table = Table.read(path, format="fits" if first_bytes(path)[:1] == b"S" else "ascii.ecsv")
        known = {name: table.columns[i] for name, i in _known(path, tuple(table.colnames)).items()}
        labels = known.pop("Name", [""] * len(table))
        names = ["" if label is np.ma.masked else str(label).strip() for label in labels]
        columns = {
            name: np.ma.filled(np.ma.array(column, float), np.nan).view(np.ndarray)
            * _scale(path, name, str(column.unit or ""))
            for name, column in known.items()
        }
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: is not a readable table of binaries ({cause})") from error
    return _Found(names, columns, [f"row {i + 1}" for i in range(len(table))])
