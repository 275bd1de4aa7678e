"""The LDC's analytic noise model, for simulation and for checks. The search estimates its own."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.constants import LIGHT_SPEED, YEAR
from gclean_dist.physics.detector import LISA, Detector
from gclean_dist.physics.instrument import MIXES, Response

# The model diverges towards zero frequency, where it was never meant to hold.
LOWEST_FREQUENCY = 1e-5


def instrument_psd(
    frequency: FloatArray,
    channel: str = "A",
    response: Response = "tdi-1.5",
    detector: Detector = LISA,
) -> FloatArray:
    """One-sided PSD in 1/Hz of a channel of `MIXES`, for equal arms.

    TDI is in fractional frequency and the long-wavelength response in strain.
    """
    f = np.maximum(frequency, LOWEST_FREQUENCY)
    omega = 2 * np.pi * f
    x, levels = omega * detector.arm_seconds, detector.noise
    mass = (levels.acceleration / (omega * LIGHT_SPEED)) ** 2
    mass = mass * (1 + (0.4e-3 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    optical = (levels.optical * omega / LIGHT_SPEED) ** 2 * (1 + (2e-3 / f) ** 4)
    in_a = 2 * (2 + np.cos(x)) * optical + 4 * (3 + 2 * np.cos(x) + np.cos(2 * x)) * mass
    in_t = 8 * np.sin(x / 2) ** 2 * (optical + 4 * np.sin(x / 2) ** 2 * mass)
    share = _share_of_t(channel)
    return _transfer(x, response) * ((1 - share) * in_a + share * in_t) * _gain(channel)


def foreground_psd(
    frequency: FloatArray,
    channel: str = "A",
    response: Response = "tdi-1.5",
    detector: Detector = LISA,
    duration: float = YEAR,
) -> FloatArray:
    """The LDC's fit to the binaries still unresolved after `duration` seconds, as a PSD."""
    f = np.maximum(frequency, LOWEST_FREQUENCY)
    x = 2 * np.pi * f * detector.arm_seconds
    years = duration / YEAR
    bend, knee = 10**-2.704084 * years**-0.2235, 10**-2.378224 * years**-0.360976
    strain = 1.28266e-44 * f ** (-7 / 3) * np.exp(-((f / bend) ** 1.629667))
    strain = strain * (1 + np.tanh((knee - f) / 4.81078e-4)) / 2
    in_a = 1.5 * x**2 * strain
    return _transfer(x, response) * (1 - _share_of_t(channel)) * in_a * _gain(channel)


def gaussian_noise(
    psd: Callable[[FloatArray], FloatArray], samples: int, step: float, rng: np.random.Generator
) -> FloatArray:
    """A series with the one-sided `psd`, cut from a longer one so that its ends don't join."""
    total = fft.next_fast_len(samples + samples // 4, real=True)
    spectrum = fft.rfft(rng.standard_normal(total))
    spectrum *= np.sqrt(psd(fft.rfftfreq(total, step)) / (2 * step))
    spectrum[0] = 0
    return fft.irfft(spectrum, total)[:samples]


def _transfer(x: FloatArray, response: Response) -> FloatArray:
    """Power gain from a plain Michelson's fractional frequency, at x = 2πfL/c."""
    if response == "long-wavelength":
        return 1 / (2 * x) ** 2
    first = 4 * np.sin(x) ** 2
    return first * 4 * np.sin(2 * x) ** 2 if response == "tdi-2" else first


def _gain(channel: str) -> float:
    return float(MIXES[channel] @ MIXES[channel])


def _share_of_t(channel: str) -> float:
    """A, E and T have independent noise, so a channel's PSD is a weighted mean of theirs."""
    return float(MIXES[channel] @ MIXES["T"]) ** 2 / _gain(channel)
