"""Which model of the links the data follow, told by their loudest, fastest sources."""

from dataclasses import replace
from typing import get_args

import numpy as np

from gclean_dist.physics.instrument import Links
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.field import Field
from gclean_dist.search.fit import fit
from gclean_dist.search.job import Pass
from gclean_dist.search.stage import job_for
from gclean_dist.search.state import Problem, State, subtracted
from gclean_dist.search.windows import window_over

WITNESSES = 12
DECISIVE = 10.0  # the Δχ² that it takes to change the model
# The models differ by the arms' flexing at any frequency, and by more above this one, in Hz.
DIVERGING = 12e-3


def with_better_links(problem: Problem, state: State) -> State:
    """The state with the links that fit the data better."""
    stage, frequency = state.stage, state.strip.sources[:, FREQUENCY]
    telling = np.argsort(-state.snr * (1 + (frequency / DIVERGING) ** 3))[:WITNESSES]
    costs = dict.fromkeys(get_args(Links), 0.0)
    for centre in np.rint(frequency[telling] * stage.duration).astype(int).tolist():
        window = window_over(0, centre, centre + 1, stage.duration)
        job = job_for(stage, Pass(0, "measure"), window, state.strip)
        bins = centre - window.reach, centre + window.reach
        patch, prior = Field(job, bins).patch(centre), job.population.prior(0.0)
        for links in costs:
            other = replace(job, instrument=replace(job.instrument, links=links))
            sampling = Field(other, bins).whitening(centre, window.patch_size)[0]
            costs[links] += fit(patch.sources, patch.data, sampling, prior, 30, 0.05).cost
    costs[stage.instrument.links] -= DECISIVE
    instrument = replace(stage.instrument, links=min(costs, key=costs.__getitem__))
    if instrument.links == stage.instrument.links:
        return state
    strip = subtracted(problem, instrument, state.strip.sources)
    return replace(state, strip=strip, stage=replace(stage, instrument=instrument))
