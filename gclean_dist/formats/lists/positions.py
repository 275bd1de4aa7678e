"""A list's positions and their errors, in radians, from whichever columns give them.

Angles may be decimal, in any unit, or sexagesimal. A right ascension and a declination may share
a column, or be spread over seven as in the journals' machine-readable tables.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.lists.blocks import Column
from gclean_dist.formats.lists.columns import (
    CARTESIAN,
    ECLIPTIC,
    EQUATORIAL,
    GALACTIC,
    PLACINGS,
    RATES,
    Chosen,
    Found,
)
from gclean_dist.formats.lists.units import DEGREES, HOURS, QUANTITIES, unit_key
from gclean_dist.formats.lists.values import Cells, cell_text
from gclean_dist.physics.frames import ecliptic_from_icrs, triad
from gclean_dist.physics.milky_way import GALACTIC_AXES, SUN_RADIUS

AXIS_ERRORS = "EastwardError", "NorthwardError"  # arcs, along the axes of the list's own frame
_PARTS = ("rah", "ram", "ras"), ("ded", "dem", "des")
_SEXAGESIMAL = re.compile(r"[+-]?\s*\d+\s*(?:[:hd°]|\^\s*[hd°]|\s)\s*\d\d?(?![\d,]).*")
_SEXAGESIMAL_UNIT = re.compile(r"\W*(h+|d+)\W*m+(\W*s+)?[\Ws]*|sexagesimal")


def with_whole_angles(columns: Sequence[Column]) -> list[Column]:
    """The columns, with a SkyCoord taken apart, and with RAh, RAm, RAs, DE-, DEd, ... joined."""
    whole = [part for column in columns for part in _of_sky_coord(column)]
    by_key = {re.sub(r"[\s_]", "", c.label.lower()).replace("dec", "de"): c for c in whole}
    if not all(key in by_key for parts in _PARTS for key in parts[:2]):
        return whole
    sign = next((by_key[key] for key in ("de-", "design", "desgn") if key in by_key), None)
    for label, keys in zip(("RAJ2000", "DEJ2000"), _PARTS, strict=True):
        parts = [by_key[key] for key in keys if key in by_key]
        if sign and label == "DEJ2000":
            parts.append(sign)
        rows = zip(*(np.ma.ravel(part.values).tolist() for part in parts), strict=False)
        cells = [_joined(row) for row in rows]
        whole = [column for column in whole if not any(column is part for part in parts)]
        whole.append(Column(label, np.array(cells, object)))
    return whole


def read_positions(cells: Cells, chosen: Chosen, units: dict[str, str]) -> dict[str, FloatArray]:
    """Read the positions in radians, as ecliptic or equatorial angles under our column names.

    Galactic coordinates become ecliptic ones, and Cartesian ones also give a `Distance` in kpc. If
    errors are read, `PositionError` is the largest of the arcs along the two axes and any stated
    error of the position. Where it comes from the two axes' errors, those are also returned as the
    `AXIS_ERRORS`. `units` is a cache that keeps, from block to block, the unit that was found for
    columns which state none.
    """
    if not chosen.placing:
        return {}
    columns = [chosen[name] for name in chosen.placing]
    if chosen.placing == CARTESIAN:
        cells.remarks.warn(
            cells.block, f"the Sun is put at x = -{SUN_RADIUS} kpc and y = z = 0 of its positions"
        )
        vectors = np.column_stack([cells.numbers(column) for column in columns])
        vectors[:, 0] += SUN_RADIUS
        return _from_galactic(vectors) | {"Distance": np.linalg.norm(vectors, axis=1)}
    columns = _halves(cells, columns[0]) if len(columns) == 1 else columns
    key = f"{cells.block.source} {[(column.label, str(column.unit)) for column in columns]}"
    if key not in units:
        units[key] = _unstated_unit(cells, chosen, *columns)
    angles, errors = zip(*(_angle(cells, column, units[key]) for column in columns), strict=True)
    found = {column.name: angle for column, angle in zip(columns, angles, strict=True)}
    if chosen.placing == GALACTIC:
        found = _from_galactic(triad(*angles)[0])
    if chosen.with_errors:
        arcs = errors[0] * np.abs(np.cos(angles[1])), errors[1]
        error = _with_other_errors(cells, chosen, np.fmax(*arcs), columns[1], units[key])
        found["PositionError"] = error
        if chosen.placing != GALACTIC:
            alone = error == np.maximum(*arcs)
            found |= dict(zip(AXIS_ERRORS, np.where(alone, arcs, np.nan), strict=True))
    return found


def _joined(parts: Sequence[object]) -> str:
    """Join an angle's parts into text such as -0:27:36. Any of the parts may hold the sign.

    The result is "" if either of the first two parts is missing.
    """
    south = any(re.match(r"(b')?\s*[-−](?!-)", str(part)) for part in parts)
    digits = [re.sub(r"^[+-]|\.0$", "", cell_text(part)) for part in parts]
    if not all(digits[:2]):
        return ""
    return ("-" if south else "") + ":".join(filter(None, digits))


def _of_sky_coord(column: Column) -> list[Column]:
    if not hasattr(column.values, "transform_to"):
        return [column]
    icrs = column.values.icrs.spherical
    parts = [Column("RA", icrs.lon.rad, "rad"), Column("Dec", icrs.lat.rad, "rad")]
    return [*parts, Column("Distance", icrs.distance)] if str(icrs.distance.unit) else parts


def _halves(cells: Cells, column: Found) -> list[Found]:
    """Split a column of whole positions, such as SIMBAD's "13 25 12.0 -31 42 00", in two."""
    halves = []
    for row, cell in enumerate(cells.strings(column)):
        words = re.split(r"[\s,;]+", cell.removeprefix("J"))
        parts = re.split(r"[\s,;]*(?=[+-])", cell.removeprefix("J").lstrip("+"), maxsplit=1)
        if len(parts) < 2:
            parts = [" ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])]
            if cell and len(words) % 2:
                raise cells.block.error(row, f"{cell[:40]!r} is no right ascension and declination")
        halves.append(parts)
    values = np.array(halves, object).reshape(-1, 2).T
    return [
        Found(column.label, half, column.unit, replace(column.meaning, name=name))
        for name, half in zip(EQUATORIAL, values, strict=True)
    ]


def _unstated_unit(cells: Cells, chosen: Chosen, longitude: Found, latitude: Found) -> str:
    """Return "deg" if decimal angles that state no unit must be degrees, and otherwise "".

    Radians are the default. But the labels that archives use imply degrees, and so do values too
    large for radians. Columns with the LDC's names are always held to radians. So are large values
    in a list whose period has no unit either: that period is then hardly in seconds, so it is safer
    to refuse the list.
    """
    bare = [c for c in (longitude, latitude) if not c.unit and not _is_sexagesimal(cells, c)]
    if not bare or cells.block.prescribed:
        return ""
    largest = {c.name: np.nanmax(np.abs(cells.as_stated(c)[0]), initial=0) for c in bare}
    may_be_hours = largest.get("RightAscension", np.inf) <= 24
    if bare[0].meaning.in_degrees:
        if may_be_hours:
            cells.remarks.warn(cells.block, f"{bare[0].label!r} is taken to be in degrees")
        return "deg"
    beyond = any(largest[name] > QUANTITIES[name][1] for name in largest)
    beside = any(
        unit_key(c.unit) in DEGREES + HOURS or _is_sexagesimal(cells, c)
        for c in (longitude, latitude)
    )
    rates = chosen.among(RATES)
    unitless = rates and "Period" in rates[0].name and not rates[0].unit
    if not (beyond or beside) or longitude.name in ECLIPTIC or (unitless and beyond):
        return ""
    if may_be_hours:
        raise InputError(
            f"{cells.block.source}: {longitude.label!r} may be in degrees or in hours; state its "
            f"unit, as in '{longitude.label} [deg]'"
        )
    return "deg"


def _is_sexagesimal(cells: Cells, column: Found) -> bool:
    if _SEXAGESIMAL_UNIT.fullmatch(unit_key(column.unit)):
        return True
    worded = cells.is_text(column) and cells.bare_numbers(column) is None
    return worded and any(map(_SEXAGESIMAL.fullmatch, cells.strings(column)))


def _angle(cells: Cells, column: Found, unstated: str) -> tuple[FloatArray, FloatArray]:
    """A column's angles and their errors, both in radians.

    `unstated` is the unit to assume if the column has none. Errors without a unit of their own are
    taken to be in the column's, or in arcseconds if it is sexagesimal.
    """
    if _is_sexagesimal(cells, column):
        angles, printed = _sexagesimal(cells, column), np.full(cells.length, np.nan)
        cells.require_in_range(column, angles)
        unstated = "arcsec"
    else:
        angles, printed = cells.measured(replace(column, unit=column.unit or unstated))
    errors = [
        replace(error, unit=unstated)
        if not error.unit or _SEXAGESIMAL_UNIT.fullmatch(unit_key(error.unit))
        else error
        for error in column.errors
    ]
    return angles, cells.errors(errors, printed)


def _sexagesimal(cells: Cells, column: Found) -> FloatArray:
    """Parse a column of sexagesimal angles into radians, with NaN for empty cells.

    A right ascension is taken to be in hours, unless its cells or its unit are marked as d:m:s.
    """
    from astropy.coordinates import Angle  # slow to import

    unit = unit_key(column.unit).strip("\"'")
    hours = column.name == "RightAscension" and not re.match(r"d+\W*m", unit)
    if hours and unit in DEGREES:
        cells.remarks.warn(cells.block, f"the sexagesimal {column.label!r} is taken to be in hours")
    angles = np.full(cells.length, np.nan)
    for row, cell in enumerate(cells.strings(column)):
        plain = re.sub(
            r"^([+-]?\d\d)(\d\d)(\d\d([.,]\d*)?)$", r"\1:\2:\3", re.sub(r"\^\s*", "", cell)
        )
        plain = re.sub(r"\s*\(\d+\)$", "", plain)  # an error of seconds is nothing to LISA
        plain = re.sub(r"^([+-])\s+", r"\1", plain).replace(",", ".").replace("''", '"')
        plain = re.sub(r"(?<=[hdm°':])\s+", "", re.sub(r'([s"])(\.\d+)$', r"\2\1", plain))
        try:
            if cell and not _SEXAGESIMAL.fullmatch(plain):
                raise ValueError
            with warnings.catch_warnings(action="ignore"):  # of 60 seconds, from rounding
                angles[row] = Angle(plain, "hourangle" if hours else "deg").rad if cell else np.nan
        except ValueError:
            form = "hours" if hours else "degrees"
            cause = f"the {column.name} {cell[:40]!r} is not in {form}, minutes and seconds"
            raise cells.block.error(row, cause) from None
    return angles


def _with_other_errors(
    cells: Cells, chosen: Chosen, error: FloatArray, latitude: Found, unstated: str
) -> FloatArray:
    """Combine the `error` along the position's axes with the list's other errors, in radians.

    A stated error of the whole position counts where it is larger. If there is no error at all,
    those of the other frame's coordinates are used. The result is at most π.
    """
    stated = [
        *chosen.errors.get("Position", ()),
        *(e for c in chosen.among(["Position"]) for e in c.errors),
    ]
    in_radians = not (
        unstated or _is_sexagesimal(cells, latitude) or unit_key(latitude.unit) in DEGREES
    )
    for column in stated:
        if not column.unit and not in_radians:
            cells.remarks.warn(
                cells.block, f"{column.label!r} has no unit, and is taken as radians"
            )
        values = cells.errors([column], error)
        cells.block.refuse("PositionError", values, values > np.pi, "is not in radians")
        error = values
    if np.isnan(error).all():
        names = [name for names in PLACINGS[:2] if names != chosen.placing for name in names]
        others = [e for name in names for e in chosen.errors.get(name, ())]
        error = cells.errors([*others, *(e for c in chosen.among(names) for e in c.errors)], error)
    return np.minimum(error, np.pi)


def _from_galactic(vectors: FloatArray) -> dict[str, FloatArray]:
    x, y, z = ecliptic_from_icrs(vectors @ GALACTIC_AXES).T
    angles = np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))
    return dict(zip(ECLIPTIC, angles, strict=True))
