"""The coarse stages at high frequency: power summed along tracks through a spectrogram.

A track is a source's frequency against the time τ from mid-observation,

    f(τ) = f + ḟ τ + f n·v(τ)/c,

for the direction n and the constellation's velocity v. Summing power along it ignores the phase
between segments, so there are far fewer tracks than templates. Taking the loudest track's phase out
of the data leaves a nearly steady line, which finer spectrograms place well enough to say
which templates to score.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.bank.fdot import fdot_range
from gclean_dist.physics.constants import AU_SECONDS, LIGHT_SPEED, YEAR
from gclean_dist.search.job import Job
from gclean_dist.search.scan.track_sums import TrackSums
from gclean_dist.search.shards import Scan, scan_here
from gclean_dist.simd import WIDEST, power_of_two

# How many of a segment's frequency bins a source may cross within it. In benchmarks/constants.py,
# halving it nearly doubled the time at 14 mHz.
SWEEP = 1.3
# The fewest segments in a year: the antenna pattern keeps its phase no longer than one. In
# benchmarks/constants.py, doubling it added about half to the time at 14 mHz.
SEGMENTS_A_YEAR = 7
# The greatest shift from one track to the next, in a segment's bins. In benchmarks/constants.py,
# halving it added about half to the time at 14 mHz.
GRID_STEP = 0.4
# The chance that noise lifts one track over the *bar*, the least power at which a track is
# followed: in the coarse grid, and in the finer ones.
COARSE_ALARM, FINE_ALARM = 2e-5, 3e-7
RIVAL_TRACKS = 5  # coarse tracks followed: for a faint source the loudest is often not the true one
# A track whose power above the noise's mean is this many times the bar's is placed twice as well.
LOUD = 5.0
CAUGHT = 0.7  # the share of a source's SNR² that lies along its nearest track
# From so many segments on, coarse sums go by blocks. That costs about 7% of a track's power, so it
# is kept for where it saves most of the time: in spans of years, above about 10 mHz.
BLOCKS_FROM = 56
SHARPER = 0.8  # a further grid must cut the error to this share; a scan costs its fourth power
SAMPLE_WORK = 8.0  # the time of narrowing a series, for each sample, in templates scored


class Track(NamedTuple):
    """One path through a spectrogram, along which there is more power than noise explains.

    `offset` is the frequency at mid-observation, in bins from the series' first, and `drift` is
    ḟT². `disc` (2,) is cos β (cos λ, sin λ): all of the direction that the Doppler shift can tell.
    The source's own track lies within about `error` bins. `power` is what the track gathers above
    the noise's mean, on the scale of SNR². It is `loud` if noise can hardly have moved it.
    """

    offset: float
    drift: float
    disc: FloatArray
    error: float
    power: float
    loud: bool


@dataclass(frozen=True, eq=False)
class _Grid:
    """Tracks through a series of `size` samples, which is cut into segments of `length`.

    Each has a direction on the `disc` and one of the `drifts`. `doppler`, `chirp` and `stairs` are
    as in `TrackSums`, in columns of half a `resolution`, from `room` columns below the track's
    mid-time frequency. Noise has the summed power `mean`, and rarely reaches `bar`.
    """

    size: int
    length: int
    disc: FloatArray
    drifts: FloatArray
    doppler: FloatArray
    chirp: FloatArray
    stairs: IntArray
    room: int
    mean: float
    bar: float

    @property
    def resolution(self) -> float:
        """The width of a segment's frequency bins, in bins of the whole span."""
        return self.size / self.length

    def sums(self, series: ComplexArray, first: int, count: int) -> TrackSums:
        """The request to sum a series' spectrogram along tracks from `count` columns.

        Those columns begin at `first`, and are half a `resolution` wide.
        """
        segments = self.chirp.shape[1]
        cut = series[:, : segments * self.length].reshape(len(series), segments, -1)
        power = np.square(np.abs(fft.fft(cut, 2 * self.length))).sum(axis=0) / self.length
        beyond = self.room + self.stairs.max() + WIDEST
        columns = np.arange(first - self.room, first + count + beyond)
        padded = np.ascontiguousarray(power.take(columns, axis=1, mode="wrap"), np.float32)
        return TrackSums(padded, self.doppler, self.chirp, self.stairs, count)


class Tracker:
    """Finds the loudest track in any patch of one job's window, with a few grids made once.

    The coarse grid covers the whole sky and the bank's range of ḟ, and each finer one the error of
    the one before. `swing` is the greatest Doppler shift in bins, 2π f (1 AU/c) T/year. `depth` is
    the SNR at which a typical source just stands out from the noise in all grids. `work` is that
    done so far, as the number of templates that could be scored in its time.
    """

    def __init__(self, job: Job, occupied: float, scan: Scan) -> None:
        """`occupied` is the share of a patch's steps that hold noise; `scan` does coarse sums."""
        self._occupied, self._scan, self.work = occupied, scan, 0.0
        self._job, size = job, job.window.patch_size
        self._frequency, self._years = job.window.centre / job.duration, job.duration / YEAR
        self.swing = 2 * np.pi * self._frequency * AU_SECONDS * self._years
        self._path = self._doppler_turns(np.arange(size) / size)
        drifts = job.duration**2 * np.array(fdot_range(job.window.stop / job.duration))
        self._coarse = self._grid(size, 1.0, drifts, COARSE_ALARM, BLOCKS_FROM)
        self._finer = [self._grid_within(self._coarse)]
        while self._segments_within(self._finer[-1]) < SHARPER * self._finer[-1].resolution:
            self._finer.append(self._grid_within(self._finer[-1]))
        needed = max(grid.bar - grid.mean for grid in (self._coarse, *self._finer))
        self.depth = float(np.sqrt(needed / CAUGHT))

    def _doppler_turns(self, share: FloatArray) -> FloatArray:
        """The Doppler phase in cycles (time, xy) for unit directions along the ecliptic's x and y.

        The times are given as a `share` of the span.
        """
        positions = self._job.instrument.orbits.at(self._job.start + share * self._job.duration)
        return self._frequency * positions.mean(axis=1)[:, :2] / LIGHT_SPEED

    def _segments(self, radius: float, drift: float) -> float:
        """The number of segments needed so that a source stays within `SWEEP` bins in each.

        That is for directions within `radius` of the centre of the ecliptic's unit disc, and for an
        ḟT² of up to `drift`.
        """
        sweep = max(2 * np.pi * self.swing * radius * self._years, drift)
        return float(max(np.sqrt(sweep / SWEEP), SEGMENTS_A_YEAR * self._years, 3))

    def _segments_within(self, grid: _Grid) -> float:
        return self._segments(grid.resolution / self.swing, 2 * grid.resolution)

    def _grid_within(self, grid: _Grid) -> _Grid:
        """The grid that covers the error of another's tracks."""
        error = grid.resolution
        size, drifts = min(grid.size, int(power_of_two(8 * error))), 2 * error * np.array([-1, 1])
        return self._grid(size, error / self.swing, drifts, FINE_ALARM, np.inf)

    def _grid(
        self, size: int, radius: float, drifts: FloatArray, alarm: float, blocks_from: float
    ) -> _Grid:
        wanted = self._segments(radius, np.abs(drifts).max())
        length = fft.prev_fast_len(max(1, int(size / wanted)))
        segments, resolution = size // length, size / length
        share, step = (np.arange(segments + 1) * length - 0.5) / size, resolution / 2
        shift = np.diff(self._doppler_turns(share), axis=0) * resolution
        spacing = min(0.5, GRID_STEP * resolution / self.swing)
        reach = int(radius / spacing) + 1
        disc = spacing * np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        disc = disc[np.hypot(*disc.T) < radius + spacing / 2]
        least, most = drifts.tolist()
        count = int((most - least) / (2 * GRID_STEP * resolution)) + 2
        times = (share[1:] + share[:-1]) / 2 - 0.5
        blocks = int(np.sqrt(segments)) if segments >= blocks_from else 1
        drifts, chirp, stairs = _chirps(np.linspace(least, most, count), times / step, blocks)
        freedom = 2 * len(self._job.instrument.channels) * segments * self._occupied
        bar = 2 * special.gammainccinv(freedom / 2, alarm)
        doppler = (disc @ shift.T / step).astype(np.float32)
        room = int(np.abs(doppler).max() + np.abs(chirp).max()) + 2
        return _Grid(size, length, disc, drifts, doppler + room, chirp, stairs, room, freedom, bar)

    def follow(self, series: ComplexArray, low: float, high: float) -> Track | None:
        """The loudest track from bin `low` to `high` of a series, or None if noise is as loud.

        `series` (channel, sample) is a patch's whitened complex series, and bins count from its
        first. In noise a track's power is χ² with two degrees of freedom for each channel and
        segment, which sets each grid's bar. Up to `RIVAL_TRACKS` coarse tracks are placed again in
        the finer grids, and the loudest there wins.
        """
        found: list[Track] = []
        tracks = self._above_bar(self._coarse, series, low, high, self._scan)
        for coarse in islice(tracks, RIVAL_TRACKS):
            if fine := self._refined(coarse, series):
                found.append(fine)
            if found and coarse.loud and found[-1].power > coarse.power:
                break
        return max(found, key=attrgetter("power"), default=None)

    def _refined(self, track: Track, series: ComplexArray) -> Track | None:
        """A coarse track as each finer grid places it in turn, or None if one loses it in noise."""
        for before, grid in pairwise([self._coarse, *self._finer]):
            centre, middle, error = round(track.offset), grid.size // 2, before.resolution
            steady = series * unwinding(self._path @ track.disc)
            narrow = narrowed(steady, centre, track.drift, grid.size)
            self.work += SAMPLE_WORK * series.size
            tracks = self._above_bar(grid, narrow, middle - error, middle + error, scan_here)
            if (fine := next(tracks, None)) is None:
                return None
            track = fine._replace(
                offset=centre + fine.offset - middle,
                drift=track.drift + fine.drift,
                disc=track.disc + fine.disc,
            )
        return track

    def _above_bar(
        self, grid: _Grid, series: ComplexArray, low: float, high: float, scan: Scan
    ) -> Iterator[Track]:
        """The best track at each frequency step, loudest first, if it reaches the grid's `bar`."""
        step = grid.resolution / 2
        first = int(low / step)
        request = grid.sums(series, first, max(1, int(np.ceil(high / step)) + 1 - first))
        self.work += request.size
        sums, where, drift = scan(request)
        for top in np.argsort(-sums)[: np.count_nonzero(sums >= grid.bar)]:
            excess = float(sums[top] - grid.mean)
            loud = excess > LOUD * (grid.bar - grid.mean)
            error = step if loud else grid.resolution
            place = (first + top) * step, grid.drifts[drift[top]], grid.disc[where[top]]
            yield Track(*place, error, excess, loud)


def _chirps(
    drifts: FloatArray, times: FloatArray, blocks: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Split evenly spaced values of ḟT² into the coarse and fine steps of a `TrackSums`.

    Returns the `drifts`, padded to a multiple of `blocks`, and the fields `chirp` and `stairs`.
    `times` (segment,) are the columns by which an ḟT² of one shifts each segment.
    """
    spacing = drifts[1] - drifts[0]
    drifts = np.append(drifts, drifts[-1] + spacing * np.arange(1, -len(drifts) % blocks + 1))
    middles, edges = drifts.reshape(-1, blocks).mean(axis=1), np.arange(blocks + 1) * len(times)
    centres = [times[first:stop].mean() for first, stop in pairwise(edges // blocks)]
    stairs = np.rint(np.outer(drifts[:blocks] - middles[0], centres)).astype(np.int64)
    chirp = np.outer(middles, times) + stairs.min()
    return drifts, chirp.astype(np.float32), stairs - stairs.min()


def unwinding(turns: FloatArray) -> ComplexArray:
    """exp(−2πi `turns`) in single precision, which takes a tenth of the time of double."""
    angle = (np.rint(turns) - turns).astype(np.float32) * np.float32(2 * np.pi)
    result = np.empty(len(angle), np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def narrowed(series: ComplexArray, centre: int, drift: float, size: int) -> ComplexArray:
    """A shorter series (channel, `size`) of the bins around `centre`, with a chirp taken out.

    `series` (channel, sample) is multiplied by exp(−πi drift s²), where `drift` is ḟT² and s runs
    from −½ to ½ through the span. Its bin `centre` becomes bin `size`/2 of the result. Both
    transforms are unitary, so white noise keeps its variance, and a source within those bins its
    SNR.
    """
    time = np.arange(series.shape[1]) / series.shape[1] - 0.5
    spectrum = fft.fft(series * unwinding(drift / 2 * time * time), norm="ortho")
    bins = centre + np.arange(-size // 2, size // 2)
    return fft.ifft(spectrum.take(bins, axis=1, mode="wrap"), norm="ortho")
