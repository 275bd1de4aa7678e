"""A window's residual and sources while its task works on them, patch by patch."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling, complex_series, planar
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.band.noise import Noise
from gclean_dist.search.band.strips import between
from gclean_dist.search.band.subtraction import weighted_sampling
from gclean_dist.search.band.windows import WIDE, Window


@dataclass(frozen=True, eq=False)
class WindowData:
    """One window's share of the data, with margins, and what it takes to fit sources to it.

    `residual` (channel, bin) is the spectrum from `first_bin` on, step × rfft of the weighted
    data less all sources so far. `sources` are those of them that lie in these bins, as rows of
    `SOURCE_COLUMNS` at mid-observation. `weight_harmonics` is the start of the time weight's
    Fourier series, and `swing` (channel, time) the noise variance over its mean.
    """

    window: Window
    instrument: Instrument
    start: float
    duration: float
    first_bin: int
    residual: ComplexArray
    sources: FloatArray
    noise: Noise
    swing: FloatArray
    weight_harmonics: ComplexArray


Data = TypeVar("Data", bound=WindowData)


@dataclass(frozen=True, eq=False)
class Patch:
    """The residual around the bin `centre`, as planar `data` of unit variance.

    The model's sources that are `inside` are put back into the data, to be fitted afresh. New
    ones may lie between the bins `low` and `high`.
    """

    centre: int
    low: float
    high: float
    sampling: Sampling
    data: FloatArray
    inside: BoolArray
    sources: FloatArray


class WindowModel(Generic[Data]):
    """Hands out patches, and takes their new sources back into the residual."""

    def __init__(self, data: Data, bins: tuple[int, int]) -> None:
        """Only the sources within `bins` are free; the others stay subtracted as they are."""
        self.data, self.bins = data, bins
        self.residual = data.residual.astype(complex)
        self.sources = between(data.sources, bins, data.duration)
        self._psd = data.noise.at(
            (data.first_bin + np.arange(data.residual.shape[1])) / data.duration
        )
        self._unit = float(np.sqrt(self._psd[0].mean() / data.duration))
        self._grids: dict[int, tuple[Sampling, FloatArray]] = {}

    def _grid(self, size: int) -> tuple[Sampling, FloatArray]:
        """The sampling with the time weight alone, and the factor that evens out the seasons."""
        if size not in self._grids:
            data = self.data
            span = data.start, data.duration
            sampling = weighted_sampling(data.instrument, *span, data.weight_harmonics, size)
            times, known = (
                np.arange(size) / size,
                np.arange(data.swing.shape[1]) / data.swing.shape[1],
            )
            evening = np.array([np.interp(times, known, row) for row in data.swing]) ** -0.5
            self._grids[size] = sampling._replace(unit=self._unit), evening
        return self._grids[size]

    def whitening(self, centre: int, size: int) -> tuple[Sampling, FloatArray]:
        """The sampling of `size` bins around `centre`, and the gain that whitens their series."""
        sampling, evening = self._grid(size)
        at, reach = centre - self.data.first_bin, self.data.window.patch_size // 2
        # The highest level, lest a steep slope near a null of TDI pass for sources.
        psd = self._psd[:, max(0, at - reach) : at + reach].max(axis=1, keepdims=True)
        gain = evening * np.sqrt(self.data.duration / (size * psd))
        weight = (sampling.weight * gain * self._unit).astype(np.float32)
        return sampling._replace(first_bin=centre - size // 2, weight=weight), gain

    def patch(self, centre: int, reach: float = np.inf) -> Patch:
        """The patch around a bin. Sources within `reach` are inside: by default, all that fit."""
        size, duration = self.data.window.patch_size, self.data.duration
        sampling, gain = self.whitening(centre, size)
        first = sampling.first_bin - self.data.first_bin
        slow = fft.ifft(self.residual[:, first : first + size]) * (gain * (2 * size / duration))
        full = self.data.window.reach
        distance = np.abs(self.sources[:, FREQUENCY] * duration - centre)
        inside = distance < min(full, reach)
        sources = self.sources[inside]
        series = add_waves(planar(slow), sources, sampling, 1.0)
        low, high = max(centre - full, self.bins[0]), min(centre + full, self.bins[1])
        return Patch(centre, low, high, sampling, series, inside, sources)

    def replace(self, patch: Patch, sources: FloatArray) -> None:
        """Put `sources` in the place of those inside a patch, the latest that was handed out."""
        size = WIDE * self.data.window.patch_size
        sampling = self._grid(size)[0]._replace(first_bin=patch.centre - size // 2)
        change = add_waves(
            np.zeros(2 * sampling.weight.size, np.float32), patch.sources, sampling, 1.0
        )
        slow = complex_series(add_waves(change, sources, sampling, -1.0), sampling)
        first, scale = (
            sampling.first_bin - self.data.first_bin,
            self._unit * self.data.duration / (2 * size),
        )
        self.residual[:, first : first + size] += fft.fft(slow).astype(complex) * scale
        self.sources = np.concatenate([self.sources[~patch.inside], sources])

    def chi2(self) -> float:
        """The residual's χ² over the window's own bins."""
        bins = slice(
            self.data.window.first - self.data.first_bin,
            self.data.window.stop - self.data.first_bin,
        )
        return float(
            (np.abs(self.residual[:, bins]) ** 2 / self._psd[:, bins]).sum()
            * 4
            / self.data.duration
        )


def local_chi2(residual: FloatArray, sources: FloatArray, sampling: Sampling) -> FloatArray:
    """The χ² per degree of freedom of a patch's planar residual, in the bins under each source.

    Those are the bins that hold its Doppler and antenna sidebands and its drift. Noise gives one
    on average, less what the fits have taken; much more means that the source is badly fitted.
    """
    frequency, fdot = sources.T[[FREQUENCY, FDOT]]
    spectrum = fft.fft(complex_series(residual, sampling), norm="ortho")
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0) / 2
    at = frequency * sampling.duration - sampling.first_bin
    width = half_width(frequency, fdot, sampling.duration)
    under = np.abs(np.arange(len(power)) - at[:, None]) <= width[:, None]
    return under @ power / np.maximum(1, under.sum(axis=1))
