"""The pass before the measuring, which drops the most doubtful sources of crowded windows."""

from dataclasses import dataclass
from typing import ClassVar

from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.selection import select
from gclean_dist.search.shards import Scan


@dataclass(frozen=True)
class Select(Pass):
    """A pass that returns to the residual the faint sources least likely to be true binaries.

    No other source changes. `threshold_drop` must be the one with which the sources were fitted.
    `doubt` is a Δχ² that they must earn beyond their cost: the greater it is, the fewer are left,
    and the purer they are.
    """

    kind: ClassVar = "select"
    seconds: ClassVar = CostTerms(window=1.2e-3, refits=6.3e-7, blind_scans=1.5)

    doubt: float = 0.0

    def run(self, job: Job, scan: Scan) -> Outcome:
        return select(job, scan, self.doubt)
