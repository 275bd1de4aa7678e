"""The epoch that a user gives: a time in seconds on the data's clock, or a name for one.

Frequency and phase hold at the epoch, by default the data's t = 0. The consortium's simulators
count from 2035, so their data may begin years later. A fit then says little about t = 0, and a list
that states no epoch is unlikely to mean it. The default stays, but not without a warning.
"""

import warnings
from dataclasses import dataclass
from typing import Any, Self

from gclean_dist.errors import InputError
from gclean_dist.formats.quantities import is_number, plain_number
from gclean_dist.physics.constants import DAY

NAMED = {"start": 0.0, "middle": 0.5}  # as shares of the span
FARTHEST_EPOCH = 1e10  # s; three centuries, which is beyond GPS and Unix times too
FAR = 0.5  # spans between t = 0 and the first sample; a phase's error there is four times the usual


@dataclass(frozen=True)
class Unstated:
    """In the place of an epoch: none was given, and a list that has none deserves this `remark`."""

    remark: str


@dataclass(frozen=True)
class Times:
    """The data's t = 0 on their file's clock, their `start` after that, and their `span`, in s."""

    origin: float
    start: float
    span: float

    @classmethod
    def of(cls, description: dict[str, Any]) -> Self:
        """From the description of an input, as a reading or a store has it."""
        return cls(description["epoch"], description["start"], description["span"])

    def epoch(self, given: Any) -> float | None:
        """A user's epoch in seconds on the file's clock; "start" and "middle" are the data's."""
        if isinstance(given, str) and given in NAMED:
            return self.origin + self.start + NAMED[given] * self.span
        return checked_epoch(given)

    def list_epoch(self, given: Any) -> float | Unstated | None:
        """The same, for the readers of source lists."""
        if given is not None or not self._far:
            return self.epoch(given)
        return Unstated(
            f"states no epoch, and is taken to hold at t = 0, {self._distance}; if it holds at "
            "another time, give that as the epoch, in seconds or as start or middle"
        )

    def warn_if_far(self, run: object) -> None:
        """Warn if a catalogue of this `run` is poor at the default epoch."""
        if self._far:
            warnings.warn(
                f"{run}: frequencies and phases are given at t = 0, {self._distance}, where their "
                "errors are large; choose the epoch start or middle",
                stacklevel=3,
            )

    @property
    def _far(self) -> bool:
        return max(self.start, -self.start - self.span) > FAR * self.span

    @property
    def _distance(self) -> str:
        side = "before" if self.start > 0 else "after"
        return f"{abs(self.start) / DAY:,.0f} days {side} the data begin"


def checked_epoch(epoch: Any) -> float | None:
    """A user's epoch as plain seconds, from a number of any kind or an astropy Quantity of time.

    None stays None. Anything else, a date included, raises `InputError`.
    """
    if epoch is None:
        return None
    seconds = plain_number("epoch", epoch, "s")
    if not is_number(seconds) or not abs(seconds) <= FARTHEST_EPOCH:
        raise InputError(
            f"the epoch must be a time in seconds on the data's clock, within "
            f"±{FARTHEST_EPOCH:g}, or start or middle, not {epoch!r}"
        )
    return float(seconds)
