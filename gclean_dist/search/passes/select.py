"""The pass before the measuring, which gives up a crowd's most doubtful sources."""

from dataclasses import dataclass
from typing import ClassVar

from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.selection import select
from gclean_dist.search.shards import Scan


@dataclass(frozen=True)
class Select(Pass):
    """Each window puts back the faint sources that are least likely to match a binary.

    Its `threshold_drop` is that with which they were fitted. No other source changes. The more
    its `doubt`, in Δχ², the fewer sources are left, and the purer they are.
    """

    kind: ClassVar = "select"
    seconds: ClassVar = (4.3e-3, 0, 6.1e-7, 0, 4.8, 0, 0, 0, 0, 0, 0, 0)

    doubt: float = 0.0

    def run(self, job: Job, scan: Scan) -> Outcome:
        return select(job, scan, self.doubt)
