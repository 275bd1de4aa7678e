"""The frequency derivatives that the bank covers."""

from typing import TypeVar

import numpy as np

from gclean_dist.arrays import FloatArray

Hertz = TypeVar("Hertz", float, FloatArray)

STEP = 3.0  # in 1/T²; loses 4% of SNR² on average, which the fit wins back
# Radiation drives ḟ ∝ f^(11/3). Coefficients in SI units, for chirp masses of 0.25 and 1.2 suns.
TYPICAL_CHIRP, HEAVIEST_CHIRP = 6e-8, 8e-7
MASS_TRANSFER = -5e-6  # the fastest widening, times f^(13/3)


def fastest_fdot(frequency: Hertz) -> Hertz:
    """The ḟ in Hz/s of the heaviest white-dwarf binaries, at frequencies in Hz."""
    return HEAVIEST_CHIRP * frequency ** (11 / 3)


def fdot_range(frequency: float) -> tuple[float, float]:
    """The least and greatest ḟ of white-dwarf binaries at a frequency in Hz."""
    return MASS_TRANSFER * frequency ** (13 / 3), fastest_fdot(frequency)


def typical_fdot(frequency: float) -> float:
    """The ḟ of the typical binary at a frequency in Hz."""
    return float(TYPICAL_CHIRP * frequency ** (11 / 3))


def fdot_grid(frequency: float, duration: float) -> FloatArray:
    """Even steps through `fdot_range`, one of them on the typical binary."""
    step, typical = STEP / duration**2, typical_fdot(frequency)
    first, last = (round((end - typical) / step) for end in fdot_range(frequency))
    return typical + step * np.arange(first, last + 1)
