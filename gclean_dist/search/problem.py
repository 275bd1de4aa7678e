"""What is searched: the data as they were read, and what the search has since learnt of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.covariance import heard_share
from gclean_dist.band.noise import Noise
from gclean_dist.band.subtraction import leak_margin, leak_reach
from gclean_dist.band.windows import rim_at, searched_bins, window_over
from gclean_dist.bank.tiers import Bank
from gclean_dist.conditioning.repairs import Repairs, intervals_with
from gclean_dist.physics.disturbances.lines import Line
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.modulation import Modulated
from gclean_dist.physics.observation import Ends, Interval, Observation
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search.fit.population import UNINFORMED, Population
from gclean_dist.search.settings import Settings
from gclean_dist.search.stage import Stage, harmonics_needed


class Weighting(NamedTuple):
    """What a window's job needs to know of the time weight, which holds the tapers and gaps.

    `harmonics` is the start of its Fourier series, `live` its mean square, and `leak` the bins over
    which its gaps spread a source.
    """

    harmonics: ComplexArray
    live: float
    leak: int


@dataclass(frozen=True, eq=False)
class Problem:
    """The `observation` as it was read, the `band` in Hz, and how to search it.

    `bins` is the range searched, which extends past `band` on both sides. If a `noise` is given, it
    is used in place of any estimate.

    The observation itself never changes; what the search learns of it is kept beside it. That is
    the instrumental `lines`, and the `repairs` for glitches and mergers, which are None until a
    pause between stages has conditioned the data anew. `cleared` is the sensitivity at which a
    pause has found no glitch, or zero. The sidebands of the `modulated` binaries are subtracted as
    the lines are.

    While the data are `tapered`, their ends have the long ramps of `TAPER`. Without those a
    source's spectrum has long tails, so that only small changes to the sources may be drawn over a
    few bins.
    """

    observation: Observation
    band: tuple[float, float]
    settings: Settings
    bank: Bank
    bins: tuple[int, int]
    weighting: Weighting
    noise: Noise | None = None
    lines: tuple[Line, ...] = ()
    repairs: Repairs | None = None
    cleared: float = 0.0
    modulated: tuple[Modulated, ...] = ()
    tapered: bool = True

    @property
    def ends(self) -> Ends:
        """The ramps at the two ends of the time weight that is now in use."""
        return self.observation.ends.tapered if self.tapered else self.observation.ends

    @property
    def untapered(self) -> "Problem":
        """The problem without the long ramps, or this one if it has none of its own making.

        Its `weighting` is that of the ramps until the data have been transformed again.
        """
        return self if self.ends == self.observation.ends else replace(self, tapered=False)

    @property
    def sidebands(self) -> FloatArray:
        """The sidebands of all the `modulated` binaries, as rows of `SOURCE_COLUMNS`."""
        return np.concatenate([NO_SOURCES, *(one.sidebands for one in self.modulated)])

    @property
    def intervals(self) -> tuple[Interval, ...]:
        """The times that are weighted down or filled, so far."""
        return intervals_with(self.observation, self.repairs.cuts if self.repairs else ())

    @property
    def glitches(self) -> FloatArray:
        """The rows of `GLITCH_COLUMNS` that are subtracted, so far."""
        return (self.repairs or self.observation).glitches

    @property
    def disturbed(self) -> bool:
        """Whether the data have gaps, outages, transients or instrumental lines.

        The schedule then pauses more often, because each pause sees more glitches and lines, and
        fills the gaps better.
        """
        lost = self.weighting.leak or self.intervals or self.observation.outages
        return bool(lost or len(self.glitches) or self.lines)

    @property
    def is_smooth(self) -> bool:
        """Whether the data are tapered and undisturbed, so that a source spans only a few bins."""
        return self.tapered and not self.disturbed

    @property
    def live(self) -> float:
        """The time weight's mean square, less the share of A and E that outages have taken."""
        found, (harmonics, live, _) = self.observation, self.weighting
        return live * heard_share(found.outages, harmonics, found.start, found.duration)

    def stage(self, instrument: Instrument, population: Population = UNINFORMED) -> Stage:
        """The `Stage` that all jobs share, for a given instrument model and population prior."""
        return Stage(
            settings=self.settings,
            instrument=instrument,
            start=self.observation.start,
            duration=self.observation.duration,
            bins=self.bins,
            live=self.live,
            weight_harmonics=self.weighting.harmonics,
            leak=self.weighting.leak,
            bank=self.bank,
            population=population,
            noise=self.noise,
            outages=self.observation.outages,
        )


def problem_for(
    observation: Observation, band: tuple[float, float], settings: Settings, bank: Bank
) -> Problem:
    """Set up the search of a band in Hz, and choose the range of bins that it covers.

    `bank` holds the sky grids, and must have been built for the observation's orbits and span, and
    for this band.
    """
    duration, weight, ends = observation.duration, observation.weight, observation.ends
    if ends != ends.tapered:
        weight = ends.tapered.applied(weight)
    (first, stop), harmonics = searched_bins(band, duration), fourier_series(weight)
    if settings.method != "paper":
        margin = leak_margin(harmonics, duration)
        first = max(first - margin - rim_at(first, duration), first // 2, 1)
        stop += margin + rim_at(stop, duration)
    # Past the frequencies that hold data there are zeros, which would pass for very quiet noise.
    lowest, highest = np.minimum(np.multiply(observation.covered, duration), stop).round().tolist()
    bins = max(first, int(lowest)), min(stop, int(highest) + 1, len(weight) // 2)
    weighting = weighting_of(weight, harmonics, bins, duration, leak_reach(harmonics, duration))
    return Problem(observation, band, settings, bank, bins, weighting)


def fourier_series(weight: FloatArray) -> ComplexArray:
    """The Fourier coefficients of a time weight, scaled so that the first is its mean.

    They are in single precision, as the templates are.
    """
    return fft.rfft(np.asarray(weight, np.float32), norm="forward")


def weighting_of(
    weight: FloatArray, harmonics: ComplexArray, bins: tuple[int, int], duration: float, leak: int
) -> Weighting:
    """Summarise a time `weight` and its Fourier series, `harmonics`, for a range of `bins`.

    Only as many harmonics are kept as the windows in that range need.
    """
    needed = harmonics_needed(window_over(0, *bins, duration), duration, leak)
    live = np.einsum("i,i", weight, weight, dtype=float) / len(weight)
    return Weighting(harmonics[:needed].astype(complex), float(live), leak)
