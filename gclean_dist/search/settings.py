"""What a user may choose about the search itself, with the defaults and the limits.

These settings decide the catalogue, so a store records them and resumes only under the same. The
band, the files and the cluster are in `drivers.plan.Plan`, and what an input is taken to be in
`formats.InputOptions`. To a user all three are one flat set of names.
"""

from dataclasses import dataclass
from typing import Literal, get_args

from gclean_dist.errors import InputError

Method = Literal["multifit", "paper"]
Effort = Literal["quick", "default", "thorough"]
# The settings that only one method reads.
OWN_SETTINGS = {
    "multifit": ("effort", "seed"),
    "paper": ("gain", "stop_power", "group_overlap", "minimum_band_snr"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to search. A value of the wrong kind or out of range raises `InputError`.

    The `method` is "multifit", which fits neighbouring binaries together, or "paper", the CLEAN of
    Cornish & Larson (2003). `threshold` is the fall of χ² that a source must earn where sources are
    rare, about its SNR². `population_prior` lets the search learn where binaries lie and how they
    chirp. Windows with more templates a frequency bin than `blind_limit`, times the years observed,
    are searched from coarse to fine. A run mends the faults that it finds in its input, unless
    `calibrate` is false.

    For "multifit", `effort` sets the number of passes over the band, and `seed` starts the random
    choices made in repairing a crowded fit.

    The "paper" method subtracts the share `gain` of each best match, from the paper's own
    `discrete_bank` if asked, until the share `stop_power` of the power is left or no match reaches
    `threshold`. It then groups pieces that overlap by `group_overlap`, and lists groups below
    `minimum_band_snr` apart, as orphans.
    """

    method: Method = "multifit"
    effort: Effort = "default"
    threshold: float = 54.0
    population_prior: bool = True
    blind_limit: float = 20_000.0
    seed: int = 0
    gain: float = 0.01
    stop_power: float = 0.01
    discrete_bank: bool = False
    group_overlap: float = 0.7
    minimum_band_snr: float = 2.0
    calibrate: bool = True

    def __post_init__(self) -> None:
        for name, choices in (("method", Method), ("effort", Effort)):
            if getattr(self, name) not in get_args(choices):
                self._refuse(name, f"one of {', '.join(get_args(choices))}")
        for name in ("population_prior", "discrete_bank", "calibrate"):
            if not isinstance(getattr(self, name), bool):
                self._refuse(name, "true or false")
        if self.discrete_bank and self.method != "paper":
            self._refuse("discrete_bank", "false unless the method is paper")
        if type(self.seed) is not int or self.seed < 0:
            self._refuse("seed", "a whole number, 0 or more")
        self._require_between("threshold", 30, 1e9)
        self._require_between("blind_limit", 0, 1e15)
        self._require_between("gain", 1e-3, 1)
        self._require_between("stop_power", 1e-6, 1)
        self._require_between("group_overlap", 0.1, 1)
        self._require_between("minimum_band_snr", 0, 1e9)

    def without_effect(self) -> dict[str, str]:
        """The settings that were changed from their defaults but that this `method` never reads.

        Each name maps to the method that does read it. They are accepted, so that one file of
        settings may serve both methods, and a run warns of them.
        """
        return {
            name: method
            for method, names in OWN_SETTINGS.items()
            for name in names
            if method != self.method and getattr(self, name) != getattr(Settings, name)
        }

    def _require_between(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not low <= value <= high
        ):
            self._refuse(name, f"a number from {low:g} to {high:g}")

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(f"the setting {name} must be {wanted}, not {getattr(self, name)!r}")
