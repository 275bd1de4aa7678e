"""The fit of an instrumental line to a narrow band: a constant pattern, and a wandering phase.

The pattern is the line's complex amplitude in each channel. The phase is taken as a random walk.
Its best estimate is then the phase of the data, averaged under a kernel exp(−|t|/τ). A short τ
follows more wander, and more noise. Each τ of a ladder is tried, and is penalised for the degrees
of freedom that it takes, so a steady line keeps a steady phase. A loud line's amplitude may vary in
the same way, with or without its phase.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray

CHANNELS = 2  # A and E set the phase; T's noise is not independent of theirs at low frequencies
# The ladder has RUNGS values of τ, which fall from four spans to SHORTEST time steps.
RUNGS, SHORTEST = 9, 0.4
# −2 ln of a random walk's evidence, for each degree of freedom that its estimate takes: two from
# the determinant, and a half from the walk's own prior.
FREEDOM_COST = 2.5
# The least SNR² that a line needs for each degree of freedom of its phase. Below it the phase
# follows the noise, which alone gives 2.3.
LOCKED = 8.0
# The SNR from which a line's amplitude may vary. A fainter line could then mimic any blend.
VARYING_SNR = 40.0
# The penalty in χ² for a varying amplitude, so that a steady line stays steady beside binaries that
# are not yet fitted.
VARYING_COST = 20.0
SLOW_RUNG = 2  # the rung that gives a line's phase while only its amplitude varies quickly


class Tone(NamedTuple):
    """The line fitted to each of several series, as `amplitudes` × `envelope` × exp(i `phase`).

    `amplitudes` is (series, channel). `envelope` and `phase`, in radians, are (series, step), and
    the envelope's mean square is one. `cost` (series,) is the χ² that a fit leaves, plus the
    penalty for the degrees of freedom of its phase.
    """

    amplitudes: ComplexArray
    envelope: FloatArray
    phase: FloatArray
    cost: FloatArray


@dataclass(frozen=True, eq=False)
class ToneFit:
    """Fits lines to whitened complex series, in which a wave is multiplied by √`weight` (step,).

    The real and imaginary parts of their noise have unit variance. A line's amplitude is constant,
    unless it `may_vary`.
    """

    weight: FloatArray
    may_vary: bool = False

    @cached_property
    def _kernels(self) -> FloatArray:
        size = len(self.weight)
        lag = np.minimum(np.arange(2 * size), np.arange(2 * size, 0, -1))
        kernels = np.exp(-lag / np.geomspace(4 * size, SHORTEST, RUNGS)[:, None])
        return fft.fft(kernels).real.astype(np.float32)

    @cached_property
    def _covered(self) -> FloatArray:
        smooth = self._smoothed(self.weight[None])[0].real
        return np.maximum(smooth, self.weight + 1e-3, dtype=np.float32)

    @cached_property
    def _freedom(self) -> FloatArray:
        return (self.weight / self._covered).sum(axis=1)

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
                steady = steady + np.outer(
                    [
                        np.polyfit(share, one, 1, w=root * np.abs(size))[0]
                        for one, size in zip(wander, smooth, strict=True)
                    ],
                    share,
                )
        return Tone(amplitudes / self.weight.sum(), np.abs(smooth), phase, _power(series) + cost)

    def costs(self, series: ComplexArray, offset: float) -> FloatArray:
        """The `Tone.cost` (series,) of a fit of one round, more quickly than the whole fit."""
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
        """Follow each line's wander with every τ, and keep the best.

        Returns the data's projections (series, channel) on the line, its complex envelope (series,
        step), and the change in cost (series,).
        """
        turned = weighted * np.exp(-1j * steady)[:, None]
        smooth = self._smoothed((pattern.conj()[:, None] @ turned[:, :CHANNELS])[:, 0])
        shapes = smooth * (1 / (np.abs(smooth) + np.float32(1e-30)))
        prices = np.tile(FREEDOM_COST * self._freedom, (len(smooth), 1))
        least = LOCKED * self._freedom
        if self.may_vary:
            across = pattern[:, 1, None] * turned[:, 0] - pattern[:, 0, None] * turned[:, 1]
            varying, dear = self._varying(smooth, across / np.linalg.norm(pattern, axis=1)[:, None])
            shapes, prices = np.concatenate([shapes, varying], axis=1), np.hstack([prices, dear])
            least = np.append(least, np.tile(np.maximum(2 * least, VARYING_SNR**2), 2))
        sums = shapes.conj() @ turned.transpose(0, 2, 1)
        gain = (np.abs(sums[..., :CHANNELS]) ** 2).sum(axis=2) / self.weight.sum()
        costs = prices - gain * (gain > least)
        best = np.arange(len(costs)), costs.argmin(axis=1)
        return sums[best], shapes[best], costs[best]

    def _varying(
        self, smooth: ComplexArray, across: ComplexArray
    ) -> tuple[ComplexArray, FloatArray]:
        """Envelopes (series, 2 × rung, step) whose amplitude varies, and what their freedom costs.

        They could follow binaries too, but those put as much power `across` the line's pattern as
        along it. So an envelope also pays for what it could gain there.
        """
        free, slow = smooth / self._covered, np.exp(1j * np.angle(smooth[:, SLOW_RUNG, None]))
        shapes = np.concatenate([(free * slow.conj()).real * slow, free], axis=1)
        power = np.square(np.abs(shapes)) @ self.weight / self.weight.sum()
        shapes *= (power[..., None] + 1e-30).astype(np.float32) ** -0.5
        other = self._smoothed(across) / self._covered
        gain = 2 * np.vecdot(other, across[:, None]).real - np.square(np.abs(other)) @ self.weight
        price = FREEDOM_COST * self._freedom + np.maximum(gain - 3 * self._freedom, 0)
        slowly = FREEDOM_COST * self._freedom[SLOW_RUNG]
        return shapes, VARYING_COST + np.hstack([price + slowly, 2 * price])


def _power(series: ComplexArray) -> FloatArray:
    return np.vecdot(series[:, :CHANNELS], series[:, :CHANNELS]).real.sum(axis=1)


def _peak(series: ComplexArray, reach: int = 32, finer: int = 4) -> FloatArray:
    """The frequency in bins of each series' highest peak, within 1/`reach` of the band."""
    size = finer * series.shape[1]
    places = np.arange(-size // reach, size // reach + 1)
    return (
        places[np.abs(fft.fft(series.astype(np.complex64), size)[:, places]).argmax(axis=1)] / finer
    )
