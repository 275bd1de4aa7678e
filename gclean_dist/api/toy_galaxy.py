"""A user's parameters for a simulated Galaxy, named as in the table of a population fit."""

import warnings
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from gclean_dist.errors import InputError
from gclean_dist.formats.quantities import number_within
from gclean_dist.physics.milky_way import FEW_LIGHTER, Shape
from gclean_dist.physics.mock.galaxy import ToyGalaxy, usual_census

# Each parameter's unit and range.
SHAPE = {
    "DiscLength": ("kpc", 0.01, 100),
    "DiscHeight": ("kpc", 0.01, 100),
    "BulgeRadius": ("kpc", 0.01, 100),
    "BulgeShare": ("", 0, 1),
}
MASSES = dict.fromkeys(("ChirpMassLow", "ChirpMassMedian", "ChirpMassHigh"), ("solMass", 0.1, 1.0))
RANGES = SHAPE | {"Count": ("", 1, 1e5)} | MASSES


def toy_galaxy(given: Any) -> ToyGalaxy:
    """The `ToyGalaxy` with the parameters that a user has `given`.

    They are a mapping of names in `RANGES` to values, or text such as "DiscLength=3,Count=8000".
    Those left out keep their defaults. An unknown name or a bad value raises `InputError`.
    """
    pairs = _pairs(given) if isinstance(given, str) else given
    if not isinstance(pairs, Mapping):
        raise InputError(f"the galaxy must give values by name, as DiscLength=3, not {given!r}")
    values = {name: _value(name, value) for name, value in pairs.items()}
    shape = Shape(*(values.get(*one) for one in zip(SHAPE, astuple(Shape()), strict=True)))
    if values.keys().isdisjoint(MASSES):
        return ToyGalaxy(shape, values.get("Count"))
    low, median, high = (values.get(*one) for one in zip(MASSES, usual_census()[1], strict=True))
    if not low < median < high:
        found = f"{low:.3g}, {median:.3g} and {high:.3g}"
        raise InputError(f"the galaxy's {', '.join(MASSES)} must rise, and are {found}")
    if low < FEW_LIGHTER:
        warnings.warn(
            f"the population's fit takes chirp masses below {FEW_LIGHTER} suns to be very rare, so "
            f"it will not recover a ChirpMassLow of {low:.3g}",
            stacklevel=2,
        )
    return ToyGalaxy(shape, values.get("Count"), (low, median, high))


def _pairs(text: str) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for name, _, value in (one.partition("=") for one in text.split(",")):
        if (name := name.strip()) in pairs:
            raise InputError(f"the galaxy's {name} is given twice")
        try:
            pairs[name] = float(value)
        except ValueError:
            pairs[name] = value
    return pairs


def _value(name: str, given: Any) -> float:
    if name not in RANGES:
        raise InputError(f"the galaxy has the parameters {', '.join(RANGES)}, not {name!r}")
    return number_within(name, given, *RANGES[name])
