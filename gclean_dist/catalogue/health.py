"""Whether the residual looks like noise, and what that noise is made of."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import special

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
from gclean_dist.band.windows import spread_at
from gclean_dist.physics.noise import foreground_psd, instrument_psd
from gclean_dist.search.result import WINDOW_COLUMNS, Result

FALSE_FLAGS = 1e-4  # the chance that either test flags a window of pure noise
FAINT_PEAK = 15.0  # times the noise in A and E: a χ² of 60, which no search would leave in one bin
LEVEL_ERROR = 0.03  # of the fitted noise level, which χ² inherits
NEGLIGIBLE_FOREGROUND = 0.02  # of the instrument's noise, by the LDC's model of both
# To tell the instrument from the foreground, the band must reach this far past it, as a ratio.
LEAST_CLEAR_SPAN = 1.3


def window_column(result: Result, name: str) -> FloatArray:
    """One of the `WINDOW_COLUMNS`, such as "chi2", for each window (window,).

    The windows are the stretches of frequency, tiling the band, by which the residual is judged.
    """
    return result.windows[:, WINDOW_COLUMNS.index(name)]


def whitened_power(result: Result, spectrum: np.ndarray) -> FloatArray:
    """A spectrum's power (bin,) over that of the run's noise estimate, averaged over A and E.

    `spectrum` (channel, bin) is the result's `data`, its `residual` or their difference. Noise
    alone gives a mean of 1. The T channel is left out, and a lone channel is taken as it is.
    """
    each = zip(spectrum[:2], result.psd, strict=True)
    return reduce(np.add, (power_density(result, one) / psd for one, psd in each)) / len(result.psd)


def power_density(result: Result, spectrum: np.ndarray) -> FloatArray:
    """The one-sided periodogram (channel, bin), in 1/Hz, of one of the result's spectra.

    It is 2 |x̃|² / (T ⟨w²⟩), where w is the weight that tapers the data and closes their gaps. For
    noise, its mean is therefore the PSD, however much of the time is lost.
    """
    return np.abs(spectrum.astype(complex)) ** 2 * 2 / (result.duration * result.live)


def inner_bins(result: Result) -> slice:
    """The columns of a result's spectra that no source beyond the band's edges reaches.

    Those sources are not listed, and so not subtracted, and say nothing of the residual's health.
    """
    edges = np.array(result.band) * result.duration
    low, high = edges + np.array([2, -2]) * spread_at(edges, result.duration)
    columns = np.ceil([low, max(low, high)]).astype(int) - result.first_bin
    return slice(*columns.clip(0, result.residual.shape[1]).tolist())


def inner_residual(result: Result) -> ComplexArray:
    """The residual (channel, bin), with zeros outside its `inner_bins`."""
    residual, inner = np.zeros_like(result.residual), inner_bins(result)
    residual[:, inner] = result.residual[:, inner]
    return residual


def window_peaks(result: Result) -> FloatArray:
    """The greatest `whitened_power` of the residual in each window (window,).

    A line or a missed source shows here even if it is too narrow to raise the window's χ².
    """
    firsts = np.rint(window_column(result, "low") * result.duration).astype(int) - result.first_bin
    return np.maximum.reduceat(whitened_power(result, inner_residual(result)), firsts)


def noise_like(result: Result, *, allowing_faint: bool = False) -> BoolArray:
    """Whether each window's χ² and its loudest bin are as Gaussian noise would leave them.

    χ² per degree of freedom must be 1 within its own scatter and the noise level's error. The
    loudest bin is held against the gamma distribution of a bin's power. Either test fails a window
    of pure noise with the chance `FALSE_FLAGS`. A smooth excess passes, as the noise estimate
    absorbs it. So does, if `allowing_faint`, a bin that a binary below the threshold could fill.
    """
    low, high, chi2, freedom = (
        window_column(result, name) for name in ("low", "high", "chi2", "freedom")
    )
    freedom = np.maximum(freedom, 1)
    scatter = np.hypot(np.sqrt(2 / (freedom * result.live)), LEVEL_ERROR)
    level = np.abs(chi2 / freedom - 1) < -special.ndtri(FALSE_FLAGS / 2) * scatter
    channels, bins = min(2, len(result.residual)), (high - low) * result.duration
    highest = special.gammainccinv(channels, FALSE_FLAGS / bins) / channels
    return level & (window_peaks(result) < np.maximum(highest, FAINT_PEAK * allowing_faint))


def instrument_share(result: Result) -> FloatArray:
    """The instrument's part of the first channel's PSD at the noise's nodes; NaN if unknown.

    The two levels of the LDC's noise model are fitted where the foreground has died away, and
    elsewhere may exceed the total by twice its error at most. What they leave is the foreground.
    """
    from scipy import optimize  # slow to import

    frequency, total = result.noise.frequency, result.noise.psd[0]
    names = result.instrument.channels[0], result.instrument.response
    detector = result.instrument.detector
    model = instrument_psd(frequency, *names, detector)
    clear = (
        foreground_psd(frequency, *names, detector, result.duration) < NEGLIGIBLE_FOREGROUND * model
    )
    if not clear.any() or frequency[clear].max() < LEAST_CLEAR_SPAN * frequency[clear].min():
        return np.full_like(total, np.nan)
    parts = np.array(
        [
            instrument_psd(frequency, *names, replace(detector, noise=levels))
            for levels in (
                replace(detector.noise, acceleration=0),
                replace(detector.noise, optical=0),
            )
        ]
    )

    def misfit(scales: FloatArray) -> FloatArray:
        excess = np.log(np.exp(scales) @ parts / total) / LEVEL_ERROR
        # Where the band leaves the ratio of the two levels open, it stays the LDC's.
        return np.append(np.where(clear, excess, np.maximum(excess - 2, 0)), np.diff(scales))

    start = np.full(2, np.log(np.median(total[clear] / model[clear])))
    return np.exp(optimize.least_squares(misfit, start, loss="soft_l1").x) @ parts


def window_channels(result: Result) -> tuple[FloatArray, FloatArray]:
    """Of each window's residual, E's power over A's, and the coefficient of their correlation.

    They are one and zero if all links are equally noisy, and NaN if there is only one channel.
    """
    firsts = np.rint(window_column(result, "low") * result.duration).astype(int) - result.first_bin
    if len(result.residual) < 2:
        return np.full(len(firsts), np.nan), np.full(len(firsts), np.nan)
    a, e = result.residual[:2] / np.sqrt(result.psd[0])
    aa, ee, ae = (np.add.reduceat((x * y.conj()).real, firsts) for x, y in ((a, a), (e, e), (a, e)))
    return ee / aa, ae / np.sqrt(aa * ee)
