"""The one searching pass of the paper's method."""

from dataclasses import dataclass
from typing import ClassVar

from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.paper.loop import clean_pieces
from gclean_dist.search.shards import Scan


@dataclass(frozen=True)
class Clean(Pass):
    """Each window records the small pieces that CLEAN subtracts: Cornish & Larson (2003), §VII A.

    It returns no sources. They are reconstructed from all windows' records afterwards.
    """

    kind: ClassVar = "clean"
    seconds: ClassVar = CostTerms(window=0.5, blind_scans=400)
    narrow: ClassVar = False  # the record is kept by the store's windows

    def run(self, job: Job, scan: Scan) -> Outcome:
        return clean_pieces(job, scan)
