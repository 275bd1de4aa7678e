"""What is done for the whole band between two stages, while the workers wait.

The binaries found so far are subtracted exactly. Glitches that hid under them can then be seen,
and short gaps can be filled from the catalogue's own prediction, so the data are conditioned anew.
"""

from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.conditioning.glitch_removal import has_glitches
from gclean_dist.conditioning.weights import reconditioned
from gclean_dist.physics.instrument import Instrument
from gclean_dist.search.band.strips import Strip, by_frequency
from gclean_dist.search.snapshot import (
    Problem,
    Snapshot,
    model_series,
    snapshot_of,
    subtracted,
    weighted_spectrum,
    with_observation,
)


def disturbed(problem: Problem) -> bool:
    """Whether the data have gaps or transients, so that pauses do more than learn the Galaxy."""
    observation = problem.observation
    return bool(problem.leak or observation.intervals or len(observation.glitches))


def pause(
    problem: Problem, instrument: Instrument, sources: FloatArray
) -> tuple[Problem, Snapshot]:
    """The problem with its data conditioned anew, and where the search stands with its `sources`.

    Data that are clean cost one matched filter, and stay as they are.
    """
    observation = problem.observation
    if not disturbed(problem):
        strip = subtracted(problem, instrument, sources)
        if not has_glitches(observation, strip.residual):
            return problem, snapshot_of(problem, instrument, strip)
    model = model_series(observation, instrument, sources)
    residual = reconditioned(replace(observation, series=observation.series - model), problem.band)
    strip = Strip(0, weighted_spectrum(residual, residual.series), by_frequency(sources))
    series = np.add(residual.series, model, out=model)
    problem = with_observation(problem, replace(residual, series=series))
    return problem, snapshot_of(problem, instrument, strip)
