"""Which parts of the band must be refitted or searched again after the data have changed.

The measure is the χ² of the change in the residual, in cells of frequency bins. No fitted parameter
can move by more than √χ² standard errors, and no source with an SNR above √χ² can have appeared.
Parts that are left alone keep their old residual to compare with, so small changes add up until
they count.
"""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.windows import Window
from gclean_dist.search.job import Pass
from gclean_dist.search.passes.refine import Refine

CELL = 64  # bins: a crowded band's patch, whose noise has a χ² of 256
# A window's sources are refitted from the first χ² on, and from the second it is searched too. At
# the first, a noise-like change moves each parameter by 0.2σ. The second is a source of SNR 5.
REFIT, SEARCH = 8.0, 25.0
NOISE_CHANGE = 0.2  # a change of ln PSD by this much counts as a χ² of `SEARCH`
# A change as large as the noise, in this share of the cells, calls for a whole search.
UPHEAVAL, UPHEAVAL_SHARE = 4 * CELL, 0.25
SEARCHING = Refine(1, 1), Refine(2, 1), Refine(3, 0, np.inf)
REFITTING = 2  # passes, one for each tiling


@dataclass(frozen=True, eq=False)
class Fitted:
    """The first two channels' `residual` (channel, bin), as each bin had it when last fitted.

    `psd` (bin,) is the noise that it was fitted with, in 1/Hz. Both begin at `first_bin`, and
    belong to a span of `duration` seconds.
    """

    first_bin: int
    duration: float
    residual: ComplexArray
    psd: FloatArray


@dataclass(frozen=True, eq=False)
class Change:
    """The `chi2` (cell,) of a change, in cells of `CELL` bins from `first_bin` on."""

    first_bin: int
    chi2: FloatArray

    @property
    def is_upheaval(self) -> bool:
        """Whether so much of the data has changed that a whole new search is needed."""
        return bool(np.mean(self.chi2 > UPHEAVAL) > UPHEAVAL_SHARE)

    def pass_for(self, pass_: Pass, window: Window) -> Pass | None:
        """The pass to make in a window, given `pass_`, which is one of the `SEARCHING` passes.

        It is `pass_` itself if the χ² in or beside the window reaches `SEARCH`, a lighter version
        if it reaches only `REFIT`, and None if the window is to be skipped. Only the first
        `REFITTING` passes have a lighter version.
        """
        first, stop = (np.array([window.first, window.stop]) - self.first_bin) // CELL
        chi2 = self.chi2[max(first - 1, 0) : stop + 2].max(initial=0)
        if chi2 >= SEARCH:
            return pass_
        light = replace(pass_, repair_tries=0, deep_from=np.inf)
        return light if chi2 >= REFIT and pass_.index <= REFITTING else None

    def absorbed(self, before: Fitted, now: Fitted, after: Fitted) -> Fitted:
        """The residual and the noise against which the next call's change is to be measured.

        The change is that from `before` to `now`, and the passes have then left `after`. The
        result is `after` in and beside the cells that were refitted. Elsewhere the change in the
        data is still owed, but not what the passes have done there.
        """
        if not _comparable(before, now):
            return after
        near = np.convolve(self.chi2 >= REFIT, np.ones(3))[1:-1] > 0
        owed = ~np.repeat(near, CELL)[: len(now.psd)]
        residual = np.where(owed, before.residual + (after.residual - now.residual), after.residual)
        psd = np.where(owed, before.psd * (after.psd / now.psd), after.psd)
        return replace(after, residual=residual, psd=psd)


def fitted_now(residual: ComplexArray, first_bin: int, duration: float, noise: Noise) -> Fitted:
    """A (channel, bin) `residual` from `first_bin` on, with its `noise`, to be compared later."""
    psd = noise.at((first_bin + np.arange(residual.shape[1])) / duration)[0]
    return Fitted(first_bin, duration, residual[:2].copy(), psd)


def change_between(before: Fitted, now: Fitted, live: float) -> Change:
    """The change from one residual to another. `live` is the time weight's mean square.

    If the two have different bins, as when the data are decimated differently, every cell gets a χ²
    of `SEARCH`, so that the whole band is searched.
    """
    cells = np.arange(0, len(now.psd), CELL)
    if not _comparable(before, now):
        return Change(now.first_bin, np.full(len(cells), SEARCH))
    power = (np.abs((now.residual - before.residual).astype(complex)) ** 2).sum(axis=0)
    level = SEARCH / CELL * (np.log(now.psd / before.psd) / NOISE_CHANGE) ** 2
    chi2 = 4 * power / (now.duration * live * now.psd) + np.minimum(level, 2 * SEARCH / CELL)
    return Change(now.first_bin, np.add.reduceat(chi2, cells))


def _comparable(one: Fitted, other: Fitted) -> bool:
    same_bins = (one.first_bin, one.duration) == (other.first_bin, other.duration)
    return same_bins and one.residual.shape == other.residual.shape
