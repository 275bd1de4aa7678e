"""The few lines in which a posterior is summed up for the user."""

import numpy as np

from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.drivers.progress import counted
from gclean_dist.inference.sampler.diagnostics import DISAGREEING


def posterior_summary(sampled: Sampled) -> list[str]:
    """Lines on a posterior's catalogue, its count of sources, and the chains' health."""
    posterior, counts = sampled.posterior, sampled.counts.sum(axis=0)
    agree = sampled.window_table()["ChainsAgree"]
    return [
        f"The posterior lists {counted(len(posterior.sources), 'source')}, of which "
        f"{posterior.probability.sum():,.0f} should match true ones; "
        f"{np.count_nonzero(sampled.confident):,} are confident",
        f"Its {len(counts):,} draws hold {counts.mean():,.0f} ± {counts.std():,.0f} sources each, "
        "those too faint to list included",
        f"The {posterior.draws.layout.chains} chains disagree (Rhat of {DISAGREEING} or more) on "
        f"{counted(int(np.sum(posterior.rhat >= DISAGREEING)), 'source')}, and in "
        f"{np.count_nonzero(~agree):,} of {counted(len(agree), 'window')}",
    ]
