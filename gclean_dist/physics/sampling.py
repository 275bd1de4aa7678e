"""The few instants at which a narrow band is sampled, and the constellation at each.

An inverse FFT turns `size` frequency bins, from `first_bin` on, into a *slow series*: a complex z
with signal = Re[z(t) exp(2πi first_bin t/T)], for the span T. The compiled kernels hold such a
series in *planar* layout: flat float32, in the order (channel, real or imaginary, sample).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.constants import LIGHT_SPEED
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import Orbits
from gclean_dist.physics.parameters import AMPLITUDES, FDDOT, later
from gclean_dist.simd import WIDEST, aligned

# Rows of the geometry. Arm a joins spacecraft a and a + 1; distances are in seconds.
TIME = 0  # from mid-observation, in units of the span
CENTRE = 1  # the guiding centre's xyz
ARMS, ARM_ROWS = 4, 7
DIRECTION, MIDPOINT, LENGTH = 0, 3, 6  # within an arm's rows; midpoints are from the centre
GEOMETRY_ROWS = ARMS + 3 * ARM_ROWS

LONG_WAVELENGTH, FIRST_GENERATION, SECOND_GENERATION = range(3)
_KINDS = {
    "long-wavelength": LONG_WAVELENGTH,
    "tdi-1.5": FIRST_GENERATION,
    "tdi-2": SECOND_GENERATION,
}


class Sampling(NamedTuple):
    """All that a kernel needs to compute a waveform as a slow series, at even steps in time.

    `geometry` holds the constellation at each instant, `kind` names the response, `duration` is
    the span in seconds and `first_bin` the frequency bin that the series is counted from. `mix`
    makes the channels of X, Y and Z. It is complex and may change with time, so that it can whiten
    correlated noise as well. The waveform is divided by the strain `unit`, which keeps squares
    within float32, and multiplied by `weight` (channel, sample).
    """

    geometry: FloatArray
    mix: FloatArray
    kind: int
    duration: float
    first_bin: int
    weight: FloatArray
    unit: float


def sample(instrument: Instrument, start: float, duration: float, size: int) -> Sampling:
    """A `Sampling` at `size` even steps through a span, with `first_bin` zero and unit weights.

    The span lasts `duration` seconds from `start`, and `size` must be a multiple of 16. A caller
    keeps the result, and sets `first_bin`, `weight` and `unit` with `_replace`. Its `geometry` is
    shared, and must not be changed.
    """
    arm = instrument.detector.arm_seconds if instrument.links == "fastgb" else None
    geometry = _geometry(instrument.orbits, arm, start, duration, int(size))
    weight = np.ones((len(instrument.channels), size), np.float32)
    mix = planar_mix(instrument.mix.astype(complex)[..., None].repeat(size, axis=2))
    return Sampling(geometry, mix, _KINDS[instrument.response], float(duration), 0, weight, 1.0)


@lru_cache(maxsize=16)
def _geometry(
    orbits: Orbits, arm: float | None, start: float, duration: float, size: int
) -> FloatArray:
    """The constellation at `size` instants, as the array (block, row, lane) `Sampling.geometry`.

    If `arm` is None each arm has its own length. Otherwise all are `arm` seconds long, and their
    directions follow FastGB's convention.
    """
    share = np.arange(size) / size
    positions = orbits.at(start + share * duration) / LIGHT_SPEED
    centre, following = positions.mean(axis=1), np.roll(positions, -1, axis=1)
    length = np.linalg.norm(positions - following, axis=2, keepdims=True)
    direction = (positions - following) / length
    if arm:
        direction, length = (following - positions) / arm, np.full_like(length, arm)
    midpoint = (positions + following) / 2 - centre[:, None]
    arms = np.concatenate([direction, midpoint, length], axis=2)
    rows = np.column_stack([share - 0.5, centre, arms.reshape(size, -1)])
    geometry = aligned(rows.size).reshape(-1, GEOMETRY_ROWS, WIDEST)
    geometry[:] = rows.reshape(-1, WIDEST, GEOMETRY_ROWS).transpose(0, 2, 1)
    return geometry


def planar_mix(mix: ComplexArray) -> FloatArray:
    """The kernels' layout of a (channel, XYZ, sample) matrix, for `Sampling.mix`.

    What one block of SIMD instants needs lies together: (block, channel, XYZ, real or imaginary).
    """
    channels, _, size = mix.shape
    result = aligned(6 * channels * size)
    parts = result.reshape(-1, channels, 3, 2, WIDEST).transpose(3, 1, 2, 0, 4)
    blocks = mix.reshape(channels, 3, -1, WIDEST)
    parts[0], parts[1] = blocks.real, blocks.imag
    return result


def complex_mix(sampling: Sampling) -> ComplexArray:
    """The inverse of `planar_mix`: a sampling's matrix as (channel, XYZ, sample)."""
    channels, size = sampling.weight.shape
    real, imaginary = sampling.mix.reshape(-1, channels, 3, 2, WIDEST).transpose(3, 1, 2, 0, 4)
    return (real + 1j * imaginary).reshape(channels, 3, size)


def centre_of(sampling: Sampling) -> FloatArray:
    """The guiding centre's position (xyz, sample), in light seconds."""
    return sampling.geometry[:, CENTRE:ARMS].swapaxes(0, 1).reshape(3, -1).astype(float)


def carrier(source: FloatArray, sampling: Sampling) -> ComplexArray:
    """A source's phase factor (sample,) at the guiding centre, as a slow series.

    It holds the chirp and the Doppler shift of `source`, a row of `SOURCE_COLUMNS`. The full wave
    is this times the antenna pattern, which changes only a few times a year.
    """
    f, fdot, longitude, latitude = source[:AMPLITUDES]
    level, time = np.cos(latitude), sampling.geometry[:, TIME].ravel().astype(float)
    lead = [level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)] @ centre_of(
        sampling
    )
    turns = later(f, fdot, source[FDDOT], time * sampling.duration + lead)[0]
    return np.exp(2j * np.pi * (turns - sampling.first_bin * (time - 0.5)))


def planar(series: ComplexArray) -> FloatArray:
    """The kernels' layout of a complex (channel, sample) series.

    That is one flat float32 array, aligned for SIMD, with each channel's real parts followed by its
    imaginary parts. A plain dot product of two is then Re Σ a* b.
    """
    result = aligned(2 * series.size)
    parts = result.reshape(len(series), 2, -1)
    parts[:, 0], parts[:, 1] = series.real, series.imag
    return result


def complex_series(flat: FloatArray, sampling: Sampling) -> ComplexArray:
    """The inverse of `planar`, along the last axis: (..., channel, sample).

    `flat` is one planar series or a stack of them, and `sampling` tells the number of channels and
    samples. The result is complex64, and a copy.
    """
    channels, size = sampling.weight.shape
    parts = flat.reshape(*flat.shape[:-1], channels, 2, size)
    result = np.empty((*flat.shape[:-1], channels, size), np.complex64)
    result.real, result.imag = parts[..., 0, :], parts[..., 1, :]
    return result
