"""A sampled store, opened for the exports, the report and the scores."""

from typing import Any

import numpy as np

from gclean_dist.api.plan import Location
from gclean_dist.api.progress import counted
from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.errors import InputError
from gclean_dist.inference.sampler.chains import CHAINS
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import DISAGREEING
from gclean_dist.physics.parameters import STRAINS, binaries_from_sources
from gclean_dist.search.result import Result
from gclean_dist.store.posterior import read_posterior
from gclean_dist.store.result import read_known_names


def read_sampled(run: Location, result: Result) -> Sampled | None:
    """The posterior in a run's store, whose best fit is `result`; None if it was never sampled."""
    posterior = read_posterior(run, result.reference)
    return None if posterior is None else Sampled(result, posterior, read_known_names(run))


def require_sampled(run: Location, result: Result) -> Sampled:
    """As `read_sampled`, but a run without a posterior raises `InputError`."""
    if (sampled := read_sampled(run, result)) is None:
        raise InputError(f"{run}: has no draws yet; `gclean sample` makes them")
    return sampled


def account(sampled: Sampled) -> list[str]:
    """Lines on a posterior's catalogue, its count of sources, and the chains' health."""
    posterior, counts = sampled.posterior, sampled.counts().sum(axis=0)
    agree = sampled.window_table()["ChainsAgree"]
    return [
        f"The posterior lists {counted(len(posterior.sources), 'source')}, of which "
        f"{posterior.probability.sum():,.0f} should match true ones; "
        f"{np.count_nonzero(sampled.confident):,} are confident",
        f"Its {len(counts):,} draws hold {counts.mean():,.0f} ± {counts.std():,.0f} sources each, "
        "those too faint to list included",
        f"The {CHAINS} chains disagree (Rhat of {DISAGREEING} or more) on "
        f"{counted(int(np.sum(posterior.rhat >= DISAGREEING)), 'source')}, and in "
        f"{np.count_nonzero(~agree):,} of {counted(len(agree), 'window')}",
    ]


def drawn_binaries(run: Location, result: Result, draw: Any) -> FloatArray:
    """The rows of `BINARY_COLUMNS` in the band whose waves sum to one draw's, or to the "mean"."""
    sampled = require_sampled(run, result)
    draws, count = sampled.posterior.draws, len(sampled.posterior.draws.counts)
    whole = isinstance(draw, int | np.integer) and not isinstance(draw, bool)
    if not (0 <= draw < count if whole else isinstance(draw, str) and draw == "mean"):
        raise InputError(f"{run}: the draw must be mean, or from 0 to {count - 1}, not {draw!r}")
    own = sampled.inside[draws.draw[sampled.inside] == draw] if whole else sampled.inside
    sources = draws.sources[own, :HELD]
    sources[:, STRAINS] /= 1 if whole else count
    return binaries_from_sources(sources, result.reference)
