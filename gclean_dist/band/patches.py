"""A window's residual and sources while its job works on them, patch by patch.

A patch is a few dozen frequency bins, transformed back to a short complex time series. With a time
weight w, the likelihood of a wave h in a residual r is 2 (h | w r) − (h | w h). A patch has too
few steps to resolve short gaps, and holds only their smoothed weight w̄. So its data are the bins
of w r divided by √w̄, and its templates are √w̄ h. Both inner products then come out right for
gaps of any length, and noise has unit variance wherever there are data.

A window is one job's share of the band, some hundreds of bins. A *planar* series is a flat float32
array that holds each channel's real parts and then its imaginary parts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.band.covariance import DEAF, whitener
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import between
from gclean_dist.band.subtraction import SourceSpectra, smoothed_weight
from gclean_dist.band.windows import WIDE, Window
from gclean_dist.compiled import compiled
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.parameters import FDOT, FREQUENCY, STRAINS
from gclean_dist.physics.sampling import Sampling, complex_series, planar_mix, sample
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import add_waves, waves
from gclean_dist.simd import WIDEST, aligned

# The smoothed weight rings around a long gap. It is kept above this share of a smoother version
# that doesn't, and above the least weight, so that its root can be divided out.
RINGING, LEAST_WEIGHT = 0.5, 1e-3
# The SNR² of a change to the sources below which its leakage beyond `WIDE` patches is left out
# until the job's end. Gaps throw a few percent of it that far, over a thousand bins.
SLIGHT = 300.0
OCCUPIED = 0.25  # times the mean smoothed weight; a step with less holds little noise of its own


@dataclass(frozen=True, eq=False)
class WindowData:
    """One window's share of the data, with margins, and what it takes to fit sources to it.

    `residual` (channel, bin) is the spectrum from `first_bin` on, step × rfft of the weighted
    data less all sources so far. `sources` are those of them that lie in these bins, as rows of
    `SOURCE_COLUMNS` at mid-observation. The span lasts `duration` seconds from `start`. `noise`
    is the residual's smooth level, and `covariance` (time, channel, channel) the noise's relative
    to that. `weight_harmonics` is the start of the time weight's Fourier series, and `leak` the
    number of bins over which its gaps spread a source.
    """

    window: Window
    instrument: Instrument
    start: float
    duration: float
    first_bin: int
    residual: ComplexArray
    sources: FloatArray
    noise: Noise
    covariance: ComplexArray
    weight_harmonics: ComplexArray
    leak: int


Data = TypeVar("Data", bound=WindowData)


class Patch(NamedTuple):
    """The residual around the bin `centre`, as planar `data` of unit variance.

    The model's sources that are `inside` are put back into the data, to be fitted afresh. New
    ones may lie between the bins `low` and `high`. With a `widening` above one, some of those
    sources lie so far out that their outer sidebands wrap around.
    """

    centre: int
    low: float
    high: float
    sampling: Sampling
    data: FloatArray
    inside: BoolArray
    sources: FloatArray
    widening: float = 1.0


class _Grid(NamedTuple):
    """A window's sampling at some size, and the (channel, channel, time) matrix for its data."""

    sampling: Sampling
    whitener: ComplexArray


class WindowModel(Generic[Data]):
    """The `sources` and the `residual` of one window, kept in step as the sources change.

    It hands out whitened patches to fit, and takes their new sources back. It works on copies, so
    the `data` that it starts from stay as they are.
    """

    def __init__(self, data: Data, bins: tuple[int, int]) -> None:
        """Only the sources within `bins` are free; the others stay subtracted as they are."""
        self.data, self.bins = data, bins
        self.residual = data.residual.astype(complex)
        self.sources = between(data.sources, bins, data.duration)
        self._psd = data.noise.at(
            (data.first_bin + np.arange(data.residual.shape[1])) / data.duration
        )
        self._unit = float(np.sqrt(self._psd[0].mean() / data.duration))
        self._grids: dict[int, _Grid] = {}
        self._spectra = SourceSpectra(
            data.instrument, data.start, data.duration, data.weight_harmonics, data.leak
        )

    def _grid(self, size: int) -> _Grid:
        if size not in self._grids:
            data, root = self.data, np.sqrt(patch_weight(self.data.weight_harmonics, size))
            # The covariance is of channels over their levels, which `whitening` divides by last.
            level = np.sqrt(np.sort(self._psd[:, ::16])[:, self._psd.shape[1] // 32])
            matrix = whitener(data.covariance, size) * (level[:, None] / level)[..., None]
            matrix = np.ascontiguousarray(matrix)
            sampling = sample(data.instrument, data.start, data.duration, size)
            sampling.weight[:] = root
            mix = planar_mix(data.instrument.mix.T @ matrix)
            self._grids[size] = _Grid(sampling._replace(mix=mix, unit=self._unit), matrix / root)
        return self._grids[size]

    def whitening(self, centre: int, size: int) -> tuple[Sampling, FloatArray]:
        """The sampling that draws whitened waves over `size` bins around the bin `centre`.

        Also returns the (channel, 1) gain that the sampling's weight includes: √(T / (S `size`)),
        for the span T and the noise PSD S there.
        """
        geometry, mix, kind, duration, _, weight, unit = self._grid(size).sampling
        at = min(max(centre - self.data.first_bin, 0), len(self._gains) - 1)
        gain = np.multiply(self._gains[at], size**-0.5, order="C")
        weight = np.multiply(weight, gain * unit, dtype=np.float32)
        return Sampling(geometry, mix, kind, duration, centre - size // 2, weight, unit), gain

    @cached_property
    def _gains(self) -> FloatArray:
        """√(T/S) as (bin, channel, 1), for the highest noise PSD S in the patch around each bin.

        If the PSD at the patch's centre were used, the steep slope near a null of TDI would pass
        for sources.
        """
        at, reach = np.arange(self._psd.shape[1]), self.data.window.patch_size // 2
        ends = (self._psd.take(at + step, axis=1, mode="clip") for step in (-reach, reach - 1))
        return np.sqrt(self.data.duration / np.maximum(np.maximum(*ends), self._psd)).T[..., None]

    def wave_whitener(self, centre: int) -> ComplexArray:
        """The (channel, channel, time) matrix that whitens a wave for the patch at `centre`.

        It acts on the wave's unweighted complex time series, and applies the time weight too.
        """
        size = self.data.window.patch_size
        grid, gain = self._grid(size), self.whitening(centre, size)[1]
        return grid.whitener * grid.sampling.weight[0] ** 2 * gain[..., None]

    def patch(self, centre: int, reach: float = np.inf, widening: float = 1.0) -> Patch:
        """The patch around the bin `centre`, with the sources within `reach` bins put back in.

        They are at most those whose sidebands fit into the patch, unless that distance is
        multiplied by a `widening`.
        """
        size, duration = self.data.window.patch_size, self.data.duration
        sampling, gain = self.whitening(centre, size)
        first = sampling.first_bin - self.data.first_bin
        slow = fft.ifft(self.residual[:, first : first + size])
        full, matrix = self.data.window.reach, self._grid(size).whitener
        series, inside, sources = _put_back(
            _whitened(slow, matrix, gain, 2 * size / duration),
            self.sources,
            sampling,
            float(widening * min(full, reach)),
        )
        low, high = max(centre - full, self.bins[0]), min(centre + full, self.bins[1])
        return Patch(centre, low, high, sampling, series, inside, sources, widening)

    def adjoining(self, first: int, wanted: BoolArray) -> tuple[Sampling, FloatArray, FloatArray]:
        """The whitened residuals of patches that lie side by side from the bin `first` on.

        No source is put back. Returns a sampling, the (patch, channel) factors by which its weight
        must be multiplied to whiten each patch's waves, and the (patch, planar) residuals. Factors
        and residuals are zero for the patches that are not `wanted` (patch,).
        """
        size, duration, count = self.data.window.patch_size, self.data.duration, len(wanted)
        grid, at = self._grid(size), first - self.data.first_bin
        bins, shape = slice(at, at + count * size), (len(self.residual), count, size)
        spectra = self.residual[:, bins].reshape(shape)[:, wanted]
        gain = self._gains[at + size // 2 + size * np.flatnonzero(wanted), :, 0] * size**-0.5
        slow = fft.ifft(spectra).swapaxes(0, 1)
        slow = sum(grid.whitener[:, j] * slow[:, j, None] for j in range(len(spectra)))
        slow *= gain[..., None] * (2 * size / duration)
        gains, series = (
            np.zeros((count, shape[0])),
            np.zeros((count, shape[0], 2, size), np.float32),
        )
        gains[wanted], series[wanted, :, 0], series[wanted, :, 1] = gain, slow.real, slow.imag
        return (
            grid.sampling._replace(first_bin=first),
            gains * self._unit,
            series.reshape(count, -1),
        )

    def replace(self, patch: Patch, sources: FloatArray) -> None:
        """Replace the sources inside a patch by `sources`, and update the residual.

        The patch must be the latest that was handed out. The residual is updated over `WIDE` patch
        sizes. A change that is not `SLIGHT` is also followed as far beyond as gaps spread it.
        """
        size = WIDE * self.data.window.patch_size
        sampling = self._spectra.sampling(size)._replace(first_bin=patch.centre - size // 2)
        change = add_waves(
            np.zeros(2 * sampling.weight.size, np.float32), patch.sources, sampling, 1.0
        )
        change = add_waves(change, sources, sampling, -1.0)
        at, span = sampling.first_bin - self.data.first_bin, self.data.duration
        power = float(change @ change) * (UNIT**2 * span / size / self._psd[0, at + size // 2])
        slow = complex_series(change, sampling) * np.float32(UNIT * span / (2 * size))
        self._spectra.add_slow(self.residual, at, slow, far=power > SLIGHT)
        self.sources = np.concatenate([self.sources[~patch.inside], sources])

    def exchange(self, leaving: BoolArray, sources: FloatArray) -> None:
        """Replace the model's sources that the mask `leaving` marks by `sources`.

        They may lie anywhere in the window. The residual is updated to match.
        """
        self._spectra.add(self.residual, self.data.first_bin, self._swap(leaving, sources), 1)

    def _swap(self, leaving: BoolArray, sources: FloatArray) -> FloatArray:
        """Update the list of sources, but not the residual.

        Returns the rows whose waves must then be added to the residual: the old sources, and the
        new ones with their amplitudes negated.
        """
        change = np.concatenate([self.sources[leaving], sources])
        change[np.count_nonzero(leaving) :, STRAINS] *= -1
        self.sources = np.concatenate([self.sources[~leaving], sources])
        return change

    def nudge(self, first: int, leaving: BoolArray, sources: FloatArray) -> None:
        """A faster `exchange`, for sources that have hardly changed.

        They lie in patches side by side from the bin `first` on, as `adjoining` gives them. Each
        patch's change is drawn over just two patches' bins, which takes a third of the time. The
        error further out is small, as the tails of the old and the new waves nearly cancel.
        """
        size, duration = self.data.window.patch_size, self.data.duration
        change = self._swap(leaving, sources)
        patch = (change[:, FREQUENCY] * duration - first).astype(np.int64) // size
        first, sampling = first - size // 2, self._spectra.sampling(2 * size)
        summed = _sums(waves(change, first + size * patch, sampling), patch)
        lines = fft.fft(complex_series(summed, sampling), overwrite_x=True).swapaxes(0, 1)
        drawn = np.zeros((len(lines), len(summed) + 1, size), np.complex64)
        drawn[:, :-1] += lines[..., :size]
        drawn[:, 1:] += lines[..., size:]
        drawn = drawn.reshape(len(drawn), -1) * (UNIT * duration / (4 * size))
        self._spectra.add_drawn(self.residual, first - self.data.first_bin, drawn)

    def chi2(self, bins: tuple[int, int] | None = None) -> float:
        """The residual's χ², Σ 4 |r|² / (T S), over some bins, by default the window's own."""
        window, at = self.data.window, self.data.first_bin
        first, stop = bins or (window.first, window.stop)
        own = slice(first - at, stop - at)
        power = self.residual[:, own].real ** 2 + self.residual[:, own].imag ** 2
        return float((power / self._psd[:, own] * (4 / self.data.duration)).sum())


@compiled
def _sums(rows: FloatArray, groups: IntArray) -> FloatArray:
    """The sum (group, column) of the `rows` in each of the `groups`, which count from zero."""
    sums = np.zeros((groups.max() + 1 if len(groups) else 1, rows.shape[1]), np.float32)
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            sums[groups[row], at] += rows[row, at]
    return sums


@compiled
def _whitened(
    slow: ComplexArray, matrix: ComplexArray, gain: FloatArray, scale: float
) -> FloatArray:
    """The planar series of a (channel, channel, time) matrix times a (channel, time) series."""
    channels, size = slow.shape
    result = aligned(2 * slow.size)
    for channel in range(channels):
        for t in range(size):
            value = 0j
            for other in range(channels):
                value += matrix[channel, other, t] * slow[other, t]
            result[2 * channel * size + t] = value.real * gain[channel, 0] * scale
            result[(2 * channel + 1) * size + t] = value.imag * gain[channel, 0] * scale
    return result


@compiled
def _put_back(
    series: FloatArray, sources: FloatArray, sampling: Sampling, reach: float
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """A planar series with the sources within `reach` bins of its centre, their mask and rows."""
    centre, count = sampling.first_bin + sampling.weight.shape[1] // 2, 0
    inside, rows = np.empty(len(sources), np.bool_), np.empty(sources.shape)
    for i in range(len(sources)):
        inside[i] = abs(sources[i, FREQUENCY] * sampling.duration - centre) < reach
        for column in range(sources.shape[1] if inside[i] else 0):
            rows[count, column] = sources[i, column]
        count += inside[i]
    return add_waves(series, rows[:count], sampling, 1.0), inside, rows[:count]


def patch_weight(harmonics: ComplexArray, size: int) -> FloatArray:
    """The smoothed time weight w̄ at `size` even steps, kept positive, from its Fourier series."""
    kept = harmonics[: size // 2]
    fejer = smoothed_weight(kept * (1 - np.arange(len(kept)) / (size // 2)), size)
    return np.maximum(smoothed_weight(kept, size), np.maximum(RINGING * fejer, LEAST_WEIGHT))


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
    return under @ power / np.maximum(1, under.sum(axis=1)) / occupied_share(sampling)


def occupied_share(sampling: Sampling) -> float:
    """The share of a patch's values that hold noise.

    The values that don't are those deep in a gap or an end taper, and those of a channel during its
    outage.
    """
    weight, mix = sampling.weight[0] ** 2, sampling.mix.reshape(-1, 6, WIDEST)
    heard = np.count_nonzero(np.einsum("ijk,ijk->ik", mix, mix) > DEAF**-0.5) / sampling.weight.size
    return float(np.minimum(weight * (len(weight) / OCCUPIED / weight.sum()), 1).mean()) * heard
