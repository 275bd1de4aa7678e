"""Which sources may be one binary with a modulated phase, together with some of their neighbours.

Independent binaries beat, so their sum varies as much in amplitude as in phase. A comb that stands
for one binary has a steady amplitude. So a source's fainter neighbours from about the same
direction are put back with it, its own wave is divided out, and the two variations are compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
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

    `source` is its row among the patch's sources, and the mask `members` marks the comb, itself
    included. The members lie within `bins` bins of it. If the case is `clear`, chance neighbours
    could hardly mimic it.
    """

    source: int
    members: BoolArray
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


def suspects_at(patch: Patch, index: int) -> list[Suspect]:
    """The combs with which the patch's source `index` looks modulated, the likeliest first."""
    sources, sampling, own = patch.sources, patch.sampling, patch.sources[index]
    widths, size = WIDTHS / WIDTHS[-1] * widest(sampling.duration), sampling.weight.shape[1]
    drawn = complex_series(waves_in(sources, sampling), sampling)
    root = np.linalg.norm(drawn[index], axis=0)
    along = drawn[index].conj() / np.maximum(root, np.float32(1e-20))
    each = np.einsum("ct,sct->st", along, drawn)
    left = np.einsum("ct,ct->t", along, complex_series(patch.data, sampling)) - each.sum(axis=0)
    turned = np.abs(in_ecliptic(sources) - in_ecliptic(own))
    swing = 2 * np.pi * own[FREQUENCY] * AU_SECONDS * turned
    apart = np.abs(sources[:, FREQUENCY] - own[FREQUENCY]) * sampling.duration
    powers = np.vecdot(drawn, drawn).real.sum(axis=1)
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
    return [Suspect(index, members[i], widths[i], clear[i] > LEAST) for i in chosen]
