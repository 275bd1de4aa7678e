"""A task: a function and its arguments, under a key. Some arguments are parts of other tasks.

A task's outcome has two sides. Its *report* is small, and goes to the driver. Its *parts* may be
large, and go only to the tasks that name them. A task may be done any number of times, anywhere,
with the same outcome, and it never changes what it is given.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Key = tuple[str, int]  # a task's step, and its index in that
SHARED = -1  # the number of a part that the driver has made, and no task


class Part(NamedTuple):
    """Stands for the part `number` of the task with this `step` and `index`.

    Among a task's arguments, alone or in a list, it is replaced by its value before the call.
    """

    step: str
    task: int
    number: int = 0

    @property
    def key(self) -> Key:
        """That of the task which makes it."""
        return self.step, self.task


class Done(NamedTuple):
    """What a task's function returns, unless it has only a report and returns just that.

    An outcome is `flawed` if some of the work has failed. The job goes on with it, but neither it
    nor anything after it is kept for resuming, so that all of that is tried again.
    """

    report: Any = None
    parts: Sequence[Any] = ()
    flawed: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """The call `work(*arguments)`, which is number `index` of a job's `step`, such as "pass3".

    `work` must be a function at the top level of a module. A task that `reports` nothing has one
    part, and is done once that is stored. A `light` one takes less time than sending its data
    would, or needs the store. Where the workers share none, the driver does it itself.
    """

    step: str
    index: int
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    reports: bool = True
    light: bool = False

    @property
    def key(self) -> Key:
        """Its name within the job."""
        return self.step, self.index

    def part(self, number: int = 0) -> Part:
        """One of its parts, to be an argument of a later task."""
        return Part(self.step, self.index, number)


def parts_in(arguments: Iterable[Any]) -> list[Part]:
    """The parts that some arguments name, in order."""
    nested = (one if isinstance(one, list) else [one] for one in arguments)
    return [one for some in nested for one in some if isinstance(one, Part)]


def filled(arguments: Iterable[Any], values: dict[Part, Any]) -> tuple[Any, ...]:
    """The arguments with those parts replaced that have one of the `values`."""

    def value(one: Any) -> Any:
        return values.get(one, one) if isinstance(one, Part) else one

    return tuple([*map(value, one)] if isinstance(one, list) else value(one) for one in arguments)
