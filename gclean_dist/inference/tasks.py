"""Work that carries its own data, and so can be done in this process or on any worker."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol


class Task(Protocol):
    """Work that can be done anywhere."""

    def run(self) -> Any: ...


# Runs some tasks, anywhere, and yields their outcomes in order.
Execute = Callable[[Iterable[Task]], Iterator[Any]]


def execute_here(tasks: Iterable[Task]) -> Iterator[Any]:
    """Run the tasks one after another in this process."""
    return (task.run() for task in tasks)
