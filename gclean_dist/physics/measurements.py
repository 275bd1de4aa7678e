"""What an observer has measured of a binary, as one row of numbers that kernels can read.

A row holds a value for each of the `QUANTITIES`, and from the column `ERRORS` on their 1σ errors.
An error of `UNMEASURED` says that the quantity is not known. One of zero says that it is exact,
which only f, ḟ, f̈ and the position can be. Units are those of the catalogue, with the chirp mass in
suns, the distance in kpc and the parallax in mas.

The position's two errors are arcs, along the axes of an ellipse. The first axis is turned by `TILT`
from the ecliptic east towards the north. The frequency, its derivatives and the phase hold at
`TIME`, in seconds. `MARK` tells whose row it is, where several stand in a table.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, LATITUDE, LONGITUDE

# Those that sources have too are in the same places as in `SOURCE_COLUMNS`.
QUANTITIES = (
    "Frequency",
    "FrequencyDerivative",
    "EclipticLongitude",
    "EclipticLatitude",
    "Amplitude",
    "Polarization",
    "Inclination",
    "InitialPhase",
    "FrequencySecondDerivative",
    "ChirpMass",
    "Distance",
    "Parallax",
)
AMPLITUDE, POLARIZATION, INCLINATION, PHASE, CHIRP_MASS, DISTANCE, PARALLAX = 4, 5, 6, 7, 9, 10, 11
ERRORS = len(QUANTITIES)
TIME, TILT, MARK = range(2 * ERRORS, 2 * ERRORS + 3)
MEASUREMENT_COLUMNS = (
    *QUANTITIES,
    *(f"{name}Error" for name in QUANTITIES),
    "time",
    "tilt",
    "mark",
)
PLACE = [FREQUENCY, FDOT, LONGITUDE, LATITUDE, FDDOT]  # the quantities that can be exact
UNMEASURED = np.inf
ANY_AMPLITUDE = 1e-10  # an error so wide that the prior is flat, as upper limits usually assume


def nothing_measured(count: int) -> FloatArray:
    """Rows (binary, `MEASUREMENT_COLUMNS`) for so many binaries of which nothing is known."""
    rows = np.zeros((count, len(MEASUREMENT_COLUMNS)))
    rows[:, ERRORS:TIME] = UNMEASURED
    return rows


def held_in_place(count: int) -> FloatArray:
    """Rows for so many binaries whose `PLACE` is exact, and which may have any amplitude."""
    rows = nothing_measured(count)
    rows[:, np.add(ERRORS, PLACE)], rows[:, ERRORS + AMPLITUDE] = 0, ANY_AMPLITUDE
    return rows
