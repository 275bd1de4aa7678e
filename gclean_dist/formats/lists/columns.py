"""The columns that a source list may have, with their spellings and units.

Every reader of lists ends here. It hands over the labels that it found, learns which of them are
ours and by what factor their values become SI units and radians, and returns `Rows`. Nothing is
yet converted between frames or epochs: `sources` does that, for all formats alike.
"""

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.text import split_label
from gclean_dist.physics.parameters import LDC_COLUMNS

EPOCH, DATE, FRAME = "EpochSeconds", "EpochDate", "Frame"
TEXT_COLUMNS = ("Name", FRAME)
# Other spellings, in lower-case letters and digits. The long ones are Mojito's.
_SPELLINGS = {
    "Name": ("source", "id"),
    "Frequency": ("f", "f0", "freq", "gw22frequencyssbframe"),
    "FrequencyDerivative": ("fdot", "gw22frequencyderivativesourceframe"),
    "FrequencySecondDerivative": ("fddot", "fdotdot"),
    "Amplitude": ("amp",),
    "EclipticLongitude": (),
    "EclipticLatitude": (),
    "Polarization": ("polarisation",),
    "PolarisationAngle": ("polarizationangle",),  # Mojito's, which goes with its ICRS position
    "Inclination": ("inclinationangle",),
    "InitialPhase": ("trueanomaly",),
    "RightAscension": ("ra",),
    "Declination": ("dec",),
    "SNR": (),
    EPOCH: ("timereferencessbframe", "epoch"),
    FRAME: (),
}
# What an observer may give besides. Periods are the orbit's.
_OBSERVED = {
    "Period": ("porb", "orbitalperiod"),
    "PeriodError": ("perioderr", "eperiod", "porberr"),
    "PeriodDerivative": ("pdot",),
    "PeriodDerivativeError": ("pdoterror", "pdoterr"),
    "FrequencyError": (),
    "FrequencyDerivativeError": (),
    "PositionError": ("poserr",),
    DATE: ("epoch", "epochmjd", "epochjd", "mjd", "jd", "bjd"),
}
ANGLES = (*LDC_COLUMNS[3:], "PolarisationAngle", "RightAscension", "Declination")
_UNITS = {"Frequency": "Hz", "FrequencyDerivative": "Hz/s", EPOCH: "s"}
_UNITS |= dict.fromkeys(ANGLES, "rad") | {"FrequencySecondDerivative": "Hz/s2"}
_UNITS |= {"Period": "s", "PeriodError": "s", "PositionError": "rad"}
_UNITS |= {"FrequencyError": "Hz", "FrequencyDerivativeError": "Hz/s"}
SECONDS = ("s", "sec", "second", "seconds")
# Units as people type them and astropy doesn't take them, in lower case and without spaces.
_TYPED_UNITS = {
    "Hz": {"hz": 1.0, "1/s": 1.0, "s-1": 1.0, "mhz": 1e-3},
    "Hz/s": dict.fromkeys(("hz/s", "hzs-1", "hz2", "1/s2", "s-2"), 1.0),
    "Hz/s2": dict.fromkeys(("hz/s2", "hz/s²", "hzs-2", "hz3", "1/s3", "s-3"), 1.0),
    "s": dict.fromkeys(SECONDS, 1.0)
    | dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)
    | dict.fromkeys(("d", "day", "days"), 86_400.0),
    "rad": dict.fromkeys(("rad", "radian", "radians"), 1.0)
    | dict.fromkeys(("deg", "degree", "degrees", "°", "\udcb0"), np.pi / 180),
    "": dict.fromkeys(("1", "-", "s/s", "strain", "dimensionless"), 1.0),
}


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The columns that one kind of list may have, by our names, with their other `spellings`.

    A list needs one of the `rates`, which say how fast a binary turns. All columns that are not
    named here are passed over, whatever they hold.
    """

    spellings: Mapping[str, tuple[str, ...]]
    rates: tuple[str, ...]

    def knows(self, label: str) -> bool:
        """Whether a label, in any letter case and with or without a unit, is one of these."""
        key = split_label(label)[0]
        return any(key in (name.lower(), *others) for name, others in self.spellings.items())

    def rate(self, present: Container[str]) -> str:
        """The first of the `rates` that is among some columns, or the very first if none is."""
        return next((name for name in self.rates if name in present), self.rates[0])


OF_SOURCES = Vocabulary(_SPELLINGS, ("Frequency",))
OF_OBSERVERS = Vocabulary(_SPELLINGS | _OBSERVED, ("Period", "Frequency"))


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive rows of a list, in our units but still in the list's own frame and epoch.

    `numbers` holds the numeric columns by our names, with NaN where a value is missing, and
    `texts` those of `TEXT_COLUMNS`, as they are stored. For messages, row i is `place` (such as
    "list.csv, line") number `positions[i]`. `fixed_units` says that the format prescribes its
    units, so that a large value is no sign of other ones.
    """

    numbers: Mapping[str, FloatArray]
    texts: Mapping[str, NDArray[Any]]
    place: str
    positions: Sequence[int]
    fixed_units: bool = False


def find_columns(
    source: str, labels: Sequence[str], units: Sequence[Any], known: Vocabulary
) -> dict[str, int]:
    """The number of each `known` column among `labels`, by our name for it.

    A column's full name goes before its other spellings. A list without a frequency and a
    position is refused. A column called just "Epoch" counts only if its entry in `units` is the
    second: in astronomers' tables it is more often the date of a position or of an eclipse.
    """
    keys = [split_label(label)[0] for label in labels]
    found = {}
    for name, others in known.spellings.items():
        key = next((key for key in (name.lower(), *others) if key in keys), None)
        if key is None:
            continue
        if keys.count(key) > 1:
            raise InputError(f"{source}: has more than one column {name}")
        in_seconds = str(units[keys.index(key)]).lower() in SECONDS
        if key == "epoch" and DATE in known.spellings and in_seconds != (name == EPOCH):
            continue
        if key == "epoch" and name == EPOCH and not in_seconds:
            warnings.warn(
                f"{source}: its column Epoch is not used; if it holds seconds on the data's "
                f"clock, name it {EPOCH}",
                stacklevel=2,
            )
            continue
        found[name] = keys.index(key)
    for name in (known.rate(found), *position_columns(found)):
        if name not in found:
            listed = ", ".join(map(repr, labels[:12])) + ", ..." * (len(labels) > 12)
            raise InputError(f"{source}: has no column {name}, only {listed or 'none'}")
    return found


def position_columns(present: Mapping[str, Any]) -> tuple[str, ...]:
    """The two columns that place a list's binaries: the ecliptic ones, or else RA and Dec."""
    if "EclipticLongitude" not in present and "RightAscension" in present:
        return "RightAscension", "Declination"
    return LDC_COLUMNS[3:5]


def unit_factor(source: str, name: str, unit: Any) -> float:
    """What brings the column `name` from `unit` to Hz, Hz/s, seconds, radians or a pure number.

    `unit` is text or an astropy unit. None and "" stand for our own unit. One of another
    dimension, or one that cannot be understood, is refused.
    """
    ours = _UNITS.get(name, "")
    if unit is None or not str(unit) or name == DATE:  # a date's kind is told by its size
        return 1.0
    key = str(unit).lower().replace(" ", "").replace("^", "").replace("**", "")
    if key in _TYPED_UNITS[ours] and (isinstance(unit, str) or key != "mhz"):  # not astropy's MHz
        return _TYPED_UNITS[ours][key]
    from astropy.units import Unit  # slow to import

    try:
        return float(Unit(unit).to(ours))
    except (ValueError, TypeError):
        wanted = f"a unit like {ours}" if ours else "pure numbers"
        raise InputError(f"{source}: the {name} is in {str(unit)!r}, not in {wanted}") from None
