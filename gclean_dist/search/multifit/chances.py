"""How many rebuilds each source of a window deserves, by the chance that one finds a better fit.

A *rebuild* takes out a source and some of its neighbours, and searches their place again. Only one
in a hundred succeeds, so they are not spread evenly. In simulated Galaxies the chance goes as the
χ² left under a source, as the inverse root of the distance to its nearest neighbour, and weakly
with how unlikely its position is.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.patches import WindowModel
from gclean_dist.physics.constants import YEAR, whole_years
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.synthesis import half_width
from gclean_dist.search.job import Job

NEAREST, FARTHEST = 1.0, 100.0  # bins; a neighbour's distance counts only between these
SKY_POWER = -0.17  # the tries go as this power of the density of binaries at a source's position
# A χ² per degree of freedom above `MISFIT` tells of a loud source that is wrongly fitted. The χ²
# multiplies the tries by at most `MOST_ODDS`.
MISFIT, MOST_ODDS = 1.15, 4.0
# More tries for close neighbours in a nearly empty window, which can afford them. Over years they
# are fewer, as each costs more and the neighbours are better told apart.
SPARE = 20.0
ONE_CHANNEL = 9.0  # times those spare tries, as a lone channel leaves far more wrong maxima
COSTLY = 5e-3  # Hz; above, a rebuild takes longer in proportion, and gets fewer tries


class Chances:
    """Shares out the rebuilds in one window, by the residual that `model` holds at the start."""

    def __init__(self, model: WindowModel[Job]) -> None:
        self._job = model.data
        self._sums = np.append(0, model.whitened_power().cumsum())
        self._prior = self._job.prior

    def tries(self, sources: FloatArray) -> FloatArray:
        """The number of fruitless rebuilds (source,) after which each source is left alone.

        `sources` are neighbouring rows of `SOURCE_COLUMNS`. The numbers need not be whole.
        """
        job, frequency = self._job, sources[:, FREQUENCY]
        at = frequency * job.duration - job.first_bin
        width = half_width(frequency, sources[:, FDOT], job.duration)
        low, high = np.interp([at - width, at + width], np.arange(len(self._sums)), self._sums)
        chi2 = (high - low) / (2 * width)
        odds = np.minimum(chi2 * np.maximum(chi2 / MISFIT, 1) ** 4, MOST_ODDS)
        distances = np.abs(at[:, None] - at) + np.diag(np.full(len(at), np.inf))
        apart = distances.min(axis=1, initial=np.inf)
        # Over years, sidebands lie several bins apart, and so do the sources that they confuse.
        years = whole_years(job.duration)
        nearest = np.minimum(np.maximum(apart, NEAREST), FARTHEST) / years
        spare = SPARE / years * (ONE_CHANNEL if len(job.residual) == 1 else 1)
        odds *= 1 + spare * (1 - job.crowding) ** 6 * (apart < job.confusion_bins / 2)
        density = self._prior.sky_density(sources[:, [LONGITUDE, LATITUDE]])
        # A span of under a year is cheap to search, and leaves more room for mistakes.
        cost = np.maximum(frequency / COSTLY, 1) * min(max(job.duration / YEAR, 0.25), 1) ** 2
        return job.pass_.repair_tries * odds * nearest**-0.5 * density**SKY_POWER / cost
