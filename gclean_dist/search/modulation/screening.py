"""Which sources may be one binary with a modulated phase, together with some of their neighbours.

Independent binaries beat, so their sum varies as much in amplitude as in phase. A comb that stands
for one binary has a steady amplitude. So a source's fainter neighbours from about the same
direction are put back with it, its own wave is divided out, and the two variations are compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.patches import Patch
from gclean_dist.physics.constants import AU_SECONDS, years_in
from gclean_dist.physics.parameters import FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import complex_series
from gclean_dist.physics.waveform import waves_in

# The half widths of the combs that are tried, in bins. They grow as the root of the years.
WIDTHS = np.array([6, 12, 24, 48, 96])
# Radians of Doppler phase, within which neighbours may belong to a comb. Sidebands that are far
# apart are each placed well, and close ones are fitted by a swarm that scatters.
NEARNESS = np.array([2.5, 12.0])
LEAST = 50.0  # χ², by which the phase's variation must exceed a multiple of the amplitude's
# That multiple for a clear case, and for a close comb. To mimic sidebands within `CLOSE` widths, a
# fit gives up some of the antenna pattern, and so some of the steady amplitude.
CLEARLY, BARELY, CLOSE = 3.0, 1.2, 2
MOST_CLEAR = 2  # the most combs that are tried for one source


class Suspect(NamedTuple):
    """A source that looks modulated, and the comb of neighbours that may be its sidebands.

    `source` and the comb's `members`, among which it is too, are rows of `SOURCE_COLUMNS`. They lie
    within `bins` bins of it. If the case is `clear`, chance neighbours could hardly mimic it.
    """

    source: FloatArray
    members: FloatArray
    bins: float
    clear: bool


def widest(duration: float) -> float:
    """The half width in bins of the widest comb that is tried, for `duration` seconds of data."""
    return float(WIDTHS[-1] * years_in(duration) ** 0.5)


def in_ecliptic(sources: FloatArray) -> ComplexArray:
    """Each source's direction projected on the ecliptic, as cos β exp(iλ).

    That alone sets its Doppler shift.
    """
    return np.cos(sources[..., LATITUDE]) * np.exp(1j * sources[..., LONGITUDE])


def suspects_at(patch: Patch, own: FloatArray, sources: FloatArray) -> list[Suspect]:
    """The combs with which the source `own` looks modulated, the likeliest first.

    `patch` is the residual around it, with nothing put back. `sources` are those subtracted there,
    itself included.
    """
    sampling, size = patch.sampling, patch.sampling.weight.shape[1]
    widths = WIDTHS / WIDTHS[-1] * widest(sampling.duration)
    turned = np.abs(in_ecliptic(sources) - in_ecliptic(own))
    swing = 2 * np.pi * own[FREQUENCY] * AU_SECONDS * turned
    apart = np.abs(sources[:, FREQUENCY] - own[FREQUENCY]) * sampling.duration
    near = (swing < NEARNESS[-1]) & (apart < widths[-1])
    sources, swing, apart = sources[near], swing[near], apart[near]
    planar_waves, index = waves_in(sources, sampling), apart.argmin()
    powers, drawn = np.vecdot(planar_waves, planar_waves), complex_series(planar_waves, sampling)
    root = np.linalg.norm(drawn[index], axis=0)
    along = drawn[index].conj() / np.maximum(root, np.float32(1e-20))
    each, left = (
        (along * one).sum(axis=-2) for one in (drawn, complex_series(patch.data, sampling))
    )
    fainter = powers <= powers[index]
    members = fainter & (swing < NEARNESS[:, None, None]) & (apart < widths[:, None])
    members = members.reshape(-1, len(sources))
    widths = np.tile(widths, len(NEARNESS))
    passed = np.abs(fft.fftfreq(size, 1 / size)) <= widths[:, None]
    series = fft.ifft(fft.fft(left + members.astype(np.float32) @ each) * passed)
    steady = fft.ifft(fft.fft(root) * passed).real
    power, norm, level = np.vecdot(series, series).real, np.vecdot(steady, steady), np.abs(series)
    amplitude = power - np.vecdot(steady, level) ** 2 / norm
    phase = power - np.abs(np.vecdot(steady, series)) ** 2 / norm - amplitude
    clear = phase - CLEARLY * amplitude
    close = np.where(widths <= widths[CLOSE - 1], phase - BARELY * amplitude, 0)
    chosen = [i for i in np.argsort(-clear)[:MOST_CLEAR].tolist() if clear[i] > LEAST]
    if not chosen and close.max() > LEAST:
        chosen = [int(close.argmax())]
    distinct = {(members[i].tobytes(), widths[i]): i for i in chosen}.values()
    return [Suspect(own, sources[members[i]], widths[i], clear[i] > LEAST) for i in distinct]
