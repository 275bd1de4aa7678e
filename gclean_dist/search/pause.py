"""The work on the whole band between two stages of passes, done as tasks like any other.

Instrumental lines are told from the sources that were fitted to them, and the binaries that remain
are subtracted exactly. Glitches that hid under them can then be seen, and short gaps can be filled
from the catalogue's own prediction, so the data are conditioned anew.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from gclean_dist.band.strips import Strip
from gclean_dist.conditioning.glitch_removal import look_for_glitches
from gclean_dist.physics.instrument import Links
from gclean_dist.physics.observation import Observation
from gclean_dist.search.lines import distinct_lines, line_tasks
from gclean_dist.search.snapshot import Snapshot, informed, subtracted
from gclean_dist.search.transform import transformed
from gclean_dist.tasks.task import Task


def pause(
    before: Snapshot, step: str, links: Links | None = None, *, untaper: bool = False
) -> Snapshot:
    """Do the work between two stages, and return the snapshot from which the next one starts.

    `before` is as the last stage has left it, and `step` is the prefix of the tasks' names. `links`
    is another model of the links' response, to use from now on. With `untaper`, the work of
    `untapered` is done in the same transform. For clean data a pause costs only a look for lines
    and at most one matched filter for glitches.
    """
    problem, runner, added = before.problem, before.runner, before.added
    instrument = replace(before.stage.instrument, links=links or before.stage.instrument.links)
    quick = subtracted(
        problem, before.spectrum, instrument, before.sources, runner, f"{step}-quick", added
    )
    fitting = replace(quick, stage=replace(before.stage, instrument=instrument))
    looking = [] if problem.disturbed else [_glitch_task(quick, step)]
    reports = runner.reports(chain(looking, line_tasks(fitting, quick.noise, problem.lines, step)))
    lines, sources = distinct_lines(reports[len(looking) :], quick.sources, quick.stage.duration)
    problem = replace(problem.untapered if untaper else problem, lines=lines)
    if clean := bool(looking) and not (lines or reports[0][0]):
        problem = replace(problem, cleared=reports[0][1])
        if problem.tapered:
            return informed(replace(quick, problem=problem), step)
    problem, (spectrum,) = transformed(problem, instrument, sources, runner, step, repair=not clean)
    return informed(subtracted(problem, spectrum, instrument, sources, runner, step, added), step)


def untapered(snapshot: Snapshot, step: str) -> Snapshot:
    """A snapshot of the same sources, without the long tapers at the ends of the data."""
    problem = snapshot.problem.untapered
    return (
        snapshot
        if problem is snapshot.problem
        else snapshot.retaken(problem, snapshot.sources, step)
    )


def _glitch_task(snapshot: Snapshot, step: str) -> Task:
    """The task that tests whether the residual holds any glitch.

    It runs one matched filter over the whole span, which costs less than conditioning every block
    of time.
    """
    found, runner = snapshot.problem.observation, snapshot.runner

    def outline() -> Observation:
        return replace(found, series=found.series[:0], weight=found.weight.astype(np.float32))

    strips = [one.part for one in snapshot.strips]
    arguments = runner.share(f"{step}-weight", 0, outline), strips, snapshot.problem.cleared
    return Task(f"{step}-glitches", 0, _look, arguments, light=True)


def _look(
    observation: Observation, strips: list[list[Strip]], cleared: float
) -> tuple[bool, float]:
    spectrum = np.hstack([one.residual[:2] for one in chain(*strips)])
    return look_for_glitches(observation, spectrum, cleared)
