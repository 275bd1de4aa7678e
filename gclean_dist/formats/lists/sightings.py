"""An observer's list of binaries: orbital periods and positions, with their errors and their date.

It may be any table that a source list may be, and a source list serves as one too. The waves'
frequency is twice the orbit's, f = 2/P. Dates become seconds on LISA's clock.
"""

import warnings
from typing import Any

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.formats.ephemerides import CLOCK_ZERO
from gclean_dist.formats.lists.columns import DATE, EPOCH, OF_OBSERVERS, Rows, position_columns
from gclean_dist.formats.lists.sources import (
    ListInput,
    check_rows,
    checked_epoch,
    list_name,
    list_rows,
    refuse_rows,
    row_epochs,
    row_names,
)
from gclean_dist.formats.lists.typed import YEARS
from gclean_dist.physics.frames import ecliptic_position
from gclean_dist.physics.parameters import Sightings

SHORTEST_PERIOD = 100.0  # s; the shortest known is 321 s, so less is in minutes, hours or days
MJDS, JD_OF_MJD_ZERO = (15_000, 125_000), 2_400_000.5  # the `YEARS`, as modified Julian dates
ERRORS = ("FrequencyError", "FrequencyDerivativeError", "PositionError")


def read_sightings(source: ListInput, *, epoch: Any, origin: float, dated: bool) -> Sightings:
    """Read a list that gives each binary's period or frequency, and its position.

    A period holds at its row's date or epoch, else at `epoch`, else at `origin`, the data's t = 0.
    The last two are in seconds on the data's clock. If that clock isn't known to be LISA's, or
    `dated`, a list with dates gives a warning. Errors that are not given are zero.
    """
    stated, names, columns, dates = checked_epoch(epoch), [], [np.empty((0, 8))], False
    for given in list_rows(source, OF_OBSERVERS):
        if not len(given.positions):
            continue
        rows, dates = _as_waves(given), dates or DATE in given.numbers
        check_rows(rows)
        numbers, position = rows.numbers, position_columns(rows.numbers)
        angles = [numbers[name] for name in position]
        angles = list(ecliptic_position(*angles)) if "RightAscension" in position else angles
        errors = [np.nan_to_num(numbers[name]) for name in ERRORS]
        time = row_epochs(rows, stated, origin) - origin
        columns.append(
            np.column_stack(
                [numbers["Frequency"], numbers["FrequencyDerivative"], *errors, time, *angles]
            )
        )
        names += row_names(rows, np.ones(len(time), bool))
    if dates and not dated:
        warnings.warn(
            f"{list_name(source)}: has dates, and the data have none; their clock is taken to "
            f"count from {CLOCK_ZERO[:10]}, as LISA's does",
            stacklevel=2,
        )
    values = np.concatenate(columns)
    return Sightings(tuple(names), *[*values.T[:6], values[:, 6:]])


def _as_waves(rows: Rows) -> Rows:
    """The rows with all columns of the waves, from those of the orbit where they are absent."""
    absent = np.full(len(rows.positions), np.nan)
    numbers = dict.fromkeys(OF_OBSERVERS.spellings, absent) | dict(rows.numbers)
    period = numbers["Period"]
    cause = "is too short to be in seconds; state its unit, as in 'Period [min]'"
    refuse_rows(rows, "Period", period < SHORTEST_PERIOD, cause)
    refuse_rows(rows, "Period", np.isinf(period), "is not finite")
    for name in (*ERRORS, "PeriodError", "PeriodDerivativeError"):
        refuse_rows(rows, name, (numbers[name] < 0) | np.isinf(numbers[name]), "is no error")
    refuse_rows(rows, "PositionError", numbers["PositionError"] > np.pi, "is not in radians")
    if "Frequency" not in rows.numbers:
        refuse_rows(rows, "Period", np.isnan(period), "is missing")
    slope = 2 / period**2
    derived = {
        "Frequency": 2 / period,
        "FrequencyError": slope * numbers["PeriodError"],
        "FrequencyDerivative": -slope * numbers["PeriodDerivative"],
        "FrequencyDerivativeError": slope * numbers["PeriodDerivativeError"],
        "PositionError": absent,
        EPOCH: _seconds(rows, numbers[DATE]),
    }
    known = {n: np.where(np.isnan(numbers[n]), one, numbers[n]) for n, one in derived.items()}
    return Rows({**rows.numbers, **known}, rows.texts, rows.place, rows.positions, rows.fixed_units)


def _seconds(rows: Rows, dates: FloatArray) -> FloatArray:
    """Years, MJDs and JDs are told apart by their size. Minutes don't matter to a period."""
    from astropy.time import Time  # slow to import

    years = (dates >= YEARS[0]) & (dates <= YEARS[1])
    mjd = np.where(dates > JD_OF_MJD_ZERO, dates - JD_OF_MJD_ZERO, dates)
    mjd[years] = Time(dates[years], format="jyear", scale="tcb").mjd
    refuse_rows(rows, DATE, (mjd < MJDS[0]) | (mjd > MJDS[1]), "is no year, MJD or JD")
    return (mjd - Time(CLOCK_ZERO, scale="tcb").mjd) * 86_400
