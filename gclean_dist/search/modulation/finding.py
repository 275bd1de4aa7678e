"""The search for modulated binaries in the whole band, cut into stretches for workers to share.

The sidebands of each one found are subtracted from the data like an instrumental line, and the
binary itself stays among the sources.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.patches import WindowModel
from gclean_dist.band.strips import Strip, joined, reaching_into
from gclean_dist.band.windows import Window, window_over
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.costs import TASK_BINS, even_runs
from gclean_dist.search.modulation.replacement import Replacement, replacements
from gclean_dist.search.modulation.screening import suspects_at, widest
from gclean_dist.search.snapshot import Snapshot
from gclean_dist.search.stage import Stage, window_data
from gclean_dist.search.visits import share_stage
from gclean_dist.simd import power_of_two
from gclean_dist.tasks.task import Task

FAINTEST = 27.0  # the least SNR at which a source is tested for modulation
STRETCH_BINS = 4096  # per year of data, which share one estimate of the noise
TASK_SOURCES = 400  # loud ones in a task, for a year of data; fewer in proportion for longer spans


def with_modulations(snapshot: Snapshot) -> Snapshot:
    """A snapshot in which modulated binaries replace the combs of sources fitted to them.

    Where two candidates claim the same source, the one that lowers the cost more wins.
    """
    reports = snapshot.runner.reports(_tasks(snapshot))
    sources, modulated = snapshot.sources, []
    for found in sorted(chain(*reports), key=lambda one: -one.gain):
        leaving = np.isin(sources[:, FREQUENCY], found.before[:, FREQUENCY])
        if np.count_nonzero(leaving) == len(found.before):
            sources = np.concatenate([sources[~leaving], found.after])
            modulated.append(found.modulated)
    if not modulated:
        return snapshot
    problem = replace(
        snapshot.problem, modulated=tuple(sorted(modulated, key=lambda one: one.row[FREQUENCY]))
    )
    return snapshot.retaken(problem, sources, "modulated")


def _tasks(snapshot: Snapshot) -> Iterator[Task]:
    stage, span = snapshot.stage, snapshot.stage.duration
    loud = snapshot.sources[snapshot.snr() > FAINTEST, FREQUENCY]
    shared, stretches = share_stage(snapshot.runner, "modulation-stage", stage), []
    while len(loud):
        own, loud = np.split(
            loud, [np.searchsorted(loud, loud[0] + STRETCH_BINS * stage.years / span)]
        )
        window = window_over(0, int(own[0] * span), int(own[-1] * span) + 1, span)
        size = int(power_of_two(2 * (widest(span) + window.spread)))
        stretches.append((replace(window, patch_size=size), own))
    loads = np.array([len(own) for _, own in stretches]) * stage.years / TASK_SOURCES
    bins = np.array([window.stop - window.first for window, _ in stretches]) / TASK_BINS
    for part in even_runs(np.maximum(loads, bins)):
        some = tuple(stretches[part])
        near = reaching_into(snapshot.strips, stage.needed(some[0][0], some[-1][0]))
        yield Task("modulation", part.start, _found_in, (shared, near, some))


def _found_in(
    stage: Stage, parts: list[list[Strip]], stretches: tuple[tuple[Window, FloatArray], ...]
) -> list[Replacement]:
    """The modulated binaries that beat the sources now fitted, in some stretches of the band.

    Each stretch is a window, and the frequencies in Hz of its loud sources.
    """
    found, prior = list[Replacement](), stage.population.prior(stage.settings.threshold)
    for window, loud in stretches:
        strip = joined(list(chain(*parts)), stage.needed(window), stage.duration)
        model = WindowModel(window_data(stage, window, strip), window.padded)
        for frequency in loud.tolist():
            own = model.sources[np.abs(model.sources[:, FREQUENCY] - frequency).argmin()]
            centre = round(frequency * stage.duration)
            for suspect in suspects_at(model.patch(centre, 0), own, model.sources):
                found += replacements(model.patch(centre), suspect, prior)
    return found
