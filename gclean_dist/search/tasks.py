"""Work that carries its own data, and so can be done in this process or on any worker."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol


class Runnable(Protocol):
    """Work that can be done anywhere."""

    def run(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class Timed:
    """A `task` that also tells what it has cost."""

    task: Runnable

    def run(self) -> tuple[Any, float]:
        """Its outcome, and the CPU seconds of its thread."""
        start = time.thread_time()
        return self.task.run(), time.thread_time() - start


# Runs some tasks, anywhere, and yields their outcomes in order.
RunTasks = Callable[[Iterable[Runnable]], Iterator[Any]]


def run_here(tasks: Iterable[Runnable]) -> Iterator[Any]:
    """Run the tasks one after another in this process."""
    return (task.run() for task in tasks)
