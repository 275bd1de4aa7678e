"""What a user may say about an input, in place of what the file says or we assume."""

import math
import os
from dataclasses import dataclass
from numbers import Real

from gclean_dist.errors import InputError

NAMED_ORBITS = ("equal-arm", "keplerian")
_CHOICES = {
    "generation": (1.5, 2),
    "frame": ("ecliptic", "icrs"),
    "response": ("tdi", "long-wavelength"),
}


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """Overrides; None leaves the matter to the file.

    generation: of TDI, 1.5 or 2.
    orbits: "equal-arm", "keplerian", or the path of a lisaorbits file.
    frame: of tabulated orbits, "ecliptic" or "icrs".
    step, start: seconds between samples, and the time of the first.
    dataset: the series to read from an LDC file, such as "sky/dgb/tdi".
    response: "tdi" or "long-wavelength".
    columns: the names of a plain table's columns, such as "t,A,E,T".
    laser_frequency: in Hz, for data that are in Hz rather than fractional frequency.
    """

    generation: float | None = None
    orbits: str | None = None
    frame: str | None = None
    step: float | None = None
    start: float | None = None
    dataset: str | None = None
    response: str | None = None
    columns: str | None = None
    laser_frequency: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.orbits, os.PathLike):
            object.__setattr__(self, "orbits", os.fspath(self.orbits))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                self._refuse(name, " or ".join(map(str, choices)))
        for name in ("orbits", "dataset", "columns"):
            if not isinstance(getattr(self, name), str | None) or getattr(self, name) == "":
                self._refuse(name, "text")
        for name, least in (("step", 0), ("laser_frequency", 0), ("start", -math.inf)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Real) and least < float(value) < math.inf
            ):
                self._refuse(name, "a positive number" if least == 0 else "a finite number")
        if self.response == "long-wavelength" and self.generation is not None:
            raise InputError("the long-wavelength response has no TDI generation; drop one setting")

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(f"the setting {name} must be {wanted}, not {getattr(self, name)!r}")
