"""The fit of an instrumental line to a narrow band: a constant pattern, and a wandering phase.

The phase is taken as a random walk. Its best estimate is then the phase of the data, averaged
under a kernel exp(−|t|/τ). A short τ follows more wander, and more noise. Each τ of a ladder is
tried, and pays for the degrees of freedom that it takes, so a steady line keeps a steady phase.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray

CHANNELS = 2  # that place the phase; T's noise is not independent of theirs at low frequencies
RUNGS, SHORTEST = 9, 0.4  # of the ladder of τ, which falls from four spans to this many steps
# −2 ln of a random walk's evidence, for each degree of freedom that its estimate takes: two from
# the determinant, and a half from the walk's own prior.
FREEDOM_COST = 2.5
# SNR² for each degree of freedom, below which the phase follows the noise, which alone gives 2.3.
LOCKED = 8.0


class Tone(NamedTuple):
    """Fits to several series, each `amplitudes` (series, channel) × exp(i `phase` (series, step)).

    `cost` (series,) is the χ² that a fit leaves, plus what its phase's freedom costs.
    """

    amplitudes: ComplexArray
    phase: FloatArray
    cost: FloatArray


@dataclass(frozen=True, eq=False)
class ToneFit:
    """Fits lines to whitened complex series, in which a wave is multiplied by √`weight` (step,).

    The real and imaginary parts of their noise have unit variance.
    """

    weight: FloatArray

    @cached_property
    def _kernels(self) -> FloatArray:
        size = len(self.weight)
        lag = np.minimum(np.arange(2 * size), np.arange(2 * size, 0, -1))
        kernels = np.exp(-lag / np.geomspace(4 * size, SHORTEST, RUNGS)[:, None])
        return fft.fft(kernels).real.astype(np.float32)

    @cached_property
    def _freedom(self) -> FloatArray:
        covered = self._smoothed(self.weight[None])[0].real
        return (self.weight / np.maximum(covered, self.weight + 1e-3)).sum(axis=1)

    def _smoothed(self, series: ComplexArray | FloatArray) -> ComplexArray:
        size = len(self.weight)
        spectrum = fft.fft(series.astype(np.complex64), 2 * size)
        return fft.ifft(spectrum[:, None] * self._kernels, overwrite_x=True)[..., :size]

    def __call__(self, series: ComplexArray, offset: float, rounds: int = 1) -> Tone:
        """The best line in each of `series` (series, channel, step), near the bin `offset`.

        Further `rounds` improve the pattern and the frequency, which a loud line needs.
        """
        weighted, steady, pattern = self._begun(series, offset)
        share, root = np.arange(len(self.weight)) / len(self.weight), np.sqrt(self.weight)
        for turn in range(1, rounds + 1):
            amplitudes, smooth, cost = self._followed(weighted, steady, pattern)
            wander = np.unwrap(np.angle(smooth))
            phase, pattern = steady + wander, amplitudes[:, :CHANNELS]
            if turn < rounds:
                steady = steady + np.outer(np.polyfit(share, wander.T, 1, w=root)[0], share)
        return Tone(amplitudes / self.weight.sum(), phase, _power(series) + cost)

    def costs(self, series: ComplexArray, offset: float) -> FloatArray:
        """Only the `Tone.cost` of one round, which is quicker."""
        return _power(series) + self._followed(*self._begun(series[:, :CHANNELS], offset))[2]

    def _begun(
        self, series: ComplexArray, offset: float
    ) -> tuple[ComplexArray, FloatArray, ComplexArray]:
        """The weighted series, and the phase and pattern of the steady line that fits each best."""
        turns, used = (
            2 * np.pi * np.arange(len(self.weight)) / len(self.weight),
            series[:, :CHANNELS],
        )
        weighted = series * np.sqrt(self.weight)
        pattern = np.linalg.eigh(used @ used.conj().transpose(0, 2, 1))[1][..., -1]
        along = (pattern.conj()[:, None] @ weighted[:, :CHANNELS])[:, 0]
        bins = offset + _peak(along * np.exp(-1j * offset * turns))
        return weighted, np.outer(bins, turns), pattern

    def _followed(
        self, weighted: ComplexArray, steady: FloatArray, pattern: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """At the best τ: the sums along the line, exp(i wander), and the change in cost."""
        turned = weighted * np.exp(-1j * steady)[:, None]
        smooth = self._smoothed((pattern.conj()[:, None] @ turned[:, :CHANNELS])[:, 0])
        smooth = smooth * (1 / (np.abs(smooth) + np.float32(1e-30)))
        sums = smooth.conj() @ turned.transpose(0, 2, 1)
        gain = (np.abs(sums[..., :CHANNELS]) ** 2).sum(axis=2) / self.weight.sum()
        costs = FREEDOM_COST * self._freedom - gain * (gain > LOCKED * self._freedom)
        best = np.arange(len(costs)), costs.argmin(axis=1)
        return sums[best], smooth[best], costs[best]


def _power(series: ComplexArray) -> FloatArray:
    return np.vecdot(series[:, :CHANNELS], series[:, :CHANNELS]).real.sum(axis=1)


def _peak(series: ComplexArray, reach: int = 32, finer: int = 4) -> FloatArray:
    """The frequency in bins of each series' highest peak, within 1/`reach` of the band."""
    size = finer * series.shape[1]
    places = np.arange(-size // reach, size // reach + 1)
    return (
        places[np.abs(fft.fft(series.astype(np.complex64), size)[:, places]).argmax(axis=1)] / finer
    )
