"""The outcome of each check of a run's model, as its result keeps it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The test of some `name`, what it has found, and the `action` that was taken.

    `passed` is None if the data could not tell. A fault that is `mended` no longer harms the
    result.
    """

    name: str
    passed: bool | None
    finding: str
    action: str = "None needed."
    mended: bool = False

    @property
    def line(self) -> str:
        """What a user is told of one that has failed."""
        return f"the check of the {self.name} failed. {self.finding} {self.action}"


def failed(checks: Iterable[Check]) -> list[Check]:
    """Those of the checks that have failed, and first those whose fault is not mended."""
    return sorted((one for one in checks if one.passed is False), key=lambda one: one.mended)


def are_trusted(checks: Iterable[Check]) -> bool:
    """Whether every fault that the checks have found is mended."""
    return all(one.mended for one in failed(checks))
