"""What is done for the whole band between two stages, mostly while the workers wait.

Instrumental lines are told from the sources that were fitted to them, and the binaries that remain
are subtracted exactly. Glitches that hid under them can then be seen, and short gaps can be filled
from the catalogue's own prediction, so the data are conditioned anew.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import Strip
from gclean_dist.conditioning.glitch_removal import look_for_glitches
from gclean_dist.conditioning.weights import reconditioned
from gclean_dist.physics.disturbances.lines import line_series
from gclean_dist.search.lines import separate_lines
from gclean_dist.search.snapshot import (
    Problem,
    Snapshot,
    band_noise,
    model_series,
    snapshot_of,
    subtracted,
    weighted_spectrum,
    with_observation,
)
from gclean_dist.search.stage import Stage
from gclean_dist.search.tasks import RunTasks, run_here


def disturbed(problem: Problem) -> bool:
    """Whether the data have gaps, transients or lines, so that pauses do more than learn.

    The schedule then pauses more often, because each pause sees more glitches and lines, and fills
    the gaps better.
    """
    found = problem.observation
    return bool(problem.leak or found.intervals or len(found.glitches) or found.lines)


def pause(
    problem: Problem, stage: Stage, sources: FloatArray, run: RunTasks = run_here
) -> tuple[Problem, Snapshot]:
    """The problem with its data conditioned anew, and where the search stands.

    `sources` are those that `stage` has left, and `run` does the tasks of the look for lines. Data
    that are clean cost that look and at most one matched filter, and stay as they are.
    """
    observation, instrument = problem.observation, stage.instrument
    strip = subtracted(problem, instrument, sources)
    with ThreadPoolExecutor(1) as beside:  # the matched filter leaves the GIL free
        asked = observation, strip.residual, problem.cleared
        look = None if disturbed(problem) else beside.submit(look_for_glitches, *asked)
        noise = band_noise(problem, strip)
        lines, sources = separate_lines(stage, strip, noise, observation.lines, run)
    if look and not lines:
        glitchy, cleared = look.result()
        if not glitchy:
            return replace(problem, cleared=cleared), snapshot_of(problem, instrument, strip, noise)
    model = model_series(observation, instrument, sources)
    series = observation.series - model
    if changes := [
        *lines,
        *(replace(one, amplitudes=-one.amplitudes) for one in observation.lines),
    ]:
        series -= line_series(changes, series.shape, observation.step)
    residual = reconditioned(replace(observation, series=series, lines=lines), problem.band)
    strip = Strip(0, weighted_spectrum(residual, residual.series), sources)
    series = np.add(residual.series, model, out=model)
    problem = with_observation(problem, replace(residual, series=series))
    return problem, snapshot_of(problem, instrument, strip)
