"""One call of a block: from the data of this call, and the memory of the last, to the next memory.

A block that fits searches at its first call, and later only where the data have changed.

A block that samples also makes the burn-in at its first call. From then on its prior and its share
of steps stay fixed, and so does one draw, the *anchor*. All that sets the likelihood, from the time
weight to the noise, follows from the call's data and that anchor, and never from the chain. So a
call is a Markov kernel that leaves the binaries' conditional posterior as it is: a Gibbs step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Strip, joined
from gclean_dist.inference.block.changes import SEARCHING, Fitted, change_between, fitted_now
from gclean_dist.inference.block.visits import visit
from gclean_dist.inference.sampler.chains import BURN_IN, Chains, Sampler
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.physics.disturbances.lines import Line, line_series
from gclean_dist.physics.instrument import Links
from gclean_dist.physics.observation import Observation
from gclean_dist.physics.parameters import NO_SOURCES, binaries_from_sources, sources_from_binaries
from gclean_dist.search.job import Outcome, Pass
from gclean_dist.search.pause import disturbed, pause
from gclean_dist.search.pipeline import solve
from gclean_dist.search.result import WINDOW_COLUMNS, Result
from gclean_dist.search.snapshot import Problem, Snapshot, band_noise, take_snapshot
from gclean_dist.search.stage import Stage
from gclean_dist.search.tasks import RunTasks

SWEEPS = 2  # of each tiling in a call, so that every source is visited at least twice
# Makes the problem of searching an observation.
MakeProblem = Callable[[Observation], Problem]


@dataclass(frozen=True, eq=False)
class Memory:
    """All that a block keeps between calls, but for its bank and its workers.

    `sources` are rows of `SOURCE_COLUMNS` at `reference` seconds: the best fit, or else the anchor.
    They lie between the `edges` in Hz, which reach past the band. `links` and `lines` are as the
    search found them, and the data are `disturbed` if it had to condition them anew. A block that
    fits has `fitted`, and one that samples its one chain in `chains`.
    """

    sources: FloatArray
    reference: float
    edges: tuple[float, float]
    links: Links
    lines: tuple[Line, ...]
    disturbed: bool
    fitted: Fitted | None = None
    chains: Chains | None = None

    @property
    def current(self) -> FloatArray:
        """The block's answer, as rows of `SOURCE_COLUMNS`: its best fit, or its latest draw."""
        return self.sources if self.chains is None else self.chains.sources[0][:, :HELD]


@dataclass(frozen=True, eq=False)
class Call:
    """The `observation` of one call, the caller's `noise` if any, and who does the tasks.

    Each method returns the next memory, and the data as a `Result` without measures, which knows
    the instrument and the noise.
    """

    observation: Observation
    noise: Noise | None
    problem_for: MakeProblem
    execute: RunTasks

    def first(self, *, sampling: bool) -> tuple[Memory, Result]:
        """Search from nothing. If `sampling`, make the burn-in and a first draw too."""
        problem = self.problem_for(self.observation)
        memory, result = self._searched(problem, None)
        if not sampling:
            return memory, result
        sampler = Sampler(result, problem.settings, noise=self.noise)
        chains = sampler.start_from(memory.sources)
        for _ in range(BURN_IN):
            chains = sampler.advance(chains, self.execute)[0]
        chains = replace(chains, sources=chains.sources[:1])
        anchor = chains.sources[0][:, :HELD]
        return self.next(replace(memory, sources=anchor, fitted=None, chains=chains))

    def next(self, memory: Memory) -> tuple[Memory, Result]:
        """Bring the best fit up to date, or make the next draw."""
        memory = _moved(memory, self.observation.start + self.observation.duration / 2)
        problem, snapshot = self._conditioned(memory)
        if memory.chains is None:
            return self._refitted(memory, problem, snapshot)
        # A draw, unlike a best fit, takes no noise along, so the level needs no correction.
        noise = self.noise or band_noise(problem, replace(snapshot.strip, sources=NO_SOURCES))
        result, chains = _as_result(problem, snapshot.stage, snapshot.strip, noise), memory.chains
        sampler = Sampler(result, problem.settings, noise=noise, sweeps=SWEEPS)
        for _ in range(2):
            chains = sampler.advance(chains, self.execute)[0]
        return replace(memory, chains=chains), result

    def _searched(self, problem: Problem, start_from: FloatArray | None) -> tuple[Memory, Result]:
        left: list[tuple[Stage, Strip]] = []

        def execute(stage: Stage, passes: Sequence[Pass], whole: Strip) -> list[list[Outcome]]:
            stage = replace(stage, noise=self.noise)
            outcomes, strip = visit(stage, passes, whole, self.execute)
            left.append((stage, strip))
            return outcomes

        problem, result = solve(problem, execute, start_from, self.execute)
        return _remembered(problem, *left[-1], self.noise or result.noise)

    def _conditioned(self, memory: Memory) -> tuple[Problem, Snapshot]:
        observation = self.observation
        if memory.lines:
            lines = line_series(memory.lines, observation.series.shape, observation.step)
            observation = replace(
                observation, series=observation.series - lines, lines=memory.lines
            )
        first, stop = (round(edge * observation.duration) for edge in memory.edges)
        problem = replace(self.problem_for(observation), bins=(first, stop))
        instrument = replace(observation.instrument, links=memory.links)
        snapshot = take_snapshot(problem, instrument, memory.sources)
        if memory.disturbed or disturbed(problem):
            return pause(problem, snapshot.stage, memory.sources, self.execute)
        return problem, snapshot

    def _refitted(
        self, memory: Memory, problem: Problem, snapshot: Snapshot
    ) -> tuple[Memory, Result]:
        assert memory.fitted
        stage, noise = replace(snapshot.stage, noise=self.noise), self.noise or snapshot.noise
        first, stop = problem.bins
        now = fitted_now(snapshot.strip.residual[:, first:stop], first, stage.duration, noise)
        change = change_between(memory.fitted, now, problem.live)
        if change.is_upheaval:
            return self._searched(problem, binaries_from_sources(memory.sources, memory.reference))
        strip = visit(stage, SEARCHING, snapshot.strip, self.execute, change.pass_for)[1]
        after, result = _remembered(problem, stage, strip, noise)
        assert after.fitted
        return replace(after, fitted=change.absorbed(memory.fitted, after.fitted)), result


def _remembered(
    problem: Problem, stage: Stage, strip: Strip, noise: Noise
) -> tuple[Memory, Result]:
    result, (first, stop) = _as_result(problem, stage, strip, noise), problem.bins
    memory = Memory(
        sources=result.sources,
        reference=result.reference,
        edges=(first / stage.duration, stop / stage.duration),
        links=stage.instrument.links,
        lines=problem.observation.lines,
        disturbed=disturbed(problem),
        fitted=fitted_now(result.residual, first, stage.duration, noise),
    )
    return memory, result


def _as_result(problem: Problem, stage: Stage, strip: Strip, noise: Noise) -> Result:
    own = joined([strip], problem.bins, stage.duration)
    return Result(
        instrument=stage.instrument,
        start=stage.start,
        duration=stage.duration,
        band=problem.band,
        sources=own.sources,
        measures=np.empty(0),
        covariances=np.empty(0),
        first_bin=own.first_bin,
        data=problem.spectrum[:, slice(*problem.bins)],
        residual=own.residual,
        weight_harmonics=problem.weight_harmonics,
        live=problem.live,
        noise=noise,
        windows=np.empty((0, len(WINDOW_COLUMNS))),
    )


def _moved(memory: Memory, reference: float) -> Memory:
    """The same waves at another mid-time, which shifts if the data are padded otherwise."""
    if reference == memory.reference:
        return memory

    def moved(rows: FloatArray) -> FloatArray:
        binaries = binaries_from_sources(rows[:, :HELD], 0.0)
        sources = sources_from_binaries(binaries, reference - memory.reference)
        return np.column_stack([sources, rows[:, HELD:]])

    chains = memory.chains and replace(memory.chains, sources=(moved(memory.chains.sources[0]),))
    return replace(memory, sources=moved(memory.sources), reference=reference, chains=chains)
