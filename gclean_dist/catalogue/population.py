"""The input of a population fit, made from a run's catalogue, and its draws as a table."""

from dataclasses import replace

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.confidence import match_probability
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.catalogue.tables import table_of
from gclean_dist.inference.population.clouds import Clouds, drawn_clouds
from gclean_dist.inference.population.detectable import LEAST_SNR
from gclean_dist.inference.population.likelihood import odd_share
from gclean_dist.inference.population.measurements import measure_freely
from gclean_dist.inference.population.models import Model
from gclean_dist.inference.population.posterior import Census
from gclean_dist.inference.sampler.diagnostics import health
from gclean_dist.physics.overlap import MATCHED, paired
from gclean_dist.physics.parameters import FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.search.result import Result
from gclean_dist.search.stage import Stage

MOST_DRAWS = 512  # of each source, which bounds the memory
SPREAD_OVER = 25  # the neighbours on each side from which the sources per Hz are estimated
ODD_ANYWHERE = 0.3  # the share of the odd sources that lie evenly over the sky
OWN_COLUMNS = "Chain", "Draw", "OddShare"  # besides those of the model


def census_of(result: Result, stage: Stage, lowest: float, sampled: Sampled | None) -> Census:
    """The best fit's sources that enter a population fit, each measured without its prior.

    They are those at or above the `lowest` frequency in Hz whose measured SNR is at least
    `LEAST_SNR`. `stage` holds the search's priors. If the run is `sampled`, each source gets its
    posterior draws too. A source that has no probability of being true, because its measurement
    failed in the search, gets the mean of the others'.
    """
    rows = np.flatnonzero(result.sources[:, FREQUENCY] >= lowest)
    rows = rows[np.argsort(result.sources[rows, FREQUENCY], kind="stable")]
    measured, true = measure_freely(result, stage, rows), match_probability(result)[rows]
    true = np.where(np.isnan(true), np.nanmean(true), true)
    loud = np.flatnonzero(measured.snr >= LEAST_SNR)
    drawn = _drawn(sampled, measured.sources[loud]) if sampled and sampled.prior else None
    spread = _spread(measured.sources[loud], stage)
    return Census((lowest, result.band[1]), measured.take(loud), true[loud], spread, drawn)


def _spread(sources: FloatArray, stage: Stage) -> FloatArray:
    """How densely odd sources would lie at some `sources`, per Hz and relative to an even sky.

    Binaries that widen lie in the Galaxy as the others do, and false sources anywhere. So the sky
    is a mixture of an even one and of the search's prior.
    """
    ends = np.add.outer([-SPREAD_OVER, SPREAD_OVER], np.arange(len(sources))).clip(
        0, len(sources) - 1
    )
    galactic = stage.population.prior(0).sky_density(sources[:, [LONGITUDE, LATITUDE]])
    per_hertz = np.ptp(ends, axis=0) / np.maximum(
        np.ptp(sources[ends, FREQUENCY], axis=0), 1 / stage.duration
    )
    return per_hertz * (ODD_ANYWHERE + (1 - ODD_ANYWHERE) * galactic)


def population_table(model: Model, scores: FloatArray, shifts: FloatArray) -> Table:
    """A model's parameters as a table, with a row for each draw of `scores` (chain, draw, score).

    Scores are the parameters scaled to a standard normal prior. The table's `meta` has the largest
    R̂ of the parameters as `rhat`, and their smallest effective sample size as `ess`. Each draw is
    moved by its `shifts`, for the systematic errors. Those are independent, so the chains' health
    is judged without them.
    """
    chain, draw = np.indices(scores.shape[:2]).reshape(2, -1)
    unshifted, values = (
        np.apply_along_axis(model.values, 2, one[..., :-1]).transpose(2, 0, 1)
        for one in (scores, scores + shifts)
    )
    columns = zip(model.columns.items(), values, strict=True)
    table = table_of(
        [
            ("Chain", chain, None, "Which of the independent chains made it"),
            ("Draw", draw, None, "Its place in its chain"),
            *((name, one.ravel(), *about) for (name, about), one in columns),
            (
                "OddShare",
                odd_share((scores + shifts)[..., -1].ravel()),
                None,
                "Of sources unlike the model's",
            ),
        ]
    )
    rhat, effective = health(unshifted)
    table.meta.update(rhat=float(rhat.max()), ess=float(effective.min()))
    return table


def _drawn(sampled: Sampled, sources: FloatArray) -> Clouds:
    """A cloud of weighted posterior draws for each of the best fit's `sources`.

    The draws are those of the row of the posterior's catalogue that matches the source. A source
    that no row matches gets a cloud of zero weight.
    """
    result, step = sampled.result, -(-sampled.posterior.draws.count // MOST_DRAWS)
    partner, overlap = paired(
        sources, sampled.catalogue.sources, result.instrument, result.start, result.duration
    )
    partner = np.where(overlap >= MATCHED, partner, -1)
    first, draws = 0, None
    for some in replace(sampled, epoch=result.reference).chains():
        if draws is None:
            draws = np.full((len(sources), *some[:, ::step].shape[1:]), np.nan)
        own = (partner >= first) & (partner < first + len(some))
        draws[own], first = some[partner[own] - first, ::step], first + len(some)
    assert draws is not None
    return drawn_clouds(sources[:, FREQUENCY], draws, draws[..., -1])
