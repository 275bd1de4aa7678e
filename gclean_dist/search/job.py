"""What goes into one window's job, and what comes out."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.bank.tiers import Tier
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import SOURCE_COLUMNS
from gclean_dist.search.noise import Noise
from gclean_dist.search.population import Population
from gclean_dist.search.prior import Prior
from gclean_dist.search.settings import Settings
from gclean_dist.search.windows import PATCHES_PER_WINDOW, Window, bin_templates

CROWDED = 1 / 30  # sources a bin; among fewer, one pass does not uncover more for the next
CROWD_RELIEF = 4.0  # of the threshold: where sources are common, a faint peak is likelier one
CHEAP_TEMPLATES = 600  # a bin; with fewer, a deep search costs too little to leave out
USUAL_TEMPLATES = 20_000  # a bin; more give noise more chances, and the threshold rises to match
MODEL_ERROR = 5e-5  # waveforms are this imperfect, as a share of SNR²
LINKS_ERROR, LINKS_DIVERGE_AT = 0.02, 30e-3  # the wrong links add this much, at this frequency

ACTIONS = ("added", "moved", "dropped", "subtracted")
# `action` counts through ACTIONS. `delta_chi2` is the fall of χ² in the whole iteration, and
# `power_left` the window's χ² after it, over that at the start of the task.
RECORD_COLUMNS = ("iteration", "action", *SOURCE_COLUMNS, "delta_chi2", "power_left")
# Of a source: its SNR; the Δχ² that it earns once its neighbours are refitted; how much more the
# best explanation without it costs; the χ² per degree of freedom of the residual under it; and
# the number of other sources within its bandwidth.
MEASURE_COLUMNS = ("snr", "delta_chi2", "gap", "local_chi2", "neighbours")


@dataclass(frozen=True)
class Pass:
    """One sweep over the band.

    In a `survey` a window searches past its borders, but keeps only what lies within them. In a
    `refine` pass it stays a source's width clear of them. A `clean` pass only records the
    pieces of the paper's method. A `measure` pass changes nothing.
    `patience` scales the fruitless repairs after which a source is left alone. Windows are so
    many `patches` wide, and crowded ones lower their threshold by a further `relief`.
    """

    index: int
    kind: Literal["survey", "refine", "clean", "measure"]
    patience: float = 0.0
    deep_from: float = 0.0
    patches: int = PATCHES_PER_WINDOW
    relief: float = 0.0

    def is_deep(self, crowding: FloatArray | float, templates: IntArray | int) -> BoolArray:
        """Whether windows of some `Job.crowding` and `bin_templates` are searched at every ḟ.

        Of the others, only crowded ones are searched for new sources, at the likeliest ḟ.
        """
        return np.logical_or(crowding >= self.deep_from, templates < CHEAP_TEMPLATES)


@dataclass(frozen=True, eq=False)
class Job:
    """All that one window's task needs.

    `residual` (channel, bin) is the spectrum from `first_bin` on, step × rfft of the weighted
    data less all sources so far. `sources` are those of them that lie in these bins, as rows of
    `SOURCE_COLUMNS` at mid-observation. `weight_harmonics` is the start of the time weight's
    Fourier series, and `swing` (channel, time) the noise variance over its mean.
    """

    sweep: Pass
    window: Window
    settings: Settings
    instrument: Instrument
    start: float
    duration: float
    first_bin: int
    residual: ComplexArray
    sources: FloatArray
    noise: Noise
    swing: FloatArray
    weight_harmonics: ComplexArray
    tier: Tier
    population: Population

    @property
    def confusion_bins(self) -> float:
        """Within how many bins sources mislead each other: a year's spread, whatever the span."""
        return self.window.spread / max(1.0, self.duration / YEAR)

    @property
    def crowding(self) -> float:
        """From 0 where there is no source so far, to 1 where they are `CROWDED` or more."""
        return min(1.0, len(self.sources) / self.residual.shape[1] / CROWDED)

    @property
    def model_error(self) -> float:
        """The share of a source's SNR² that its best fit may leave, and that is no other source."""
        unsure = self.sweep.kind == "survey"  # of the links
        height = self.window.stop / self.duration / LINKS_DIVERGE_AT
        return MODEL_ERROR + unsure * LINKS_ERROR * min(height, 1) ** 8

    @property
    def prior(self) -> Prior:
        """The population's prior, and this window's threshold."""
        trials = bin_templates(self.window, self.tier, self.duration) / USUAL_TEMPLATES
        relief = CROWD_RELIEF * (self.crowding == 1) + self.sweep.relief * self.crowding**2
        threshold = self.settings.threshold + 2 * math.log(max(trials, 1)) - relief
        return self.population.prior(threshold)

    @property
    def owned(self) -> tuple[int, int]:
        """The bins whose sources the outcome replaces."""
        return owned_bins(self.sweep, self.window)


def owned_bins(sweep: Pass, window: Window) -> tuple[int, int]:
    """The bins whose sources a window's outcome replaces in a pass."""
    clear = window.spread if sweep.kind == "refine" else 0
    return window.first + clear, window.stop - clear


@dataclass(frozen=True, eq=False)
class Outcome:
    """The sources that replace the job's own, and how they came about.

    `record` has `RECORD_COLUMNS`. A measure pass fills `measures` (source, `MEASURE_COLUMNS`)
    and `covariances` (source, 8, 8) of `SOURCE_COLUMNS`; other passes leave them without rows.
    `depth` is the SNR down to which the window was searched, and `templates` the count scored.
    A survey tells the `other_links_gain`: how much better the other model of the links would fit.
    """

    sources: FloatArray
    record: FloatArray
    measures: FloatArray
    covariances: FloatArray
    depth: float
    templates: int
    other_links_gain: float = 0.0
