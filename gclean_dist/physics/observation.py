"""The data as the search sees them, whatever file they came from.

Readers turn every layout, unit and clock into one `Observation`: evenly sampled A, E and perhaps T,
a time weight that hides what is of no use, and the instrument that recorded them.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.physics.disturbances.glitches import NO_GLITCHES
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.outages import Outage

# Share of the data over which the weight rises from zero at each end, while loud binaries are still
# in them. Shorter ramps keep more signal but let those leak further.
TAPER = 0.02
# The length in seconds of those ramps once the loud binaries are subtracted. It is enough to keep
# the noise below the band from leaking in.
END_RAMP = 43_200.0
PASSBAND = 0.38  # of the sampling rate: what an anti-aliasing filter can be trusted to leave alone
ALL_FREQUENCIES = 0.0, np.inf


class Ends(NamedTuple):
    """Where the data begin and end in a span that is padded for the FFT, and how they fade there.

    The weight rises as sin² from zero at `first` to one a `ramp` later, and falls likewise to zero
    at `last`. All three are shares of the padded span.
    """

    first: float = 0.0
    last: float = 1.0
    ramp: float = TAPER

    @property
    def live(self) -> float:
        """The mean square of the `weight` over the padded span."""
        return self.last - self.first - 1.25 * self.ramp

    @property
    def tapered(self) -> "Ends":
        """The same ends, with each ramp lengthened to the share `TAPER` of the data."""
        return self._replace(ramp=TAPER * (self.last - self.first))

    def weight(self, shares: FloatArray) -> FloatArray:
        """The weight, from 0 to 1, at times that are given as `shares` of the padded span."""
        rise = np.clip(np.minimum(shares - self.first, self.last - shares) / self.ramp, 0, 1)
        on = (rise > 0) & (rise < 1)
        rise[on] = np.sin(np.pi / 2 * rise[on]) ** 2
        return rise

    def applied(self, series: FloatArray) -> FloatArray:
        """A copy of a `series` (sample,) that fills the padded span, times the `weight`."""
        size, faded = len(series), series.copy()
        risen = min(int((self.first + self.ramp) * size) + 1, size)
        falling = max(int((self.last - self.ramp) * size), risen)
        for first, stop in (0, risen), (falling, size):
            faded[first:stop] *= self.weight(np.arange(first, stop) / size)
        return faded


TAPERED = Ends()  # data that fill their span, under the long ramps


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

    Sample i of `series` (channel, sample) is at `start + i * step` seconds after the epoch of the
    catalogue. `weight` (sample,) lies in [0, 1] and multiplies data and templates alike: it holds
    the ramps of the `ends`, and falls smoothly to zero around each of the `intervals`. `series` is
    finite everywhere and not yet weighted; where the weight is zero its values mean nothing.

    `filled` lists the indices of samples that were missing, and now hold what the others predict.
    The `glitches`, rows of `GLITCH_COLUMNS`, have been subtracted. Up to the share `passband` of
    the sampling rate, no filter has touched the series. Outside the range `covered`, in Hz, it
    holds no data: the input had none there, or they were filtered out. During the `outages` some of
    X, Y and Z are lost, and the series is mixed from the others and from stand-ins made of those.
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
    ends: Ends = TAPERED

    @property
    def duration(self) -> float:
        """The padded span in seconds; its inverse is the width of a frequency bin."""
        return self.series.shape[1] * self.step


def end_taper(samples: int) -> FloatArray:
    """The time weight (samples,) of data with no gaps: a Tukey window with ramps of `TAPER`."""
    return TAPERED.weight(np.arange(samples) / samples)
