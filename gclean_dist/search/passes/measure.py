"""A search's last pass, which tells how well each source is known."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.measures import measure
from gclean_dist.search.shards import Scan


@dataclass(frozen=True)
class Measure(Pass):
    """Each window gives its sources their SNR, covariance and signs of confidence.

    No source changes. `repair_tries` is the number of rival explanations sought for each.
    """

    kind: ClassVar = "measure"
    seconds: ClassVar = CostTerms(
        window=5.8e-3, refits=3.7e-7, tracked_scans=1.6e-9, crowded_tries=3.5e-5
    )

    def run(self, job: Job, scan: Scan) -> Outcome:
        return measure(job, scan)

    def failed(self, job: Job) -> Outcome:
        """The window's sources stay in the catalogue, with NaN for measures and covariances."""
        kept = super().failed(job)
        measures, covariances = (
            np.full((len(kept.sources), *empty.shape[1:]), np.nan)
            for empty in (kept.measures, kept.covariances)
        )
        return replace(kept, measures=measures, covariances=covariances)

    @property
    def shifted(self) -> bool:
        """False: measuring loses nothing at a window's border, so it needs no shifted windows."""
        return False
