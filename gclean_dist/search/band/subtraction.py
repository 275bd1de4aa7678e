"""Weighted sources drawn straight into the spectrum, each over the bins around its frequency."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling, sample
from gclean_dist.physics.synthesis import add_spectra
from gclean_dist.search.band.windows import spread_at
from gclean_dist.simd import power_of_two

TAIL = 100  # bins beyond its spread, past which the end tapers leave a source 3e-7 of its power
LEAK = 1e-6  # a weight that throws more of a source's power past the tail needs the time series


def footprint(at: FloatArray | float, duration: float) -> IntArray:
    """The bins over which a source at the bin `at` is drawn."""
    return power_of_two(2 * (spread_at(at, duration) + TAIL))


def leaks(weight_harmonics: ComplexArray) -> bool:
    """Whether a time weight, by its gaps, spreads sources further than their lines."""
    power = np.abs(weight_harmonics) ** 2
    return bool(2 * power[TAIL:].sum() > LEAK * power[0])


def weighted_sampling(
    instrument: Instrument, start: float, duration: float, harmonics: ComplexArray, size: int
) -> Sampling:
    """`size` steps through a span, with the time weight that has these harmonics."""
    sampling = sample(instrument, start, duration, size)
    sampling.weight[:] = fft.irfft(harmonics[: size // 2], size) * size
    return sampling


@dataclass(frozen=True, eq=False)
class SourceSpectra:
    """Draws sources as one observation shows them. `weight_harmonics` are of its time weight."""

    instrument: Instrument
    start: float
    duration: float
    weight_harmonics: ComplexArray
    _samplings: dict[int, Sampling] = field(default_factory=dict)

    def add(self, spectrum: ComplexArray, first_bin: int, sources: FloatArray, sign: int) -> None:
        """Add the sources to a (channel, bin) spectrum from `first_bin` on, or take them out."""
        sizes = footprint(sources[:, FREQUENCY] * self.duration, self.duration)
        for size in np.unique(sizes).tolist():
            scale = sign * UNIT * self.duration
            add_spectra(spectrum, first_bin, sources[sizes == size], self._sampling(size), scale)

    def _sampling(self, size: int) -> Sampling:
        if size not in self._samplings:
            span = self.start, self.duration
            sampling = weighted_sampling(self.instrument, *span, self.weight_harmonics, size)
            self._samplings[size] = sampling._replace(unit=UNIT)
        return self._samplings[size]
