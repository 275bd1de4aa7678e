"""What goes into one window's job, and what comes out.

A job is the unit of work that the cluster hands out. It holds all that it needs as arrays, and its
`Outcome` depends on nothing else. So jobs can be done anywhere, done again after a worker's death,
or replayed from a store.

A window is some hundreds of frequency bins. It is scanned either *blind*, with a grid of templates
over the sky and ḟ, or by *tracks*, with only the templates near the loudest track in a spectrogram.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.band.goodness import MODEL_ERROR
from gclean_dist.band.patches import WindowData
from gclean_dist.band.strips import between
from gclean_dist.band.windows import Window, bin_templates
from gclean_dist.bank.tiers import Tier
from gclean_dist.physics.constants import YEAR, years_in
from gclean_dist.physics.parameters import FREQUENCY, SOURCE_COLUMNS
from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.fit.population import Population
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import Scan, scan_here

# Sources per bin from which a window counts as fully crowded. Among fewer, one pass does not
# uncover more for the next. In benchmarks/constants.py, halving it lost 1.7 points of purity;
# doubling it lost 53 of 92 matches and 2.0 points.
CROWDED = 1 / 30
# The `Job.crowding` from which sources hide each other so much that the whole sky is scanned again,
# and that some are too doubtful to list.
BUSY = 0.4
# A window's fit has stopped improving once a pass adds less than this share of `CROWDED`.
STALLED = 0.08
# The Δχ² by which the threshold falls in a fully crowded window: where sources are common, a faint
# peak is likelier to be one. In benchmarks/constants.py, doubling it added 3 to 92 matches and lost
# 4.0 points of purity.
CROWD_DROP = 4.0
CHEAP_TEMPLATES = 600  # templates per bin; with fewer, a scan at every ḟ is too cheap to skip
# Templates per bin. More give noise more chances, and the threshold rises to match.
USUAL_TEMPLATES = 20_000
# Rounding errors leave false peaks along the band, of up to this share of its greatest SNR². They
# show only in data without noise.
ROUNDING = 5e-9

ACTIONS = ("added", "moved", "dropped", "subtracted")
ADDED, MOVED, DROPPED, SUBTRACTED = range(len(ACTIONS))
# `action` counts through ACTIONS. `delta_chi2` is the fall of χ² in the whole iteration, and
# `power_left` the window's χ² after it, over that at the start of the task.
RECORD_COLUMNS = ("iteration", "action", *SOURCE_COLUMNS, "delta_chi2", "power_left")
# What is measured for each source: its SNR; the Δχ² that it earns once its neighbours are refitted;
# how much more the best explanation without it costs; the χ² per degree of freedom of the residual
# under it; the p-value of its fit; and the number of other sources within its bandwidth.
MEASURE_COLUMNS = ("snr", "delta_chi2", "gap", "local_chi2", "p_value", "neighbours")


@dataclass(frozen=True)
class Pass(ABC):
    """One visit to every window of the band. Each kind of pass is a subclass, in `passes/`.

    `index` counts a search's passes from zero. A *repair* takes out a few sources and explains
    their place anew; `repair_tries` scales the number of fruitless repairs after which a source is
    left alone.

    Three fields are limits on a window's `Job.crowding`. From `deep_from` on it is scanned at every
    ḟ: over the whole sky if it also reaches `whole_from`, and else only where binaries are likely.
    Below `least_crowding` it *rests*, which means that it is left as it is. It also rests once its
    fit has stopped improving, unless the pass has something new to try.

    Crowded windows lower their threshold by up to a further `threshold_drop` in Δχ². A pass that
    `settles` refits its sources until what is left to gain is far within their errors. A `hasty`
    one scans fewer templates, and leaves faint sources to later passes. One that `closes` a search
    of every window also scans, at every ḟ, the borders that the pass before had to leave out.

    Each subclass states its name as `kind`, and its cost as `seconds`: the time of one core for
    each of the `CostTerms`. The cost decides only how the work is cut into tasks and shown
    as progress.
    """

    kind: ClassVar[str]
    seconds: ClassVar[CostTerms]
    always_shards: ClassVar[bool] = False  # if the user asks for shards, whatever the scan's size
    narrow: ClassVar[bool] = True  # whether windows have fewer patches where jobs would be long

    index: int
    repair_tries: float = 0.0
    deep_from: float = 0.0
    threshold_drop: float = 0.0
    settles: bool = True
    least_crowding: float = 0.0
    whole_from: float = 0.0
    hasty: bool = False
    closes: bool = False

    @abstractmethod
    def run(self, job: "Job", scan: Scan) -> "Outcome":
        """Do one window's job. The outcome depends on the job alone, not on where `scan` works."""

    def owned(self, window: Window) -> tuple[int, int]:
        """The first bin, and the one past the last, whose sources a window's outcome replaces."""
        return window.first, window.stop

    def failed(self, job: "Job") -> "Outcome":
        """The outcome that stands in for a job that has failed: its sources, unchanged."""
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
        """The most templates per frequency bin at which a window is still scanned blind.

        Above this it is searched by tracks. The limit is the setting of the same name, times the
        years in `duration` seconds if those are more than one, since a scan around a track also
        costs more then. A `hasty` pass doesn't raise it: it adds many sources, and would scan blind
        after each.
        """
        return settings.blind_limit * (1.0 if self.hasty else years_in(duration))

    def rests(
        self, crowding: FloatArray | float, blind: BoolArray | bool, improving: BoolArray | bool
    ) -> BoolArray:
        """Whether this pass skips windows, given their `Job.crowding` and `Job.improving`.

        One that has stopped improving is visited only to be settled or scanned at every ḟ. A window
        that is scanned `blind` is never skipped when that scan is due, because it finds more as the
        priors are learnt. The search for tracks uses no prior.
        """
        deep = np.asarray(crowding >= self.deep_from)
        wanted = (crowding >= self.least_crowding) & (deep | improving | self.settles)
        return np.logical_not(wanted | deep & blind)

    def is_deep(self, crowding: FloatArray | float, templates: IntArray | int) -> BoolArray:
        """Whether windows are searched at every ḟ, given their crowding and templates per bin.

        Of the other windows, those that are still improving are searched at the likeliest ḟ.
        """
        return np.logical_or(crowding >= self.deep_from, templates < CHEAP_TEMPLATES)


@dataclass(frozen=True, eq=False)
class Job(WindowData):
    """All that one window's work in one pass needs: its data, and how to search them.

    `tier` is the bank's sky grid for the window's frequency, and `population` what the run has
    learnt so far of where binaries lie and how they chirp. `least_threshold` is the SNR² of the
    false peaks that numerical errors may leave here. The pass before has `added` so many sources in
    these bins. If this pass `closes`, `seam` is the range of bins that the one before left out.
    """

    pass_: Pass
    settings: Settings
    tier: Tier
    population: Population
    least_threshold: float = 0.0
    added: int = 0
    seam: tuple[int, int] = (0, 0)

    def run(self, scan: Scan = scan_here) -> "Outcome":
        """Do the job as its kind of pass says, with `scan` to score templates."""
        return Outcome(self.own_sources) if self.rests else self.pass_.run(self, scan)

    @cached_property
    def templates(self) -> int:
        """The number of templates per frequency bin in a blind scan of the whole bank here."""
        return bin_templates(self.window, self.tier, self.duration)

    @property
    def blind(self) -> bool:
        """Whether the bank is small enough here to be scanned whole, and not by tracks."""
        return self.templates <= self.pass_.blind_limit(self.settings, self.duration)

    @property
    def rests(self) -> bool:
        """Whether the pass skips this window, so that the job needs no estimate of the noise."""
        return bool(self.pass_.rests(self.crowding, self.blind, self.improving))

    @property
    def improving(self) -> bool:
        """Whether the pass before took out enough sources to lower the noise, and uncover more."""
        return self.added >= STALLED * CROWDED * self.residual.shape[1]

    @property
    def confusion_bins(self) -> float:
        """The distance in bins within which sources mislead each other's fits.

        It is the window's spread, divided by the span in years if that is more than one.
        """
        return self.window.spread / years_in(self.duration)

    @property
    def tangled_bins(self) -> float:
        """The distance in bins within which sources are repaired together.

        It is `confusion_bins`, or up to twice that in a span of under half a year. The Doppler
        shift then hardly turns, so a source can pass for one with the opposite shift.
        """
        return self.confusion_bins * min(max(YEAR / 2 / self.duration, 1), 2)

    @property
    def crowding(self) -> float:
        """The density of the sources found here so far, as a share of `CROWDED`, capped at 1."""
        return min(1.0, len(self.sources) / self.residual.shape[1] / CROWDED)

    @cached_property
    def model_error(self) -> float:
        """The share of a source's SNR² that its best fit may leave through waveform errors."""
        return self.pass_.model_error(self.window.stop / self.duration)

    @property
    def prior(self) -> Prior:
        """The population's prior, with the detection threshold in Δχ² for this window.

        The setting's threshold rises where many templates give noise more chances, and falls where
        sources are crowded. It never falls below `least_threshold`.
        """
        trials = self.templates / USUAL_TEMPLATES
        threshold_drop = (CROWD_DROP + self.pass_.threshold_drop) * self.crowding**2
        threshold = self.settings.threshold + 2 * math.log(max(trials, 1)) - threshold_drop
        return self.population.prior(max(threshold, self.least_threshold))

    @property
    def owned(self) -> tuple[int, int]:
        """The bins whose sources the outcome replaces."""
        return self.pass_.owned(self.window)

    @property
    def own_sources(self) -> FloatArray:
        """The sources in the `owned` bins before the job, as rows of `SOURCE_COLUMNS`."""
        return between(self.sources, self.owned, self.duration)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job returns: the `sources` that replace its own, and how they came about.

    `sources` are rows of `SOURCE_COLUMNS`, and `record` has `RECORD_COLUMNS`. A measuring pass
    fills `measures` (source, `MEASURE_COLUMNS`) and `covariances` (source, 9, 9); other passes
    leave them without rows. `depth` is the SNR down to which the window was searched, and
    `templates` the number scored. The first pass also gives `other_links_gain`: the Δχ² by which
    the other model of the links' response, FastGB's or the exact one, would fit better.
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

    @property
    def added(self) -> FloatArray:
        """The frequencies (source, 1) in Hz at which the job has added a source."""
        rows = self.record[self.record[:, RECORD_COLUMNS.index("action")] == ADDED]
        return rows[:, [RECORD_COLUMNS.index(SOURCE_COLUMNS[FREQUENCY])]]
