"""A window's residual and sources while its task works on them, patch by patch."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling, complex_series, planar
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.job import Job
from gclean_dist.search.lines import weighted_sampling
from gclean_dist.search.strips import between
from gclean_dist.search.windows import WIDE


@dataclass(frozen=True, eq=False)
class Patch:
    """The residual around the bin `centre`, as planar `data` of unit variance.

    The field's sources that are `inside` are put back into the data, to be fitted afresh. New
    ones may lie between the bins `low` and `high`. `model_error` is the job's.
    """

    centre: int
    low: float
    high: float
    sampling: Sampling
    data: FloatArray
    inside: BoolArray
    sources: FloatArray
    model_error: float


class Field:
    """Hands out patches, and takes their new sources back into the residual."""

    def __init__(self, job: Job, bins: tuple[int, int]) -> None:
        """Only the sources within `bins` are free; the others stay subtracted as they are."""
        self.job, self.bins = job, bins
        self.residual = job.residual.astype(complex)
        self.sources = between(job.sources, bins, job.duration)
        self._psd = job.noise.at((job.first_bin + np.arange(job.residual.shape[1])) / job.duration)
        self._unit = float(np.sqrt(self._psd[0].mean() / job.duration))
        self._grids: dict[int, tuple[Sampling, FloatArray]] = {}

    def _grid(self, size: int) -> tuple[Sampling, FloatArray]:
        """The sampling with the time weight alone, and the factor that evens out the seasons."""
        if size not in self._grids:
            job = self.job
            span = job.start, job.duration
            sampling = weighted_sampling(job.instrument, *span, job.weight_harmonics, size)
            times, known = (
                np.arange(size) / size,
                np.arange(job.swing.shape[1]) / job.swing.shape[1],
            )
            evening = np.array([np.interp(times, known, row) for row in job.swing]) ** -0.5
            self._grids[size] = sampling._replace(unit=self._unit), evening
        return self._grids[size]

    def whitening(self, centre: int, size: int) -> tuple[Sampling, FloatArray]:
        """The sampling of `size` bins around `centre`, and the gain that whitens their series."""
        sampling, evening = self._grid(size)
        at, reach = centre - self.job.first_bin, self.job.window.patch_size // 2
        # The highest level, lest a steep slope near a null of TDI pass for sources.
        psd = self._psd[:, max(0, at - reach) : at + reach].max(axis=1, keepdims=True)
        gain = evening * np.sqrt(self.job.duration / (size * psd))
        weight = (sampling.weight * gain * self._unit).astype(np.float32)
        return sampling._replace(first_bin=centre - size // 2, weight=weight), gain

    def patch(self, centre: int, reach: float = np.inf) -> Patch:
        """The patch around a bin. Sources within `reach` are inside: by default, all that fit."""
        size, duration = self.job.window.patch_size, self.job.duration
        sampling, gain = self.whitening(centre, size)
        first = sampling.first_bin - self.job.first_bin
        slow = fft.ifft(self.residual[:, first : first + size]) * (gain * (2 * size / duration))
        full = self.job.window.reach
        distance = np.abs(self.sources[:, FREQUENCY] * duration - centre)
        inside = distance < min(full, reach)
        sources = self.sources[inside]
        data = add_waves(planar(slow), sources, sampling, 1.0)
        low, high = max(centre - full, self.bins[0]), min(centre + full, self.bins[1])
        return Patch(centre, low, high, sampling, data, inside, sources, self.job.model_error)

    def replace(self, patch: Patch, sources: FloatArray) -> None:
        """Put `sources` in the place of those inside a patch, the latest that was handed out."""
        size = WIDE * self.job.window.patch_size
        sampling = self._grid(size)[0]._replace(first_bin=patch.centre - size // 2)
        change = add_waves(
            np.zeros(2 * sampling.weight.size, np.float32), patch.sources, sampling, 1.0
        )
        slow = complex_series(add_waves(change, sources, sampling, -1.0), sampling)
        first, scale = (
            sampling.first_bin - self.job.first_bin,
            self._unit * self.job.duration / (2 * size),
        )
        self.residual[:, first : first + size] += fft.fft(slow).astype(complex) * scale
        self.sources = np.concatenate([self.sources[~patch.inside], sources])

    def chi2(self) -> float:
        """The residual's χ² over the window's own bins."""
        bins = slice(
            self.job.window.first - self.job.first_bin, self.job.window.stop - self.job.first_bin
        )
        return float(
            (np.abs(self.residual[:, bins]) ** 2 / self._psd[:, bins]).sum() * 4 / self.job.duration
        )
