"""Weighted sources drawn straight into the spectrum, each over the bins around its frequency.

The time weight multiplies a source, and so convolves its spectrum. The end tapers widen it by a
few dozen bins. Gaps throw a share of its power, as large as the share of the time that they take,
over hundreds. A weight that does so is *leaky*: sources are then drawn under the tapers alone, and
the gaps are applied to the sum afterwards, which costs two FFTs however many sources there are.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray, add_at
from gclean_dist.band.windows import spread_at
from gclean_dist.physics.constants import whole_years
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.observation import end_taper
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling, sample
from gclean_dist.physics.synthesis import add_spectra
from gclean_dist.simd import power_of_two

TAIL = 100  # bins beyond its spread, past which the end tapers leave a source 3e-7 of its power
LEAK = 1e-6  # a weight that throws more of a source's power past the tail is leaky
# Bins a year over which leaked power is followed between two exact subtractions. Sixty gaps a
# year throw under 0.6% of a change further.
LEAK_REACH = 960
# Crowded binaries hold fifty times the noise's power, so leaking this share of it adds a twentieth
# to the noise. The margin searched for that reason is at most `WIDEST_MARGIN` Hz, which the filter
# that is applied on reading still passes.
FAR_LEAK, WIDEST_MARGIN = 1e-3, 1.2e-4
LEAST_TAPER = 0.01  # the taper is divided out of the weight only where it is above about this


def footprint(at: FloatArray | float, duration: float) -> IntArray:
    """How many bins a source at the bin `at` is drawn over, in a span of `duration` seconds.

    That is a power of two which holds its Doppler and antenna sidebands, the fastest drift in the
    bank, and the tails that the end tapers give it.
    """
    return power_of_two(2 * (spread_at(at, duration) + TAIL))


def leak_reach(weight_harmonics: ComplexArray, duration: float) -> int:
    """The number of bins, to either side of a source, over which gaps' leakage is modelled.

    It is zero if the time weight is not leaky. `weight_harmonics` is the whole Fourier series of
    that weight over `duration` seconds.
    """
    power = np.abs(weight_harmonics) ** 2
    leaky = 2 * power[TAIL:].sum() > LEAK * power[0]
    return min(LEAK_REACH * whole_years(duration), len(power)) if leaky else 0


def leak_margin(weight_harmonics: ComplexArray, duration: float) -> int:
    """How many bins beyond a band must be searched too, lest gaps throw their binaries into it.

    Sources further off throw at most the share `FAR_LEAK` of their power so far. `weight_harmonics`
    is the whole Fourier series of the time weight over `duration` seconds.
    """
    beyond = np.cumsum(np.abs(weight_harmonics[::-1]) ** 2)[::-1]
    needed = np.count_nonzero(beyond[TAIL:] > FAR_LEAK * beyond[0])
    return min(int(needed), int(WIDEST_MARGIN * duration))


def smoothed_weight(harmonics: ComplexArray, size: int) -> FloatArray:
    """The time weight at `size` even steps, less the detail that so few steps cannot hold.

    `harmonics` is the start of the weight's Fourier series. A gap shorter than a step shows as a
    shallow dip, and a longer one rings, so values may leave [0, 1].
    """
    return fft.irfft(harmonics[: size // 2], size) * size


@dataclass(frozen=True, eq=False)
class SourceSpectra:
    """Draws sources as one observation shows them: step × rfft of their weighted series.

    The observation spans `duration` seconds from `start`. `weight_harmonics` is the start of its
    time weight's Fourier series, and `leak` that weight's `leak_reach`.
    """

    instrument: Instrument
    start: float
    duration: float
    weight_harmonics: ComplexArray
    leak: int
    _samplings: dict[int, Sampling] = field(default_factory=dict)
    _gaps: dict[int, FloatArray] = field(default_factory=dict)

    def add(self, spectrum: ComplexArray, first_bin: int, sources: FloatArray, sign: int) -> None:
        """Add rows of `SOURCE_COLUMNS` to a (channel, bin) spectrum from `first_bin` on, in place.

        A `sign` of −1 takes them out.
        """
        if not len(sources):
            return
        at = sources[:, FREQUENCY] * self.duration
        sizes, drawn, low = footprint(at, self.duration), spectrum, first_bin
        if self.leak:
            low, high = int((at - sizes / 2).min()) - 1, int((at + sizes / 2).max()) + 2
            blocks = -(-(high - low) // self.leak)  # few lengths, as each needs its own gaps
            drawn = np.zeros((len(spectrum), blocks * self.leak), spectrum.dtype)
        for size in np.unique(sizes).tolist():
            scale = sign * UNIT * self.duration
            add_spectra(drawn, low, sources[sizes == size], self.sampling(size), scale)
        if self.leak:
            self.add_drawn(spectrum, low - first_bin, drawn)

    def add_slow(self, spectrum: ComplexArray, at: int, slow: ComplexArray, *, far: bool) -> None:
        """As `add_drawn`, for waves that are still a (channel, step) series, not yet transformed.

        Unless `far`, the gaps spread them only within their own bins, which is much quicker.
        """
        if self.leak and not far:
            add_at(spectrum, at, fft.fft(slow * self._gap_weight(slow.shape[1]), overwrite_x=True))
        else:
            self.add_drawn(spectrum, at, fft.fft(slow))

    def add_drawn(self, spectrum: ComplexArray, at: int, drawn: ComplexArray) -> None:
        """Add the spectrum of waves drawn with `sampling` to another, from its column `at` on.

        The gaps are applied first. What falls outside `spectrum` is dropped.
        """
        if self.leak:
            size = fft.next_fast_len(drawn.shape[1] + 2 * self.leak, real=True)
            wide = np.zeros((len(drawn), size), np.complex64)
            wide[:, self.leak : self.leak + drawn.shape[1]] = drawn
            series = fft.ifft(wide, overwrite_x=True) * self._gap_weight(size)
            at, drawn = at - self.leak, fft.fft(series, overwrite_x=True)
        add_at(spectrum, at, drawn)

    def sampling(self, size: int) -> Sampling:
        """A sampling of `size` steps through the span, for waves to be given to `add_drawn`.

        Its unit of strain is `UNIT`. Its weight is the smoothed time weight, or only the end tapers
        if gaps leak, since the gaps are then applied afterwards.
        """
        if size not in self._samplings:
            sampling = sample(self.instrument, self.start, self.duration, size)
            harmonics = self.weight_harmonics
            sampling.weight[:] = end_taper(size) if self.leak else smoothed_weight(harmonics, size)
            self._samplings[size] = sampling._replace(unit=UNIT)
        return self._samplings[size]

    def _gap_weight(self, size: int) -> FloatArray:
        if size not in self._gaps:
            whole, taper = (
                smoothed_weight(self.weight_harmonics[: self.leak], size),
                end_taper(size),
            )
            self._gaps[size] = (whole * taper / (taper**2 + LEAST_TAPER**2)).astype(np.float32)
        return self._gaps[size]
