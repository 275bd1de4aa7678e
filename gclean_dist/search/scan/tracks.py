"""The coarse stages at high frequency: power summed along tracks through a spectrogram.

A track is a source's frequency against the time τ from mid-observation,

    f(τ) = f + ḟ τ + f n·v(τ)/c,

for the direction n and the constellation's velocity v. Summing power along it ignores the phase
between segments, so there are far fewer tracks than templates. Taking the loudest track's phase out
of the data leaves a nearly steady line, which a second, finer spectrogram places well enough to say
which templates to score.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.bank.fdot import fdot_range
from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import AU_SECONDS, LIGHT_SPEED, YEAR
from gclean_dist.search.job import Job
from gclean_dist.simd import WIDTH, load, power_of_two, splat, store, where_above

SWEEP = 1.3  # how many of a segment's frequency bins a source may cross within it
SEGMENTS_A_YEAR = 7  # at the least: the antenna pattern keeps its phase no longer
GRID_STEP = 0.4  # the greatest shift from one track to the next, in a segment's bins
COARSE_ALARM, FINE_ALARM = 2e-5, 3e-7  # the chance that noise lifts one track over the bar
RIVAL_TRACKS = 5  # of a faint source's coarse tracks, the loudest is often not the true one
LOUD = 5.0  # times the bar's excess, from which a track is placed twice as well
CAUGHT = 0.7  # the share of a source's SNR² that lies along its nearest track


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
    """Tracks through a series that is cut into segments of `length` samples.

    Track (i, j) has the direction `disc[i]` and the drift `drifts[j]`. In each segment it lies
    `doppler[i] + chirp[j] - room` half-`resolution`s from its mid-time frequency. Noise has the
    summed power `mean`, and rarely reaches `bar`.
    """

    length: int
    resolution: float
    disc: FloatArray
    drifts: FloatArray
    doppler: FloatArray
    chirp: FloatArray
    room: int
    mean: float
    bar: float


class Tracker:
    """Follows the loudest track in any patch of one job's window, with two grids made once.

    The coarse grid covers the whole sky and the bank's range of ḟ, and the fine one a coarse
    track's error. `swing` is the greatest Doppler shift in bins, 2π f (1 AU/c) T/year. `depth` is
    the SNR at which a typical source just clears both grids' bars.
    """

    def __init__(self, job: Job, occupied: float) -> None:
        """`occupied` is the share of a patch's steps that hold noise."""
        self._occupied = occupied
        self._job, size = job, job.window.patch_size
        self._frequency, self._years = job.window.centre / job.duration, job.duration / YEAR
        self.swing = 2 * np.pi * self._frequency * AU_SECONDS * self._years
        self._path = self._doppler_turns(np.arange(size) / size)
        drifts = job.duration**2 * np.array(fdot_range(job.window.stop / job.duration))
        self._coarse = self._grid(size, 1.0, drifts, COARSE_ALARM)
        error = self._coarse.resolution
        self._narrow = min(size, int(power_of_two(8 * error)))
        drifts = 2 * error * np.array([-1, 1])
        self._fine = self._grid(self._narrow, error / self.swing, drifts, FINE_ALARM)
        needed = max(grid.bar - grid.mean for grid in (self._coarse, self._fine))
        self.depth = float(np.sqrt(needed / CAUGHT))

    def terms(self, bins: float) -> float:
        """About how many powers `follow` adds up to find the loudest track in so many `bins`."""
        grid = self._coarse
        return grid.doppler.size * len(grid.chirp) * max(WIDTH, 2 * bins / grid.resolution)

    def _doppler_turns(self, share: FloatArray) -> FloatArray:
        """The Doppler phase (time, xy) of the disc's two axes."""
        positions = self._job.instrument.orbits.at(self._job.start + share * self._job.duration)
        return self._frequency * positions.mean(axis=1)[:, :2] / LIGHT_SPEED

    def _grid(self, size: int, radius: float, drifts: FloatArray, alarm: float) -> _Grid:
        sweep = max(2 * np.pi * self.swing * radius * self._years, np.abs(drifts).max())
        wanted = max(np.sqrt(sweep / SWEEP), SEGMENTS_A_YEAR * self._years, 3)
        length = fft.prev_fast_len(max(1, int(size / wanted)))
        segments, resolution = size // length, size / length
        share = (np.arange(segments + 1) * length - 0.5) / size
        shift = np.diff(self._doppler_turns(share), axis=0) * resolution
        spacing = min(0.5, GRID_STEP * resolution / self.swing)
        reach = int(radius / spacing) + 1
        disc = spacing * np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        disc = disc[np.hypot(*disc.T) < radius + spacing / 2]
        count = int(np.ptp(drifts) / (2 * GRID_STEP * resolution)) + 2
        drifts = np.linspace(drifts[0], drifts[1], count)
        chirp = np.outer(drifts, (share[1:] + share[:-1]) / 2 - 0.5)
        freedom = 2 * len(self._job.instrument.channels) * segments * self._occupied
        bar, step = 2 * special.gammainccinv(freedom / 2, alarm), resolution / 2
        doppler, chirp = ((one / step).astype(np.float32) for one in (disc @ shift.T, chirp))
        room = int(np.abs(doppler).max() + np.abs(chirp).max()) + 2
        return _Grid(length, resolution, disc, drifts, doppler + room, chirp, room, freedom, bar)

    def follow(self, series: ComplexArray, low: float, high: float) -> Track | None:
        """The loudest track from bin `low` to `high` of a series, or None if noise is as loud.

        `series` (channel, sample) is a patch's whitened complex series, and bins count from its
        first. In noise a track's power is χ² with two degrees of freedom for each channel and
        segment, which sets each grid's bar. Up to `RIVAL_TRACKS` coarse tracks are placed again in
        the fine grid, and the loudest there wins.
        """
        found: list[Track] = []
        for coarse in islice(_above_bar(self._coarse, series, low, high), RIVAL_TRACKS):
            found += islice(self._refined(coarse, series), 1)
            if found and coarse.loud and found[-1].power > coarse.power:
                break
        return max(found, key=attrgetter("power"), default=None)

    def _refined(self, coarse: Track, series: ComplexArray) -> Iterator[Track]:
        centre, middle, error = round(coarse.offset), self._narrow // 2, self._coarse.resolution
        steady = series * unwinding(self._path @ coarse.disc)
        narrow = narrowed(steady, centre, coarse.drift, self._narrow)
        for fine in _above_bar(self._fine, narrow, middle - error, middle + error):
            yield fine._replace(
                offset=centre + fine.offset - middle,
                drift=coarse.drift + fine.drift,
                disc=coarse.disc + fine.disc,
            )


def unwinding(turns: FloatArray) -> ComplexArray:
    """exp(−2πi `turns`) in single precision, which takes a tenth of the time."""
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


def _above_bar(grid: _Grid, series: ComplexArray, low: float, high: float) -> Iterator[Track]:
    """The best track at each frequency step, loudest first."""
    segments, step = grid.chirp.shape[1], grid.resolution / 2
    cut = series[:, : segments * grid.length].reshape(len(series), segments, -1)
    spectra = fft.fft(cut, 2 * grid.length)
    power = np.square(np.abs(spectra)).sum(axis=0) / grid.length
    first = int(low / step)
    count = max(1, int(np.ceil(high / step)) + 1 - first)
    columns = np.arange(first - grid.room, first + count + grid.room + WIDTH)
    padded = np.ascontiguousarray(power.take(columns, axis=1, mode="wrap"), np.float32)
    sums, labels = sum_along(padded, grid.doppler, grid.chirp, count)
    for top in np.argsort(-sums[:count])[: np.count_nonzero(sums[:count] >= grid.bar)]:
        where, drift = divmod(int(labels[top]), len(grid.drifts))
        excess = float(sums[top] - grid.mean)
        loud = excess > LOUD * (grid.bar - grid.mean)
        error = step if loud else grid.resolution
        yield Track((first + top) * step, grid.drifts[drift], grid.disc[where], error, excess, loud)


@compiled
def sum_along(
    power: FloatArray, doppler: FloatArray, chirp: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The greatest sum of float32 `power` (segment, column) along a track, from `count` columns.

    Track (i, j) lies `doppler[i] + chirp[j]` columns further on in each segment, which must stay
    within the array by `WIDTH` columns. With the sums come their tracks, as i × len(chirp) + j.
    """
    best, labels = np.zeros(count + WIDTH, np.float32), np.zeros(count + WIDTH, np.float32)
    offsets = np.empty(len(power), np.uint32)
    for i in range(len(doppler)):
        for j in range(len(chirp)):
            for s in range(len(power)):
                column = np.int32(doppler[i, s] + chirp[j, s] + np.float32(0.5))
                offsets[s] = s * power.shape[1] + column
            for at in range(0, count, WIDTH):
                even = odd = splat(0.0)  # two sums, as each addition waits for the one before
                for s in range(1, len(power), 2):
                    even += load(power, offsets[np.uint64(s - 1)] + at)
                    odd += load(power, offsets[np.uint64(s)] + at)
                if len(power) % 2:
                    even += load(power, offsets[-1] + at)
                summed, held = even + odd, load(best, at)
                store(best, at, where_above(summed, held, summed, held))
                store(labels, at, where_above(summed, held, i * len(chirp) + j, load(labels, at)))
    return best, labels
