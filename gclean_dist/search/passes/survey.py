"""The survey: a search's first pass, which adds sources brightest first."""

from dataclasses import dataclass, replace
from typing import ClassVar

from gclean_dist.band.goodness import MODEL_ERROR
from gclean_dist.band.strips import between
from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.link_model import other_links_gain
from gclean_dist.search.multifit.loop import multifit
from gclean_dist.search.shards import Scan

# The wrong model of the links leaves this share of a source's SNR², at this frequency in Hz.
LINKS_ERROR, LINKS_DIVERGE_AT = 0.02, 30e-3
# The fewest bins searched past a border, up to a patch. Sources further apart than two spreads
# share no sideband, but the end tapers carry a loud one's power about this far.
LEAST_BEYOND = 128


@dataclass(frozen=True)
class Survey(Pass):
    """Each window searches up to a patch past its borders, and keeps only what lies within them.

    Otherwise a bright source just outside would be fitted by a swarm of false ones inside. Each
    window also tells which model of the links suits its loudest source.
    """

    kind: ClassVar = "survey"
    seconds: ClassVar = CostTerms(
        window=5.8e-3,
        bins=1.6e-6,
        patches=5.7e-5,
        blind_scans=0.17,
        tracked_scans=4e-8,
        blind_tries=0.27,
        tracked_tries=1.5e-3,
    )
    always_shards: ClassVar = True

    def run(self, job: Job, scan: Scan) -> Outcome:
        (first, stop), window = job.owned, job.window
        beyond = min(window.patch_size, max(2 * window.spread, LEAST_BEYOND))
        model, outcome = multifit(job, scan, (first - beyond, stop + beyond))
        sources = between(outcome.sources, job.owned, job.duration)
        return replace(outcome, sources=sources, other_links_gain=other_links_gain(job, model))

    def model_error(self, frequency: float) -> float:
        """The share of SNR² that a best fit may leave, at a frequency in Hz.

        It is more than in later passes, as the model of the links may still be the wrong one.
        """
        return MODEL_ERROR + LINKS_ERROR * min(frequency / LINKS_DIVERGE_AT, 1) ** 8

    @property
    def tries(self) -> float:
        """The fits per source that the estimate of the cost assumes: one, for adding it."""
        return 1
