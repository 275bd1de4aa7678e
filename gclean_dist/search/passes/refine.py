"""The passes between the survey and the measuring, which improve on what has been found."""

from dataclasses import dataclass
from typing import ClassVar

from gclean_dist.band.windows import Window
from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.loop import multifit
from gclean_dist.search.shards import Scan


@dataclass(frozen=True)
class Refine(Pass):
    """A pass in which each window refits and prunes its sources, adds more, and repairs fits.

    A window changes no source within a source's width of its borders, so that two neighbours never
    fit the same wave at once. The next pass covers the borders, as its windows are centred on them.
    """

    kind: ClassVar = "refine"
    seconds: ClassVar = CostTerms(
        window=1.7e-3,
        refits=1.2e-6,
        patches=2.2e-4,
        blind_scans=0.28,
        tracked_scans=3.2e-8,
        crowded_tries=6.3e-5,
        blind_tries=3.9e-4,
        close_pairs=3.7e-3,
        blind_finds=3.5e-6,
    )

    def run(self, job: Job, scan: Scan) -> Outcome:
        return multifit(job, scan, job.owned)[1]

    def owned(self, window: Window) -> tuple[int, int]:
        return window.free
