"""The data as the search sees them, whatever file they came from.

Readers turn every layout, unit and clock into one `Observation`: evenly sampled A, E and perhaps T,
a time weight that hides what is of no use, and the instrument that recorded them.
"""

from dataclasses import dataclass, field

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.physics.disturbances.glitches import NO_GLITCHES
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.outages import Outage

# Share of the span over which the weight rises from zero, at each end. Shorter ramps keep more
# signal but let bright sources leak further.
TAPER = 0.02
TAPERED = 1 - 1.25 * TAPER  # the mean square of those tapers alone
PASSBAND = 0.38  # of the sampling rate: what an anti-aliasing filter can be trusted to leave alone
ALL_FREQUENCIES = 0.0, np.inf


@dataclass(frozen=True)
class Interval:
    """A stretch from `start` to `stop` seconds whose data are missing or of no use.

    Its `kind` is "gap", "glitch" or "merger" if it is weighted down, and "filled" for a gap so
    short that it is filled in instead.
    """

    kind: str
    start: float
    stop: float


@dataclass(frozen=True, eq=False)
class Observation:
    """Evenly sampled channels, in fractional frequency for TDI and in strain otherwise.

    Sample i of `series` (channel, sample) is at `start + i * step` seconds after the epoch of
    the catalogue. `weight` (sample,) lies in [0, 1] and multiplies data and templates alike: it
    holds the end tapers, and falls smoothly to zero around each of the `intervals`. `series`
    is finite everywhere and not yet weighted; where the weight is zero its values mean nothing.

    The samples `filled` were missing, and hold what the others predict. The `glitches`, rows of
    `GLITCH_COLUMNS`, have been subtracted. Up to the share `passband` of the sampling rate, no
    filter has touched the series. Outside the frequencies that are `covered`, in Hz, it holds no
    data: the input had none there, or they were filtered out. During the `outages` the series is
    mixed from the valid channels and their stand-ins.
    """

    series: FloatArray
    weight: FloatArray
    start: float
    step: float
    instrument: Instrument
    intervals: tuple[Interval, ...] = ()
    filled: IntArray = field(default_factory=lambda: np.empty(0, int))
    glitches: FloatArray = field(default_factory=lambda: NO_GLITCHES)
    passband: float = PASSBAND
    covered: tuple[float, float] = ALL_FREQUENCIES
    outages: tuple[Outage, ...] = ()

    @property
    def duration(self) -> float:
        """The span in seconds; its inverse is the width of a frequency bin."""
        return self.series.shape[1] * self.step


def end_taper(samples: int) -> FloatArray:
    """The weight of an observation with no gap: a Tukey window of so many `samples`.

    It rises as sin² over the first `TAPER` of the span, and falls over the last. Without it a loud
    binary would leak over the whole band.
    """
    weight, ramp = np.ones(samples), int(TAPER * samples) + 1
    share = np.r_[:ramp, samples - ramp : samples] / samples
    ends = np.sin(np.pi / 2 * np.minimum(1, np.minimum(share, 1 - share) / TAPER)) ** 2
    weight[:ramp], weight[samples - ramp :] = ends[:ramp], ends[ramp:]
    return weight
