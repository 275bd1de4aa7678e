"""One attempt at a task, in the process that does it: read its parts, work, and store the outcome.

A worker keeps the parts that it has lately read, so what all tasks of a step share, such as the
orbits or the prior, comes from the store only once.
"""

import threading
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from gclean_dist.tasks.task import Done, Key, Part, Task, filled, parts_in

KEPT_BYTES = 2**27  # of parts that a worker keeps: many times what a step's tasks share


class Journal(Hashable, Protocol):
    """Where a job's outcomes are kept, for the workers and for resuming. It can be pickled."""

    def steps(self) -> set[str]:
        """Names among which are all steps that have a report or a part there."""

    def entered(self, step: str, *, reports: bool) -> set[int]:
        """The tasks of a step that have a report there, or else a part, be it whole or not."""

    def entry(self, key: Key) -> Any:
        """What was written as a task's entry, or None if that is missing or damaged."""

    def holds(self, part: Part) -> bool:
        """Whether a part is there and whole."""

    def read(self, parts: Sequence[Part]) -> list[tuple[Any, int]]:
        """The value of each part, and its size in bytes."""

    def write(self, parts: Iterable[tuple[Part, Any]]) -> int:
        """Keep some parts with their values, a few at a time, and return their size in bytes."""

    def enter(self, key: Key, entry: Any) -> None:
        """Keep a task's entry."""

    def forget(self, steps: Iterable[str]) -> None:
        """Remove the parts of some steps. Their entries stay."""

    def probe(self) -> None:
        """Raise unless this process sees the journal, and can write to it."""

    def marked(self, name: str) -> AbstractContextManager[bool]:
        """Keep a mark for the length of the block, and yield whether it was there already."""

    def kept_threads(self, step: str, threads: int) -> int:
        """The number of threads that this step was first asked with."""


class Site:
    """The process that does a task, as the task sees it. This one has no cluster around it."""

    name = "driver"

    def spread(self, label: str, work: Callable[[int], Any], count: int) -> list[Any] | None:
        """`work(i)` for each i below `count`, done by other workers; or None if none can help."""
        return None

    def guarded(self, label: str) -> AbstractContextManager[bool]:
        """Around a piece of a task: yields whether that piece has killed a worker before."""
        return nullcontext(False)


SITE: ContextVar[Site] = ContextVar("site", default=Site())  # noqa: B039, as it has no state


class Cost(NamedTuple):
    """What a task took on its `worker`: seconds of CPU for its work, and of waiting for the store.

    It read and wrote so many bytes of parts, beyond those that the worker had kept.
    """

    worker: str = ""
    cpu_seconds: float = 0.0
    store_seconds: float = 0.0
    read: int = 0
    written: int = 0


class Receipt(NamedTuple):
    """A task's outcome as the driver gets it: with its `parts` only if no store has them.

    One that is `replayed` comes from the journal, with the `cost` that it first had.
    """

    report: Any
    cost: Cost
    parts: Sequence[Any] = ()
    flawed: bool = False
    replayed: bool = False


@dataclass(frozen=True, eq=False)
class Call:
    """A `task` that is ready, for the runner with this `token`.

    Its parts go into the `journal` if they are `stored`, and its report if that is `entered`.
    Parts that it needs and that are not stored stand in its arguments, or are `shared` by many.
    """

    task: Task
    token: str
    journal: Journal | None
    stored: bool
    entered: bool
    shared: dict[Part, Any] = field(default_factory=dict)


def perform(call: Call) -> Receipt:
    """Do a task. The entry is written last, so a task that has one has stored all its parts."""
    task, journal, began = call.task, call.journal, time.perf_counter()
    arguments, read, written = filled(task.arguments, call.shared), 0, 0
    if journal and (needed := parts_in(arguments)):
        values, read = _KEPT.values(journal, call.token, needed)
        arguments = filled(arguments, values)
    waited, cpu = time.perf_counter() - began, time.thread_time()
    outcome = task.work(*arguments)
    report, parts, flawed = outcome if isinstance(outcome, Done) else Done(outcome)
    cpu, began = time.thread_time() - cpu, time.perf_counter()
    if journal and call.stored and parts:
        written, parts = journal.write((task.part(i), one) for i, one in enumerate(parts)), ()
    cost = Cost(SITE.get().name, cpu, waited + time.perf_counter() - began, read, written)
    if journal and call.entered and not flawed:
        journal.enter(task.key, (report, cost))
    return Receipt(report, cost, parts, flawed)


class _Kept:
    """The parts that this process has lately read, up to `KEPT_BYTES`, the oldest first."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, Part], tuple[Any, int]] = {}
        self._lock = threading.Lock()

    def values(
        self, journal: Journal, token: str, parts: Sequence[Part]
    ) -> tuple[dict[Part, Any], int]:
        """The parts' values, and how many bytes had to be read for them."""
        with self._lock:
            found = {one: self._parts[token, one] for one in parts if (token, one) in self._parts}
        lacking = [one for one in parts if one not in found]
        found |= zip(lacking, journal.read(lacking), strict=True)
        with self._lock:
            for part, kept in found.items():
                self._parts.pop((token, part), None)
                self._parts[token, part] = kept
            size = sum(size for _, size in self._parts.values())
            while size > KEPT_BYTES:
                size -= self._parts.pop(next(iter(self._parts)))[1]
        values = {part: value for part, (value, _) in found.items()}
        return values, sum(found[part][1] for part in lacking)


_KEPT = _Kept()
