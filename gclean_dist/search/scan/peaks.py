"""Where a new source might be: the highest peaks of the F-statistic in a patch's residual.

A patch is the few dozen frequency bins in which neighbouring sources are fitted together.
`finder_for` chooses between two ways to search it. `BlindFinder` scores the whole bank, at a cost
that grows as f^5.7. `TrackFinder`, for high frequencies, scores only the templates near the loudest
track in a spectrogram, and so needs a slightly higher SNR.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.bank.fdot import STEP, fdot_grid, typical_fdot
from gclean_dist.bank.sky import ANTENNA_PHASE
from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.inspiral import radiated_fddot
from gclean_dist.physics.parameters import FDDOT, FDOT, NO_SOURCES
from gclean_dist.physics.sampling import complex_series, planar
from gclean_dist.physics.synthesis import half_width
from gclean_dist.search.band.patches import Patch, WindowModel, occupied_share
from gclean_dist.search.band.windows import bin_templates
from gclean_dist.search.fit.prior import Prior, chirp_components
from gclean_dist.search.job import CHEAP_TEMPLATES, Job
from gclean_dist.search.scan.f_statistic import FEWEST_BINS, SkyScan, SkyTemplates
from gclean_dist.search.scan.likely_sky import SkyOdds, on_the_disc, sky_odds
from gclean_dist.search.scan.tracks import Track, Tracker, narrowed, unwinding
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import Scan, Scores
from gclean_dist.simd import power_of_two

MOST_PEAKS = 8  # from one scan: enough for the best one's rivals, and for a repair's lot
RIVAL = 0.8  # the share of the best score that makes a peak worth fitting too
BENT = 20.0  # f̈T³, from which a straight template loses a sixth of a source's SNR²
WELL_INSIDE = 0.7
COARSE = 3
WELL_SEEN = 0.42  # the share of the bins of a `SkyScan` that it sees nearly as a full one does
CLIMB = 1.0  # the gain in 2F for which a scan around a track moves on


class Peaks(NamedTuple):
    """The local maxima of one scan, best first.

    `scores` (peak,) are 2F plus 2 ln of the prior on position and ḟ, so they compare with a
    threshold on Δχ². `starts` (peak, 9) are the templates as rows of `SOURCE_COLUMNS`, from which
    fits can start. Their amplitudes are zero.
    """

    scores: FloatArray
    starts: FloatArray

    @property
    def rivals(self) -> FloatArray:
        """The `starts` of the best peak, and of those that might beat it once they are fitted."""
        scores = self.scores.tolist()
        return self.starts[: sum(score >= RIVAL * scores[0] for score in scores)]


NO_PEAKS = Peaks(np.empty(0), NO_SOURCES)


class Finder(Protocol):
    """Finds peaks in the patches of one window of the band.

    `templates` counts those that it has scored so far. `depth` is the SNR that a source needs for
    an even chance of being found here: the root of the threshold, or more if it must first show as
    a track.
    """

    templates: int

    @property
    def depth(self) -> float:
        """As an SNR."""

    @property
    def preview(self) -> Callable[[Patch, float, float], float] | None:
        """A quick estimate of the best score in a patch's data between two bins, if there is one.

        A finder that has one scans only near what it shows, so a loud source can hide others, even
        from a neighbouring patch. It is None where the scan is exhaustive.
        """

    def peaks(
        self, patch: Patch, residual: FloatArray, low: float, high: float, like: FloatArray | None
    ) -> Peaks:
        """The peaks of `residual`, a whitened planar series on the patch, from bin `low` to `high`.

        Bin k is the frequency k/T. With `like` None, every ḟ of the bank may be tried. Otherwise it
        holds rows of `SOURCE_COLUMNS` that the new source is expected to resemble, and the finder
        may save time by trying only their ḟ and the likeliest one; with no rows, the likeliest
        alone.
        """


def blind_limit(settings: Settings, duration: float) -> float:
    """The most templates a frequency bin for which a window is still scanned blind.

    It is the setting of that name, times the years in `duration` seconds if those are more than
    one, since the other way, a scan around a track, also costs more over a longer span.
    """
    return settings.blind_limit * max(1.0, duration / YEAR)


def finder_for(model: WindowModel[Job], prior: Prior, scan: Scan) -> Finder:
    """The finder for a window: blind if its bank is within `blind_limit`, and else by tracks.

    `model` holds the window's residual and noise. `prior` favours the positions and ḟ at which
    binaries are common. `scan` scores the templates, in this process or on other workers, with the
    same answer either way.
    """
    job = model.data
    templates = bin_templates(job.window, job.tier, job.duration)
    blind = templates <= blind_limit(job.settings, YEAR if job.pass_.hasty else job.duration)
    return (BlindFinder if blind else TrackFinder)(model, prior, scan)


def _odds(job: Job) -> SkyOdds:
    return sky_odds(job.tier, job.population, job.instrument.orbits, job.start, job.duration)


def _bins_around(low: float, high: float, size: int) -> range:
    """The fewest bins, of a series' `size`, whose scan sees well from `low` to `high`."""
    count = max(FEWEST_BINS, 1 << int((high - low) / WELL_SEEN).bit_length())
    first = round((low + high - count) / 2)
    return range(size) if count >= size else range(first, first + count)


def _sky_templates(
    model: WindowModel[Job], centre: int, size: int, directions: FloatArray, bias: FloatArray
) -> SkyTemplates:
    sampling = model.whitening(centre, size)[0]._replace(first_bin=centre)
    return SkyTemplates(sampling, directions, bias)


class BlindFinder:
    """A `Finder` that scores every pixel and ḟ of the bank, each weighted by the prior.

    The templates are drawn once, at the window's central frequency, and serve all its patches. The
    prior on ḟ is blurred by a third of the grid's step, as each grid point stands for its whole
    cell.
    """

    preview = None

    def __init__(self, model: WindowModel[Job], prior: Prior, scan: Scan) -> None:
        job, self._model, self._scan, self.templates = model.data, model, scan, 0
        self.depth = float(np.sqrt(job.settings.threshold))
        self._prior = prior

    @cached_property
    def _likely(self) -> SkyTemplates:
        return self._templates(_odds(self._model.data).likely)

    @cached_property
    def _whole(self) -> SkyTemplates:
        return self._templates(np.ones(len(self._model.data.tier.pixels), bool))

    def _templates(self, chosen: BoolArray) -> SkyTemplates:
        job = self._model.data
        directions, bias = job.tier.directions[chosen], _odds(job).bias[chosen]
        centre, size = job.window.centre, job.window.patch_size
        return _sky_templates(self._model, centre, size, directions, bias)

    @cached_property
    def _chirps(self) -> tuple[FloatArray, FloatArray, int]:
        """The bank's values of ḟT², their biases, and which is the likeliest."""
        job = self._model.data
        frequency = job.window.centre / job.duration
        fdots, scale = fdot_grid(frequency, job.duration), frequency ** (-11 / 3)
        blur = np.full(len(fdots), STEP / 3 / job.duration**2 * scale)
        density = chirp_components(self._prior.chirp, fdots * scale, blur).sum(axis=1) + 1e-12
        return fdots * job.duration**2, 2 * np.log(density / density.max()), int(density.argmax())

    def peaks(
        self, patch: Patch, residual: FloatArray, low: float, high: float, like: FloatArray | None
    ) -> Peaks:
        """Peaks of a residual between two bins; at the likeliest ḟ and those it is `like`."""
        (drifts, bias, likeliest), job = self._chirps, self._model.data
        if like is not None and len(drifts) > 1:
            least, last, scale = float(drifts[0]), len(drifts) - 1, job.duration**2
            steps = (round((fdot * scale - least) / STEP) for fdot in like[:, FDOT].tolist())
            chosen = sorted({likeliest, *(min(max(step, 0), last) for step in steps)})
            drifts, bias = drifts.take(chosen), bias.take(chosen)
        elif like is None and job.pass_.hasty and job.duration < 1.2 * YEAR:
            k = COARSE
            drifts, bias = drifts[likeliest % k :: k].copy(), bias[likeliest % k :: k].copy()
        whole = job.crowding >= job.pass_.whole_from or len(job.tier.pixels) < CHEAP_TEMPLATES / 2
        sky = self._whole if like is None and whole else self._likely
        first = patch.sampling.first_bin
        bins = _bins_around(low - first, high - first, job.window.patch_size)
        request = SkyScan(sky, residual, drifts, bias, bins)
        self.templates += request.size
        return _peaks(self._scan(request), request, first, low, high, 0.0)


class TrackFinder:
    """A `Finder` that scores only the templates around the loudest track in a spectrogram.

    A track gives the frequency, ḟ and the direction's projection on the ecliptic, each to a few
    bins of frequency shift. That leaves a small part of the sky to scan, on either side of the
    ecliptic, in a series that is narrowed to the source's own bandwidth.
    """

    def __init__(self, model: WindowModel[Job], prior: Prior, scan: Scan) -> None:
        self._model, self._scan, self.templates = model, scan, 0
        self._followed: dict[tuple[int, float, float], tuple[bytes, Track | None]] = {}

    @cached_property
    def _tracker(self) -> Tracker:
        window = self._model.data.window
        sampling = self._model.whitening(window.centre, window.patch_size)[0]
        return Tracker(self._model.data, occupied_share(sampling))

    @property
    def depth(self) -> float:
        """The root of the threshold, or more if a track needs that."""
        return max(self._tracker.depth, float(np.sqrt(self._model.data.settings.threshold)))

    @cached_property
    def _disc(self) -> FloatArray:
        return _odds(self._model.data).disc

    def preview(self, patch: Patch, low: float, high: float) -> float:
        """The power along the loudest track, or zero if there is none."""
        track = self._follow(patch, patch.data, max(low, patch.low), min(high, patch.high))
        return track.power if track else 0.0

    def _follow(self, patch: Patch, residual: FloatArray, low: float, high: float) -> Track | None:
        """The loudest track between two bins. That of a preview is kept for the scan to come."""
        first, content = patch.sampling.first_bin, residual.tobytes()
        known = self._followed.get((first, low, high))
        if known is None or known[0] != content:
            series = complex_series(residual, patch.sampling)
            known = content, self._tracker.follow(series, low - first, high - first)
            self._followed[first, low, high] = known
        return known[1]

    def peaks(
        self, patch: Patch, residual: FloatArray, low: float, high: float, like: FloatArray | None
    ) -> Peaks:
        """Peaks between two bins, near the loudest track; of typical ḟ if `like` none."""
        first, duration = patch.sampling.first_bin, patch.sampling.duration
        series = complex_series(residual, patch.sampling)
        track, best = self._follow(patch, residual, low, high), NO_PEAKS
        if track and like is not None and not len(like):
            drift = typical_fdot(patch.centre / duration) * duration**2
            return self._around(track._replace(drift=drift), series, first, low, high, 0)
        # A faint source's track can lie on a side maximum, so the scan climbs on from its best.
        while track is not None:
            steps = int(2 * track.error / STEP) + 1
            peaks = self._around(track, series, first, low, high, steps)
            if peaks.scores.max(initial=0) < best.scores.max(initial=0) + CLIMB:
                break
            best, (frequency, fdot, longitude, latitude) = peaks, peaks.starts[0, :4]
            offset, drift = frequency * duration - first, fdot * duration**2
            disc = on_the_disc(longitude, latitude)
            swing = self._tracker.swing * np.hypot(*(disc - track.disc))
            shift = max(abs(offset - track.offset), abs(drift - track.drift) / 2, swing)
            if shift < (WELL_INSIDE if track.loud else WELL_INSIDE / 2) * track.error:
                break
            track = track._replace(offset=offset, drift=drift, disc=disc)
        return best

    def _around(
        self, track: Track, series: ComplexArray, first: int, low: float, high: float, steps: int
    ) -> Peaks:
        """The peaks near a track, within so many `steps` of its ḟ.

        A fast chirp is tried both straight and with the f̈ that radiation would give it.
        """
        bend = float(radiated_fddot(first + track.offset, track.drift))
        found = [
            self._near(track, series, first, low, high, steps, one)
            for one in ((0.0, bend) if bend > BENT else (0.0,))
        ]
        scores, starts = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-scores, kind="stable")[:MOST_PEAKS]
        return Peaks(scores[order], starts[order])

    def _near(
        self,
        track: Track,
        series: ComplexArray,
        first: int,
        low: float,
        high: float,
        steps: int,
        bend: float,
    ) -> Peaks:
        job, error = self._model.data, track.error
        centre = first + round(track.offset)
        drifts = STEP * np.arange(-steps, steps + 1.0)
        spread = half_width(centre / job.duration, drifts[-1] / job.duration**2, job.duration)
        size = min(series.shape[1], int(power_of_two(2 * (spread + error))))
        direction = track.disc[:, None] / max(1, np.hypot(*track.disc))
        radius = (error + ANTENNA_PHASE) / self._tracker.swing
        near = np.flatnonzero(((self._disc - direction) ** 2).sum(axis=0) < radius**2)
        directions, bias = job.tier.directions[near], _odds(job).bias[near]
        sky = _sky_templates(self._model, centre, size, directions, bias)
        if bend:
            time = np.arange(series.shape[1]) / series.shape[1] - 0.5
            series = series * unwinding(bend / 6 * time * time * time)
        narrow = planar(narrowed(series, centre - first, track.drift, size))
        request = SkyScan(
            sky,
            narrow,
            drifts,
            np.zeros(len(drifts)),
            _bins_around(size / 2 - error, size / 2 + error, size),
        )
        self.templates += request.size
        # A track is not placed well enough to say on which side of a cell's edge its source lies.
        low = max(low - error, centre - error, self._model.bins[0])
        high = min(high + error, centre + error, self._model.bins[1])
        peaks = _peaks(self._scan(request), request, centre - size // 2, low, high, track.drift)
        peaks.starts[:, FDDOT] = bend / job.duration**3
        return peaks


def _peaks(
    scores: Scores, request: SkyScan, first_bin: int, low: float, high: float, drift: float
) -> Peaks:
    templates, first_bin = request.templates, first_bin + request.bins.start
    found = _local_maxima(
        *scores,
        int(2 * (low - first_bin)),
        int(2 * (high - first_bin)),
        first_bin,
        templates.sampling.duration,
        templates.directions,
        request.drifts + drift if drift else request.drifts,
    )
    return Peaks(*found)


@compiled
def _local_maxima(
    score: FloatArray,
    pixel: IntArray,
    drift: IntArray,
    first: int,
    stop: int,
    first_bin: int,
    duration: float,
    directions: FloatArray,
    drifts: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The best half-bins from `first` to `stop`, less each one's shoulders in the same pixel."""
    left = score.copy()
    scores, starts, count = np.empty(MOST_PEAKS), np.zeros((MOST_PEAKS, FDDOT + 1)), 0
    first, stop = max(first, 1), min(stop, len(score) - 1)
    while count < MOST_PEAKS and first < stop:
        top = first
        for k in range(first, stop):
            top = k if left[k] > left[top] else top
        if left[top] == -np.inf:
            break
        scores[count], left[top] = left[top], -np.inf
        longitude, latitude = directions[pixel[top], 0], directions[pixel[top], 1]
        starts[count, 0] = (first_bin + top / 2) / duration
        starts[count, 1] = drifts[drift[top]] / duration**2
        starts[count, 2], starts[count, 3] = longitude, latitude
        left[top - 1] = left[top + 1] = -np.inf
        count += 1
    return scores[:count], starts[:count]
