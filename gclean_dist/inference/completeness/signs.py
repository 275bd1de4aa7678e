"""What decides whether a search finds a binary: its SNR, the threshold there, and the crowd.

The SNR is that of the search's own likelihood, so it follows the gaps and the noise's seasons. The
threshold falls where the search's priors expect binaries. The crowd is smoothed over frequency, so
a listed binary that is in the catalogue doesn't count as its own neighbour.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.patches import WindowModel
from gclean_dist.band.strips import Strip
from gclean_dist.band.windows import PATCHES_PER_WINDOW, Window, tiling
from gclean_dist.physics.constants import years_in
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.synthesis import BATCH_SAMPLES
from gclean_dist.physics.waveform import waves
from gclean_dist.search.fit.population import DRIFT_ERROR, Population
from gclean_dist.search.result import WINDOW_COLUMNS, Result
from gclean_dist.search.stage import Stage, window_data

CROWD_BINS = 700  # bins either side, per year of data, in which the catalogue's sources count
RAREST = 1e-6  # the relative density of ḟ below which its rarity makes no more difference


class Signs(NamedTuple):
    """The quantities that decide whether a search finds a binary. Each is (binary,).

    `frequency` is in Hz, and `depth` is the SNR down to which the search went there. `sky` and
    `chirp` are the logarithms of the search's prior densities of position and of ḟ, relative to an
    isotropic sky and to the typical ḟ. `crowd` is the number of the catalogue's sources per
    frequency bin nearby.
    """

    snr: FloatArray
    frequency: FloatArray
    depth: FloatArray
    sky: FloatArray
    chirp: FloatArray
    crowd: FloatArray


@dataclass(frozen=True, eq=False)
class Loudness:
    """The SNRs of any sources in a `stage`'s bins, against the noise in a `strip`'s residual."""

    stage: Stage
    strip: Strip

    @cached_property
    def _windows(self) -> tuple[Window, ...]:
        return tiling(self.stage.bins, self.stage.duration, PATCHES_PER_WINDOW, shifted=False)

    def snr(self, sources: FloatArray) -> FloatArray:
        """The SNR (source,) of rows of `SOURCE_COLUMNS`. Those outside the bins have zero."""
        at, snr = sources[:, FREQUENCY] * self.stage.duration, np.zeros(len(sources))
        order = np.argsort(at, kind="stable")
        for window in self._windows:
            own = order[slice(*np.searchsorted(at, [window.first, window.stop], sorter=order))]
            if not len(own):
                continue
            sampling, noise = self._whitened(window)
            for rows in np.array_split(own, len(own) * window.patch_size // BATCH_SAMPLES + 1):
                slow = waves(sources[rows], np.rint(at[rows]).astype(np.int64), sampling)
                snr[rows] = np.linalg.norm(slow, axis=1)
            snr[own] /= np.sqrt(noise.at(sources[own, FREQUENCY])[0])
        return snr

    def _whitened(self, window: Window) -> tuple[Sampling, Noise]:
        """A sampling that whitens waves at a window's centre, and the noise relative to there."""
        data, size = window_data(self.stage, window, self.strip), window.patch_size
        model = WindowModel(data, (window.first, window.stop))
        sampling, gain = model.whitening(window.centre, size)
        relative = data.noise.psd * (size * gain[0] ** 2 / data.duration)
        return sampling, replace(data.noise, psd=relative)


def depth_at(result: Result, frequency: FloatArray) -> FloatArray:
    """The SNR down to which a result was searched, at some frequencies in Hz."""
    low, depth = (result.windows[:, WINDOW_COLUMNS.index(name)] for name in ("low", "depth"))
    return depth[np.maximum(np.searchsorted(low, frequency, "right") - 1, 0)]


def signs_of(result: Result, population: Population, sources: FloatArray, snr: FloatArray) -> Signs:
    """The `Signs` of rows of `SOURCE_COLUMNS` with their `snr`, in the search of a `result`.

    `population` holds the priors that the search learnt. The prior of ḟ is blurred by the error of
    ḟ, so an ḟ counts as rare only as far as the data can tell it from the typical one.
    """
    frequency, prior = sources[:, FREQUENCY], population.prior(0.0)
    depth, scale = depth_at(result, frequency), frequency ** (-11 / 3)
    sky = prior.sky_density(sources[:, [LONGITUDE, LATITUDE]])
    errors = DRIFT_ERROR / np.minimum(depth, 20) / result.duration**2 * scale
    own, usual = (
        prior.chirp_density(ratios, errors)
        for ratios in (sources[:, FDOT] * scale, np.full(len(scale), prior.chirp[-1, 1]))
    )
    reach = CROWD_BINS * years_in(result.duration) / result.duration
    ends = np.clip([frequency - reach, frequency + reach], *result.band)
    counts = np.diff(np.searchsorted(np.sort(result.sources[:, FREQUENCY]), ends), axis=0)[0]
    crowd = counts / np.maximum((ends[1] - ends[0]) * result.duration, 1)
    return Signs(snr, frequency, depth, np.log(sky), np.log(own / usual + RAREST), crowd)
