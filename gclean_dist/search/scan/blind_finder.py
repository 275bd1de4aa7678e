"""Searching a patch with the bank's grid of positions and ḟ, or with the likely part of it."""

from functools import cached_property

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.band.patches import Patch, WindowModel
from gclean_dist.bank.fdot import STEP, fdot_grid
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FDOT
from gclean_dist.search.fit.prior import CHIRP_FLOOR, Prior
from gclean_dist.search.job import CHEAP_TEMPLATES, Job
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.scan.likely_sky import job_odds
from gclean_dist.search.scan.peaks import Peaks, bins_around, peaks_of, sky_templates
from gclean_dist.search.shards import Scan

# In about a year or less, a step on the sky makes up for most of an error in ḟ. So a hasty scan of
# the whole sky takes only every third ḟ, and the fit walks back along that ridge.
SHORT_SPAN, HASTY_STRIDE = 1.2 * YEAR, 3
# A peak above this many thresholds may be the side maximum of a loud source at an unlikely place,
# which would be fitted with a swarm of false ones. So the whole sky is scanned at about its ḟ.
SUSPECT = 2.5


class BlindFinder:
    """A `Finder` that scores the bank's pixels and ḟ, each weighted by the prior.

    Only a search at every ḟ scores the whole sky, and only if the pass asks for that or the sky has
    few pixels. All others keep to the pixels where binaries are likely, unless they find a loud
    peak there.

    The templates are drawn once, at the window's central frequency, and serve all its patches. The
    prior on ḟ is blurred by a third of the grid's step, as each grid point stands for its whole
    cell.
    """

    preview = None

    def __init__(self, model: WindowModel[Job], prior: Prior, scan: Scan) -> None:
        job, self._model, self._scan, self.templates = model.data, model, scan, 0
        self.depth = float(np.sqrt(job.settings.threshold))
        self._prior = prior

    @property
    def work(self) -> float:
        """The work so far, which for this finder is just the number of templates scored."""
        return self.templates

    @cached_property
    def _likely(self) -> SkyTemplates:
        return self._templates(job_odds(self._model.data).likely)

    @cached_property
    def _whole(self) -> SkyTemplates:
        return self._templates(np.ones(len(self._model.data.tier.pixels), bool))

    def _templates(self, chosen: BoolArray) -> SkyTemplates:
        job = self._model.data
        directions, bias = job.tier.directions[chosen], job_odds(job).bias[chosen]
        centre, size = job.window.centre, job.window.patch_size
        return sky_templates(self._model, centre, size, directions, bias)

    @cached_property
    def _chirps(self) -> tuple[FloatArray, FloatArray, int]:
        """The bank's values of ḟT², 2 ln of their relative prior, and the likeliest's index."""
        job = self._model.data
        frequency = job.window.centre / job.duration
        fdots, scale = fdot_grid(frequency, job.duration), frequency ** (-11 / 3)
        blur = np.full(len(fdots), STEP / 3 / job.duration**2 * scale)
        density = self._prior.chirp_density(fdots * scale, blur) + CHIRP_FLOOR
        return fdots * job.duration**2, 2 * np.log(density / density.max()), int(density.argmax())

    def peaks(
        self, patch: Patch, residual: FloatArray, low: float, high: float, like: FloatArray | None
    ) -> Peaks:
        """The peaks of a whitened planar `residual` from bin `low` to `high`.

        With `like` None the bank's whole range of ḟ is scanned. Otherwise only the likeliest ḟ is,
        and those nearest to the ḟ of the sources in `like`.
        """
        (drifts, bias, likeliest), job = self._chirps, self._model.data
        if like is not None and len(drifts) > 1:
            least, last, scale = float(drifts[0]), len(drifts) - 1, job.duration**2
            steps = (round((fdot * scale - least) / STEP) for fdot in like[:, FDOT].tolist())
            chosen = sorted({likeliest, *(min(max(step, 0), last) for step in steps)})
            drifts, bias = drifts.take(chosen), bias.take(chosen)
        elif like is None and job.pass_.hasty and job.duration < SHORT_SPAN:
            drifts, bias = (
                one[likeliest % HASTY_STRIDE :: HASTY_STRIDE].copy() for one in (drifts, bias)
            )
        whole = job.crowding >= job.pass_.whole_from or job.templates < CHEAP_TEMPLATES
        if like is None and whole:
            return self._scanned(self._whole, patch, residual, low, high, drifts, bias)
        peaks = self._scanned(self._likely, patch, residual, low, high, drifts, bias)
        unexpected = like is None or not len(like)
        if unexpected and len(peaks.scores) and peaks.scores[0] > SUSPECT * self._prior.threshold:
            step = np.abs(drifts - peaks.starts[0, FDOT] * job.duration**2).argmin()
            near = slice(max(step - 1, 0), step + 2)
            return self._scanned(self._whole, patch, residual, low, high, drifts[near], bias[near])
        return peaks

    def _scanned(
        self,
        sky: SkyTemplates,
        patch: Patch,
        residual: FloatArray,
        low: float,
        high: float,
        drifts: FloatArray,
        bias: FloatArray,
    ) -> Peaks:
        first, size = patch.sampling.first_bin, patch.sampling.weight.shape[1]
        request = SkyScan(sky, residual, drifts, bias, bins_around(low - first, high - first, size))
        self.templates += request.size
        return peaks_of(self._scan(request), request, first, low, high, 0.0)
