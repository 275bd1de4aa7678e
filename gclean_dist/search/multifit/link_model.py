"""Which model of the links' response the data follow, told by each window's loudest source.

FastGB, with which much test data is made, models the links otherwise than the exact response does.
Above 20 mHz the two differ by enough for a loud source to leave false ones. The search's first
pass, the survey, fits both, and the run keeps the better.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gclean_dist.band.patches import WindowModel
from gclean_dist.band.strips import between
from gclean_dist.physics.instrument import Links
from gclean_dist.physics.parameters import FREQUENCY, STRAINS
from gclean_dist.search.fit.levenberg_marquardt import settle
from gclean_dist.search.job import Job, Outcome

WITNESSES = 12  # the windows that tell the models apart best; the rest would add only noise
DECISIVE = 10.0  # the Δχ² that it takes to change the model


def other_links_gain(job: Job, model: WindowModel[Job]) -> float:
    """By how much the other model of the links lowers the cost around the loudest source.

    `model` is the job's window as the survey has left it. The result is on the scale of χ²,
    negative if the job's own model is the better, and zero if the window has no source.
    """
    sources = between(model.sources, job.owned, job.duration)
    if not len(sources):
        return 0.0
    loudest = sources[np.linalg.norm(sources[:, STRAINS], axis=1).argmax()]
    patch = model.patch(round(loudest[FREQUENCY] * job.duration))
    instrument = replace(job.instrument, links=_other(job.instrument.links))
    other = WindowModel(replace(job, instrument=instrument), model.bins)
    samplings = patch.sampling, other.whitening(patch.centre, job.window.patch_size)[0]
    prior = job.population.prior(0.0)
    ours, theirs = (settle(patch.sources, patch.data, s, prior) for s in samplings)
    return ours.cost - theirs.cost


def better_links(links: Links, outcomes: Sequence[Outcome]) -> Links:
    """The model of the links that a pass's outcomes favour, given the one that the pass used.

    It changes only if the windows that tell the models apart best agree, by a summed Δχ² of
    `DECISIVE`. Outcomes of any pass but the survey leave it as it is.
    """
    gains = sorted((outcome.other_links_gain for outcome in outcomes), key=abs)
    return _other(links) if sum(gains[-WITNESSES:]) > DECISIVE else links


def _other(links: Links) -> Links:
    return "fastgb" if links == "exact" else "exact"
