"""How a scan is cut into shards of the sky, and how their scores are put together again.

The search writes each scan as a `Request` and hands it to a `Scan`. That may score it in this
process or send its shards to other workers; the answer is the same either way.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray


class Scores(NamedTuple):
    """The best template at each frequency step of a scan; all three arrays are (step,).

    `score` is its 2F plus the prior's bias, `pixel` its index in the scan's sky grid, and
    `variant` its index in the scan's other grid, which is that of ḟ unless a request says not.
    """

    score: FloatArray
    pixel: IntArray
    variant: IntArray


class Request(Protocol):
    """One scan of a residual against a grid of templates, with all that scoring it takes.

    It can be pickled, so that any worker can score any part of its sky.
    """

    @property
    def size(self) -> int:
        """How many templates it scores over the whole sky, from which its cost follows."""

    def score(self, shard: int, shards: int) -> Scores:
        """The best matches among the pixels of part `shard`, of so many even parts of the sky."""


Scan = Callable[[Request], Scores]


def scan_here(request: Request) -> Scores:
    """The `Scan` that needs no cluster: it scores the whole sky in this process."""
    return request.score(0, 1)


def best_of(parts: Iterable[Scores]) -> Scores:
    """The best match at each frequency step over several shards, given in order of their pixels.

    Ties go to the lowest pixel, so the result doesn't depend on how the sky was cut.
    """

    def better(one: Scores, other: Scores) -> Scores:
        wins = other.score > one.score
        return Scores(*(np.where(wins, b, a) for a, b in zip(one, other, strict=True)))

    return reduce(better, parts)
