"""Searches of stretches of a run's own data, with binaries injected.

A binary that is added to a Galaxy fares as one that was there would, since the Galaxy is a Poisson
process (Mecke 1967). So a trial puts a stretch's catalogue back into the residual, adds some
binaries near the threshold, and searches from nothing with the run's own passes. To keep the crowd
as it was, as many of the catalogue's sources stay out as the injections will bring in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.band.strips import Strip, between, joined
from gclean_dist.band.windows import Window, tiling
from gclean_dist.bank.fdot import fdot_range
from gclean_dist.inference.completeness.signs import Loudness, depth_at
from gclean_dist.inference.stored_stage import stage_for
from gclean_dist.physics.overlap import MATCHED, paired
from gclean_dist.physics.parameters import (
    FDOT,
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    STRAINS,
    sources_from_binaries,
)
from gclean_dist.search.result import Result
from gclean_dist.search.schedule import schedule
from gclean_dist.search.stage import Stage
from gclean_dist.search.visits import run_passes, start_from_strip

PATCHES = 24  # in a stretch: enough bins to tell its noise, and few enough to share out
LEAST_SHARE = 0.1  # of the stretches, which is tried even where no source is near the threshold
# The number of injections for each of the catalogue's sources, and their least number per patch.
SWAPPED, SPARSEST = 0.3, 0.7
FOUND = 0.55  # the share of the injections that a search finds
# A narrow run's stretches are tried repeatedly, to reach `ENOUGH` injections if they can.
ENOUGH, MOST_REPEATS = 600, 24
# The injections' SNRs, in units of the search's depth. `NEAR_SHARE` of them are uniform between the
# first two values, and the rest are uniform in the logarithm from the second to the third.
NEAR_SHARE, SNR_RANGE = 0.75, (0.55, 1.5, 5.0)
# The chance that an injection's position is drawn uniformly, and not taken from a source of the
# catalogue. The same holds, independently, for its ḟ.
ANYWHERE = 0.25
JITTER = 0.03  # radians, added to a position from the catalogue
LIKE = 400  # the catalogue's sources nearest in frequency, which lend their positions and ḟ


@dataclass(frozen=True, eq=False)
class Trial:
    """The search of one stretch of the band, with binaries injected.

    The `strip` holds the stretch's data with nothing subtracted, and the sources that are in them,
    of which the first `injected` are the injections. The `stage` covers only the stretch's bins.
    """

    stage: Stage
    strip: Strip
    injected: int

    def run(self) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Search the stretch from nothing, and tell how the injections fared.

        Returns the injections as rows of `SOURCE_COLUMNS`, their SNRs against the noise that the
        search leaves, and whether each was matched.
        """
        stage, present, first = self.stage, self.strip.sources, self.strip.first_bin
        passes = schedule(stage.settings, disturbed=bool(stage.leak))[:-1]
        start = start_from_strip(stage, replace(self.strip, sources=present[:0]))
        found, residual = run_passes(start, passes)[1].sources, self.strip.residual.copy()
        stage.spectra.add(residual, first, found, -1)
        partner, overlap = paired(found, present, stage.instrument, stage.start, stage.duration)
        injections = present[: self.injected]
        snr = Loudness(stage, Strip(first, residual, found)).snr(injections)
        return injections, snr, np.isin(np.arange(self.injected), partner[overlap >= MATCHED])


def stretches_of(result: Result, stage: Stage, lowest: float) -> list[Window]:
    """The stretches of a result's bins to try, in order, from the `lowest` frequency in Hz on.

    Chances are in doubt only near the threshold. So the share of the stretches that is tried is
    the root of that of their sources that are faint, as in Neyman's allocation. In a narrow band a
    stretch may be listed several times, to get enough injections.
    """
    every = tiling(stage.bins, stage.duration, PATCHES, shifted=False)
    stretches = [one for one in every if one.stop > lowest * stage.duration]
    frequency = result.sources[:, FREQUENCY]
    faint = result.measure("snr") < SNR_RANGE[1] * depth_at(result, frequency)
    ends = np.searchsorted(frequency * stage.duration, [(one.first, one.stop) for one in stretches])
    shares = np.array([faint[low:high].sum() / max(high - low, 1) for low, high in ends])
    shares = np.maximum(np.sqrt(shares), LEAST_SHARE)
    counts = np.array([_count(result, one) for one in stretches])
    shares = np.minimum(shares * max(1, ENOUGH / (shares @ counts)), MOST_REPEATS)
    repeats = np.diff(np.floor(np.append(0, shares.cumsum()) + 0.5)).astype(int)
    return [one for one, times in zip(stretches, repeats, strict=True) for _ in range(times)]


def trials_of(result: Result, stage: Stage, stretches: list[Window]) -> Iterator[Trial]:
    """Yield a `Trial` with new injections for each of the `stretches`.

    `stage` must be that of the `result`, with the search's template bank and learnt population.
    """
    whole = Strip(result.first_bin, result.residual, result.sources)
    for number, stretch in enumerate(stretches):
        rng = np.random.default_rng([stage.settings.seed, number])
        bins, count = (stretch.first, stretch.stop), _count(result, stretch)
        own = between(result.sources, bins, stage.duration)
        out = min(round(FOUND * count), round(FOUND * SWAPPED * len(own)))
        present = np.concatenate(
            [_injections(result, stretch, count, rng), rng.permutation(own)[out:]]
        )
        strip = joined([whole], stage.needed(stretch), stage.duration)
        stage.spectra.add(strip.residual, strip.first_bin, present, 1)
        part = replace(stage_for(stage, stretch, stretch), bins=bins)
        yield Trial(part, replace(strip, sources=present), count)


def _limits(result: Result, stretch: Window) -> FloatArray:
    """The lowest and highest frequency in Hz of a stretch's injections.

    They lie within the band, and a patch or more from each end of the stretch.
    """
    clear = stretch.patch_size
    return np.clip(
        np.array([stretch.first + clear, stretch.stop - clear]) / result.duration, *result.band
    )


def _count(result: Result, stretch: Window) -> int:
    bins = _limits(result, stretch) * result.duration
    sources = len(between(result.sources, (bins[0], bins[1]), result.duration))
    return max(1, round(max(SWAPPED * sources, SPARSEST * np.ptp(bins) / stretch.patch_size)))


def _injections(
    result: Result, stretch: Window, count: int, rng: np.random.Generator
) -> FloatArray:
    """Draw `count` binaries to inject into a stretch, as rows of `SOURCE_COLUMNS`.

    Their orientations are isotropic. Most take their position and ḟ from the catalogue's sources.
    """
    low, high = _limits(result, stretch)
    frequency = rng.uniform(low, high, count)
    longitude, psi, phase = rng.uniform(0, 2 * np.pi, (3, count))
    sine, cosine = rng.uniform(-1, 1, (2, count))
    fdot = rng.uniform(*fdot_range(frequency.mean()), count)
    rows = [
        frequency,
        fdot,
        np.full(count, 1e-22),
        longitude,
        np.arcsin(sine),
        psi,
        np.arccos(cosine),
        phase,
    ]
    sources = sources_from_binaries(np.column_stack(rows), 0.0)
    if len(result.sources):
        nearest = np.argsort(np.abs(result.sources[:, FREQUENCY] - frequency.mean()))[:LIKE]
        like, (placed, chirped) = (
            result.sources[rng.choice(nearest, count)],
            rng.random((2, count)) > ANYWHERE,
        )
        for angle in (LONGITUDE, LATITUDE):
            sources[placed, angle] = rng.normal(like[placed, angle], JITTER)
        sources[chirped, FDOT] = (like[:, FDOT] * (frequency / like[:, FREQUENCY]) ** (11 / 3))[
            chirped
        ]
    least, middle, most = SNR_RANGE
    near, loud = rng.uniform(least, middle, count), middle * (most / middle) ** rng.random(count)
    snr = np.where(rng.random(count) < NEAR_SHARE, near, loud) * np.minimum(
        depth_at(result, frequency), 20
    )
    sources[:, STRAINS] *= (snr / result.snr_of(sources))[:, None]
    return sources
