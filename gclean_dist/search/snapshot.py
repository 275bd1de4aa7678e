"""Where the whole search stands between two stages: its residual, its noise and what it has learnt.

The residual never comes to the driver. One task for each chunk of the spectrum subtracts the
sources there, hands the result on as a strip, and reports the noise's level.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.noise import Noise, cell_levels, cell_size, noise_from
from gclean_dist.band.strips import NONE_ADDED, Placed, Strip, between, by_frequency
from gclean_dist.band.subtraction import footprint
from gclean_dist.physics.instrument import Instrument, Links
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.fit.population import UNINFORMED, Population, learn_population
from gclean_dist.search.problem import Problem
from gclean_dist.search.stage import Stage
from gclean_dist.search.transform import SERIES, Spectrum, transformed
from gclean_dist.search.visits import BANK, Start, share_stage
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Done, Task

# The most sources that one task subtracts, for a year of data; fewer in proportion for longer
# spans. That takes a fifth of a second.
MOST_DRAWN = 6000


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot(Start):
    """The state of the search between two stages, from which the next passes start.

    To the sources and the residual of a `Start` it adds the `problem` as it stands, and the
    residual's `noise`. The residual was made from the `spectrum`, which is kept so that the
    residual of other sources can be made from it too.
    """

    problem: Problem
    spectrum: Spectrum
    noise: Noise

    def snr(self) -> FloatArray:
        """Work out each source's optimal SNR (source,) in the `noise`, allowing for gaps."""
        return self.stage.snr(self.sources, self.noise)

    def retaken(self, problem: Problem, sources: FloatArray, step: str) -> "Snapshot":
        """A snapshot at the same point of the search, of a changed `problem` or other `sources`."""
        return take_snapshot(problem, self.stage.instrument, sources, self.runner, step, self.added)


def take_snapshot(
    problem: Problem,
    instrument: Instrument,
    sources: FloatArray,
    runner: Runner | None = None,
    step: str = "start",
    added: FloatArray = NONE_ADDED,
) -> Snapshot:
    """Subtract the sources, and learn the noise and the population from what has been found.

    `sources` are rows of `SOURCE_COLUMNS` in any order, or none. They are subtracted from the
    time series, or from the spectrum where that is as good. The `runner`, by default
    one in this process, does the tasks, whose steps are named after `step`. `added` is handed on
    from the last pass, as `Start.added`.
    """
    runner, exact = runner or Runner(), sources[:0] if problem.is_smooth else sources
    problem, (spectrum,) = transformed(problem, instrument, exact, runner, step)
    return informed(subtracted(problem, spectrum, instrument, sources, runner, step, added), step)


def subtracted(
    problem: Problem,
    spectrum: Spectrum,
    instrument: Instrument,
    sources: FloatArray,
    runner: Runner,
    step: str,
    added: FloatArray,
) -> Snapshot:
    """A snapshot whose residual is the data less `sources`, with no population learnt yet.

    The sources that were already subtracted from `spectrum` are put back, and these are taken out,
    unless they are the same array. Each is drawn only over the bins around it, which is quick.
    Power that gaps spread further than the problem's `leak` then stays as it was.
    """
    stage, changed = problem.stage(instrument), sources is not spectrum.sources
    sources, before = by_frequency(sources), by_frequency(spectrum.sources)
    shared = share_stage(runner, f"{step}-drawing", stage)
    cell, tasks = cell_size(stage.bins[1] - stage.bins[0], stage.duration), list[Task]()
    strips, at = [], sources[:, FREQUENCY] * stage.duration
    for (first, stop), parts in zip(pairwise(spectrum.edges), spectrum.parts, strict=True):
        crowd = int(np.ptp(np.searchsorted(at, [first, stop]))) * changed * stage.years
        size = -(-(stop - first) // cell // (1 + crowd // MOST_DRAWN)) * cell
        # Cuts fall between the cells of the noise's estimate.
        cuts = range(first + (stage.bins[0] - first) % cell + size, stop, size)
        for bins in pairwise([first, *cuts, stop]):
            reach = stage.leak + int(footprint(bins[1], stage.duration))
            near = bins[0] - reach, bins[1] + reach if changed else 0
            drawn = (between(rows, near, stage.duration) for rows in (before, sources))
            own = (between(rows, bins, stage.duration) for rows in (sources, added))
            chunk = _Chunk(first, bins, cell, *own, *drawn)
            work = shared, spectrum.instrument.links, parts, chunk
            tasks.append(Task(f"{step}-strips", len(tasks), _subtract, work, light=True))
            strips.append(Placed(tasks[-1].part(), *bins))
    levels, channels = np.hstack(runner.reports(tasks)), len(spectrum.parts[0])
    cells, fitted = (stage.bins[0], cell), sources[:, FREQUENCY]
    noise = noise_from(levels, channels, cells, stage.duration, stage.live, fitted)
    return Snapshot(
        runner, stage, sources, strips, added, problem=problem, spectrum=spectrum, noise=noise
    )


def informed(snapshot: Snapshot, step: str) -> Snapshot:
    """The snapshot with the population prior and the greatest SNR learnt from its sources.

    The runner is also told to drop the intermediate data that later tasks no longer need.
    """
    stage, runner, sources = snapshot.stage, snapshot.runner, snapshot.sources
    arguments = share_stage(runner, f"{step}-learning", stage), sources, snapshot.noise
    (learnt,) = runner.reports([Task(f"{step}-population", 0, _learn, arguments, light=True)])
    runner.keep_only(
        [SERIES, BANK, snapshot.spectrum.parts[0][0].step, snapshot.strips[0].part.step]
    )
    return replace(snapshot, stage=replace(stage, population=learnt[0], loudest=learnt[1]))


class _Chunk(NamedTuple):
    """One task's range of `bins`, within the chunk of the spectrum that begins at `first_bin`.

    The sources `before` are put back into it, and those `after` are taken out. `own` are the
    sources that lie in these bins, and `added` is their `Strip.added`. The noise level is reported
    for every `cell` bins.
    """

    first_bin: int
    bins: tuple[int, int]
    cell: int
    own: FloatArray
    added: FloatArray
    before: FloatArray
    after: FloatArray


def _subtract(stage: Stage, links: Links, channels: list[ComplexArray], chunk: _Chunk) -> Done:
    first, stop = chunk.bins
    residual = np.array([one[first - chunk.first_bin : stop - chunk.first_bin] for one in channels])
    as_before = stage
    if links != stage.instrument.links:
        as_before = replace(stage, instrument=replace(stage.instrument, links=links))
    as_before.spectra.add(residual, first, chunk.before, 1)
    stage.spectra.add(residual, first, chunk.after, -1)
    searched = residual[:, max(0, stage.bins[0] - first) : max(0, stage.bins[1] - first)]
    strip = Strip(first, residual, chunk.own, chunk.added)
    return Done(cell_levels(searched, chunk.cell), [[strip]])


def _learn(stage: Stage, sources: FloatArray, noise: Noise) -> tuple[Population, float]:
    snr = stage.snr(sources, noise)
    learns = stage.settings.population_prior
    population = learn_population(sources, snr, stage.duration) if learns else UNINFORMED
    return population, float(snr.max(initial=0))
