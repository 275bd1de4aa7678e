"""LISA's response to waves much longer than its arms: Cornish & Larson (2003), §II and §IV.

Channel "I" is the paper's, and "II" is the same detector turned by 45°. Times are in seconds,
and broadcast against a binary's fields.
"""

from dataclasses import replace

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.errors import InputError
from gclean_dist.physics.constants import AU_SECONDS, YEAR
from gclean_dist.physics.orbits.table import Orbits, equal_arm_orbits
from gclean_dist.physics.paper.parameters import (
    PaperBinary,
    Real,
    from_ldc,
    polarisation_amplitudes,
)

# The angle λ of each channel. The paper's orbital phase at t = 0, κ, is zero.
ORIENTATIONS = {"I": 3 * np.pi / 4, "II": np.pi / 2}
# The patterns hold the year's harmonics up to the fourth, so nine samples determine them.
HARMONICS = 4
PATTERN_TIMES = YEAR * np.arange(2 * HARMONICS + 1) / (2 * HARMONICS + 1)


def paper_orbits(start: float, duration: float) -> Orbits:
    """Orbits on which the long-wavelength channels I and II are those of this module."""
    return replace(equal_arm_orbits(start, duration, orientation=ORIENTATIONS["I"]), name="paper")


def antenna_patterns(
    theta: Real, phi: Real, times: Real, *, channel: str = "I"
) -> tuple[FloatArray, FloatArray]:
    """D₊ and D×: (aa − bb):e for the arms a and b and the two basis tensors e."""
    if channel not in ORIENTATIONS:
        raise InputError(f"channel {channel!r}: the long-wavelength response has I and II")
    alpha, turn = 2 * np.pi * times / YEAR, 2 * ORIENTATIONS[channel]
    # The printed sines and cosines pair up as the two parts of these terms.
    even = 9 * np.exp(1j * (turn - 2 * phi)) - np.exp(1j * (4 * alpha - turn - 2 * phi))
    odd = np.exp(1j * (3 * alpha - turn - phi)) + 3 * np.exp(-1j * (alpha - turn + phi))
    plus = (
        -36 * np.sin(theta) ** 2 * np.sin(2 * alpha - turn)
        + (3 + np.cos(2 * theta)) * even.imag
        - 4 * np.sqrt(3) * np.sin(2 * theta) * odd.imag
    )
    cross = np.sqrt(3) * np.cos(theta) * even.real - 6 * np.sin(theta) * odd.real
    return np.sqrt(3) / 64 * plus, cross / 16


def beam_patterns(
    theta: Real, phi: Real, psi: Real, times: Real, *, channel: str = "I"
) -> tuple[FloatArray, FloatArray]:
    """F₊ and F×: the strain in the detector for a unit wave of each polarisation."""
    plus, cross = antenna_patterns(theta, phi, times, channel=channel)
    cosine, sine = np.cos(2 * psi), np.sin(2 * psi)
    return (cosine * plus - sine * cross) / 2, (sine * plus + cosine * cross) / 2


def modulation_index(frequency: Real, theta: Real) -> FloatArray:
    """The peak Doppler phase in radians, β = 2π f (R/c) sin θ."""
    return 2 * np.pi * frequency * AU_SECONDS * np.sin(theta)


def doppler_phase(frequency: Real, theta: Real, phi: Real, times: Real) -> FloatArray:
    """The phase that the guiding centre's orbit adds, β cos(2πt/year − φ)."""
    return modulation_index(frequency, theta) * np.cos(2 * np.pi * times / YEAR - phi)


def antenna_factor(binary: PaperBinary, times: Real, *, channel: str = "I") -> ComplexArray:
    """A₊F₊ − iA×F×, whose modulus is the amplitude A(t) and whose argument is the phase φ_P(t)."""
    plus, cross = beam_patterns(binary.theta, binary.phi, binary.psi, times, channel=channel)
    plus_amplitude, cross_amplitude = polarisation_amplitudes(binary)
    return np.asarray(plus_amplitude * plus - 1j * cross_amplitude * cross, dtype=complex)


def envelope(binary: PaperBinary, times: Real, *, channel: str = "I") -> ComplexArray:
    """The slow factor z of the signal, s(t) = Re[z(t) exp(2πi f t)]."""
    phase = binary.phase + doppler_phase(binary.frequency, binary.theta, binary.phi, times)
    return antenna_factor(binary, times, channel=channel) * np.exp(1j * phase)


def strain(binary: PaperBinary, times: Real, *, channel: str = "I") -> FloatArray:
    """The signal in the detector, s(t) = A₊F₊ cos Φ + A×F× sin Φ."""
    carrier = np.exp(2j * np.pi * (binary.frequency * times % 1))
    return np.real(envelope(binary, times, channel=channel) * carrier)


def yearly_patterns(theta: Real, phi: Real, psi: Real, *, channel: str = "I") -> FloatArray:
    """F₊ and F× at `PATTERN_TIMES`, of shape (2, ..., time)."""
    theta, phi, psi = (np.expand_dims(angle, -1) for angle in (theta, phi, psi))
    return np.array(beam_patterns(theta, phi, psi, PATTERN_TIMES, channel=channel))


def orbit_averages(
    theta: Real, phi: Real, psi: Real, *, channel: str = "I"
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """⟨F₊²⟩, ⟨F×²⟩ and ⟨F₊F×⟩ over a year."""
    plus, cross = yearly_patterns(theta, phi, psi, channel=channel)
    return np.mean(plus**2, axis=-1), np.mean(cross**2, axis=-1), np.mean(plus * cross, axis=-1)


def detector_amplitude(binary: PaperBinary, *, channel: str = "I") -> FloatArray:
    """A, the root mean square of s(t) over a year; with unit `amplitude`, A/𝒜.

    The paper's source tables print twice this value.
    """
    plus, cross, _ = orbit_averages(binary.theta, binary.phi, binary.psi, channel=channel)
    plus_amplitude, cross_amplitude = polarisation_amplitudes(binary)
    return np.sqrt((plus_amplitude**2 * plus + cross_amplitude**2 * cross) / 2)


def paper_columns(binaries: FloatArray) -> dict[str, FloatArray]:
    """The paper's θ, φ, ι, ψ, φ0, 𝒜 and A (in channel I) for rows of `LDC_COLUMNS`."""
    binary = from_ldc(binaries)
    columns = {
        "theta": binary.theta,
        "phi": binary.phi,
        "iota": binary.iota,
        "psi": binary.psi,
        "phi0": binary.phase,
        "A_intrinsic": binary.amplitude,
        "A_detector": detector_amplitude(binary),
    }
    return {name: np.asarray(values) for name, values in columns.items()}
