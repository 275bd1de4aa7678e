"""What goes into one window's job, and what comes out.

A job is the unit of work that the cluster hands out. It holds all that it needs as arrays, and its
`Outcome` depends on nothing else. So jobs can be done anywhere, done again after a worker's death,
or replayed from a store.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.band.patches import WindowData
from gclean_dist.band.strips import between
from gclean_dist.band.windows import PATCHES_PER_WINDOW, Window, bin_templates
from gclean_dist.bank.tiers import Tier
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import SOURCE_COLUMNS
from gclean_dist.search.fit.population import Population
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import Scan, scan_here

CROWDED = 1 / 30  # sources a bin; among fewer, one pass does not uncover more for the next
CROWD_DROP = 4.0  # of the threshold: where sources are common, a faint peak is likelier one
CHEAP_TEMPLATES = 600  # a bin; with fewer, a deep search costs too little to leave out
USUAL_TEMPLATES = 20_000  # a bin; more give noise more chances, and the threshold rises to match
MODEL_ERROR = 5e-5  # waveforms may be this imperfect, as a share of SNR²
# Of the greatest SNR² in the band. Rounding throws spurs of up to so much along it, which show only
# in data without noise.
ROUNDING = 5e-9
LONG_SPAN = 1.2 * YEAR  # from which windows are notably narrower

ACTIONS = ("added", "moved", "dropped", "subtracted")
# `action` counts through ACTIONS. `delta_chi2` is the fall of χ² in the whole iteration, and
# `power_left` the window's χ² after it, over that at the start of the task.
RECORD_COLUMNS = ("iteration", "action", *SOURCE_COLUMNS, "delta_chi2", "power_left")
# Of a source: its SNR; the Δχ² that it earns once its neighbours are refitted; how much more the
# best explanation without it costs; the χ² per degree of freedom of the residual under it; the
# p-value of its fit; and the number of other sources within its bandwidth.
MEASURE_COLUMNS = ("snr", "delta_chi2", "gap", "local_chi2", "p_value", "neighbours")


@dataclass(frozen=True)
class Pass(ABC):
    """One visit to every window of the band. Each kind of pass is a subclass, in `passes/`.

    `index` counts a search's passes from zero, and windows are so many `patches` wide.
    `repair_tries` scales the fruitless repairs after which a source is left alone. Windows with a
    `Job.crowding` of `deep_from` or more are scanned at every ḟ: over the whole sky if it is also
    `whole_from` or more, and else where binaries are likely. Those below `least_crowding` have
    settled, and rest. Crowded ones lower their threshold by up to `threshold_drop`. A pass that
    `settles` refits its sources until what is left to gain is far within their errors. A
    `hasty` one scans fewer templates, and leaves faint sources to later passes.

    A kind states its name as `kind`, and what it costs, which decides only how the work is cut
    into tasks and shown as progress: `seconds` of one core for each of the terms in costs.py.
    """

    kind: ClassVar[str]
    seconds: ClassVar[tuple[float, ...]] = (5e-4, 0, 2.5e-6, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    always_shards: ClassVar[bool] = False  # if the user asks for shards, whatever the scan's size
    narrow: ClassVar[bool] = True  # whether windows have fewer `patches` where jobs would be long

    index: int
    repair_tries: float = 0.0
    deep_from: float = 0.0
    patches: int = PATCHES_PER_WINDOW
    threshold_drop: float = 0.0
    settles: bool = True
    least_crowding: float = 0.0
    whole_from: float = 0.0
    hasty: bool = False

    @abstractmethod
    def run(self, job: "Job", scan: Scan) -> "Outcome":
        """Do one window's job. The outcome depends on the job alone, not on where `scan` works."""

    def owned(self, window: Window) -> tuple[int, int]:
        """The first bin, and the one past the last, whose sources a window's outcome replaces."""
        return window.first, window.stop

    def failed(self, job: "Job") -> "Outcome":
        """What stands for the outcome of a job that has failed: its sources, as they were."""
        return Outcome(job.own_sources, depth=np.inf)

    def model_error(self, frequency: float) -> float:
        """The share of a source's SNR² that its best fit may leave, at a frequency in Hz.

        The threshold rises by up to so much near a loud source, lest its remains pass for others.
        """
        return MODEL_ERROR

    @property
    def shifted(self) -> bool:
        """Whether the windows are centred on the borders of the pass before: tilings take turns."""
        return self.index % 2 == 1

    @property
    def tries(self) -> float:
        """About how many fits each source takes beyond its refit, for the estimate of the cost."""
        return self.repair_tries

    def blind_limit(self, settings: Settings, duration: float) -> float:
        """The most templates a frequency bin for which a window is scanned blind, not by tracks.

        It is the setting of that name, times the years in `duration` seconds if those are more than
        one, since a scan around a track also costs more then. A `hasty` pass doesn't raise it: it
        adds many sources, and would scan blind after each.
        """
        return settings.blind_limit * (1.0 if self.hasty else max(1.0, duration / YEAR))

    def rests(self, crowding: FloatArray | float, blind: BoolArray | bool) -> BoolArray:
        """Whether windows of some `Job.crowding` are left as they are.

        One that is scanned `blind` never rests in place of a deep search, which sees more as the
        priors are learnt. Tracks take no prior.
        """
        deep = np.logical_and(blind, crowding >= self.deep_from)
        return np.logical_and(crowding < self.least_crowding, ~deep)

    def is_deep(self, crowding: FloatArray | float, templates: IntArray | int) -> BoolArray:
        """Whether windows of some `Job.crowding` and `bin_templates` are searched at every ḟ.

        Of the others, only crowded ones are searched for new sources, at the likeliest ḟ.
        """
        return np.logical_or(crowding >= self.deep_from, templates < CHEAP_TEMPLATES)


@dataclass(frozen=True, eq=False)
class Job(WindowData):
    """All that one window's work in one pass needs: its data, and how to search them.

    `tier` is the bank's sky grid for the window's frequency, and `population` what the run has
    learnt so far of where binaries lie and how they chirp. `loudest` is the greatest SNR so far.
    """

    pass_: Pass
    settings: Settings
    tier: Tier
    population: Population
    loudest: float = 0.0

    def run(self, scan: Scan = scan_here) -> "Outcome":
        """Do the job as its kind of pass says, with `scan` to score templates."""
        return Outcome(self.own_sources) if self.rests else self.pass_.run(self, scan)

    @cached_property
    def templates(self) -> int:
        """How many a blind scan of the whole bank scores for each frequency bin here."""
        return bin_templates(self.window, self.tier, self.duration)

    @property
    def blind(self) -> bool:
        """Whether the bank is small enough here to be scanned whole, and not by tracks."""
        return self.templates <= self.pass_.blind_limit(self.settings, self.duration)

    @property
    def rests(self) -> bool:
        """Whether the window has settled, so that the job changes nothing and needs no noise."""
        return bool(self.pass_.rests(self.crowding, self.blind))

    @property
    def searches_seam(self) -> bool:
        """Whether the bins that the other tiling leaves out are searched at every ḟ.

        The later deep passes all take one tiling. Over years its borders are up to a third of the
        band, as the windows are narrow, so the last pass of the shifted one makes up for them.
        """
        return bool(self.window.seam) and self.pass_.settles and self.duration > LONG_SPAN

    @property
    def confusion_bins(self) -> float:
        """Within how many bins sources mislead each other: a year's spread, whatever the span."""
        return self.window.spread / max(1.0, self.duration / YEAR)

    @property
    def tangled_bins(self) -> float:
        """`confusion_bins`, or up to twice that in a span of under half a year.

        The Doppler shift then hardly turns, so a source can pass for one with the opposite shift.
        """
        return self.confusion_bins * min(max(YEAR / 2 / self.duration, 1), 2)

    @property
    def crowding(self) -> float:
        """From 0 where there is no source so far, to 1 where they are `CROWDED` or more."""
        return min(1.0, len(self.sources) / self.residual.shape[1] / CROWDED)

    @cached_property
    def model_error(self) -> float:
        """The share of a source's SNR² that its best fit may leave, and that is no other source."""
        return self.pass_.model_error(self.window.stop / self.duration)

    @property
    def prior(self) -> Prior:
        """The population's prior, and this window's threshold."""
        trials = self.templates / USUAL_TEMPLATES
        threshold_drop = (CROWD_DROP + self.pass_.threshold_drop) * self.crowding**2
        threshold = self.settings.threshold + 2 * math.log(max(trials, 1)) - threshold_drop
        return self.population.prior(max(threshold, ROUNDING * self.loudest**2))

    @property
    def owned(self) -> tuple[int, int]:
        """The bins whose sources the outcome replaces."""
        return self.pass_.owned(self.window)

    @property
    def own_sources(self) -> FloatArray:
        """Those in the `owned` bins, before the job."""
        return between(self.sources, self.owned, self.duration)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The sources that replace the job's own, and how they came about.

    `record` has `RECORD_COLUMNS`. A measure pass fills `measures` (source, `MEASURE_COLUMNS`)
    and `covariances` (source, 9, 9) of `SOURCE_COLUMNS`; other passes leave them without rows.
    `depth` is the SNR down to which the window was searched, and `templates` the count scored.
    A survey tells the `other_links_gain`: how much better the other model of the links would fit.
    """

    sources: FloatArray
    record: FloatArray = field(default_factory=lambda: np.empty((0, len(RECORD_COLUMNS))))
    measures: FloatArray = field(default_factory=lambda: np.empty((0, len(MEASURE_COLUMNS))))
    covariances: FloatArray = field(
        default_factory=lambda: np.empty((0, *2 * [len(SOURCE_COLUMNS)]))
    )
    depth: float = 0.0
    templates: int = 0
    other_links_gain: float = 0.0
