"""One call of a global fit's block, which updates the block's memory from the call's data.

A block that fits searches the whole band at its first call, and later only where the data have
changed.

A block that samples also makes the burn-in at its first call. From then on its prior and its
allocation of steps stay fixed, and so does one draw, the *anchor*. All that sets the likelihood,
from the time weight to the noise, follows from the call's data and that anchor, and never from the
chain. So a call is a Markov kernel that leaves the binaries' conditional posterior as it is: a
Gibbs step.

In either case, a call with a longer span than the last begins anew, from the sources found so far.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise, estimate_noise
from gclean_dist.band.strips import joined
from gclean_dist.inference.block.changes import SEARCHING, Fitted, change_between, fitted_now
from gclean_dist.inference.lineage.heritage import CARRIED_SHARE
from gclean_dist.inference.sampler.chains import Chains, Sampler
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.rounds import BURN_IN
from gclean_dist.physics.disturbances.lines import Line
from gclean_dist.physics.instrument import Links
from gclean_dist.physics.observation import Observation
from gclean_dist.physics.parameters import (
    FREQUENCY,
    NO_SOURCES,
    binaries_from_sources,
    sources_from_binaries,
)
from gclean_dist.search.pause import pause
from gclean_dist.search.pipeline import solve
from gclean_dist.search.problem import Problem
from gclean_dist.search.result import WINDOW_COLUMNS, Result
from gclean_dist.search.snapshot import Snapshot, take_snapshot
from gclean_dist.search.visits import run_passes
from gclean_dist.tasks.runner import Pool, Runner

SWEEPS = 2  # of each tiling in a call, so that every source is visited at least twice
# Makes the problem of searching an observation.
MakeProblem = Callable[[Observation], Problem]


@dataclass(frozen=True, eq=False)
class Memory:
    """All that a block keeps between calls, apart from its template bank and its workers.

    `sources` are rows of `SOURCE_COLUMNS` at `reference` seconds. They are the best fit or, in a
    block that samples, the anchor: the fixed draw with which the likelihood is set up. They lie
    between the `edges` in Hz, which reach past the band. `links` and the instrumental `lines` are
    as the search found them, and the data are `disturbed` if it had to condition them anew. A block
    that fits keeps its last residual in `fitted`, and one that samples keeps its one chain in
    `chains`.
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
    """One call of a block, with its `observation` and the `pool` that runs its tasks.

    `noise` is the caller's, or None if it is to be estimated. Each public method returns the next
    memory, and a `Result` that has the residual, the instrument and the noise, but no measures or
    covariances.
    """

    observation: Observation
    noise: Noise | None
    problem_for: MakeProblem
    pool: Pool

    def first(self, *, sampling: bool) -> tuple[Memory, Result]:
        """Search from nothing. If `sampling`, make the burn-in and a first draw too."""
        memory, result = self._searched(self._problem(), None)
        return self._burnt_in(memory, result, None) if sampling else (memory, result)

    def grown(self, before: Memory, share: float) -> tuple[Memory, Result]:
        """Begin anew as `first` does, but from the sources of a call with a shorter span.

        `before` is that call's memory, and `share` its span as a share of the present one. A chain
        goes on from its last draw if the share is `CARRIED_SHARE` or more, and else from the new
        best fit.
        """
        binaries = binaries_from_sources(before.current, before.reference)
        memory, result = self._searched(self._problem(), binaries)
        if before.chains is None:
            return memory, result
        draw = sources_from_binaries(binaries, result.reference) if share >= CARRIED_SHARE else None
        return self._burnt_in(memory, result, draw)

    def _burnt_in(
        self, memory: Memory, result: Result, draw: FloatArray | None
    ) -> tuple[Memory, Result]:
        """Burn a chain in, from the best fit or from an earlier `draw`, and make its first draw."""
        sampler = Sampler(result, self._problem().settings, noise=self.noise)
        if draw is None:
            chains = sampler.start_from(memory.sources)
        else:
            chains = sampler.carried_on([draw], memory.sources)
        runner = Runner(self.pool)
        while chains.rounds < BURN_IN:
            chains = sampler.advance(chains, runner)[0]
        chains = replace(chains, sources=chains.sources[:1])
        anchor = chains.sources[0][:, :HELD]
        return self.next(replace(memory, sources=anchor, fitted=None, chains=chains))

    def next(self, memory: Memory) -> tuple[Memory, Result]:
        """Bring the best fit up to date, or make the next draw."""
        memory = _moved(memory, self.observation.start + self.observation.duration / 2)
        snapshot = self._conditioned(memory)
        if memory.chains is None:
            return self._refitted(memory, snapshot)
        result, chains, runner = _as_result(snapshot), memory.chains, Runner(self.pool)
        # Subtracting a draw, unlike a best fit, removes no noise, so the level needs no correction.
        spectrum = result.residual, result.first_bin, result.duration, result.live
        noise = self.noise or estimate_noise(*spectrum, NO_SOURCES[:, FREQUENCY])
        result = replace(result, noise=noise)
        sampler = Sampler(result, snapshot.problem.settings, noise=noise, sweeps=SWEEPS)
        for _ in range(2):
            chains = sampler.advance(chains, runner)[0]
        return replace(memory, chains=chains), result

    def _problem(self) -> Problem:
        return replace(self.problem_for(self.observation), noise=self.noise)

    def _searched(self, problem: Problem, start_from: FloatArray | None) -> tuple[Memory, Result]:
        last = solve(problem, Runner(self.pool), start_from)[0]
        found = last.stage.instrument, last.sources
        return _remembered(take_snapshot(last.problem, *found, last.runner, "found"))

    def _conditioned(self, memory: Memory) -> Snapshot:
        first, stop = (round(edge * self.observation.duration) for edge in memory.edges)
        problem = replace(self._problem(), bins=(first, stop), lines=memory.lines, tapered=False)
        instrument = replace(self.observation.instrument, links=memory.links)
        snapshot = take_snapshot(problem, instrument, memory.sources, Runner(self.pool))
        if memory.disturbed or problem.disturbed:
            return pause(snapshot, "pause")
        return snapshot

    def _refitted(self, memory: Memory, snapshot: Snapshot) -> tuple[Memory, Result]:
        now = _remembered(snapshot)[0].fitted
        assert memory.fitted and now
        change = change_between(memory.fitted, now, snapshot.stage.live)
        if change.is_upheaval:
            binaries = binaries_from_sources(memory.sources, memory.reference)
            return self._searched(snapshot.problem, binaries)
        left = run_passes(snapshot, SEARCHING, choose=change.pass_for, hand_on=True)[1]
        after, result = _remembered(left)
        assert after.fitted
        return replace(after, fitted=change.absorbed(memory.fitted, now, after.fitted)), result


def _remembered(snapshot: Snapshot) -> tuple[Memory, Result]:
    result, problem, (first, stop) = _as_result(snapshot), snapshot.problem, snapshot.stage.bins
    memory = Memory(
        sources=result.sources,
        reference=result.reference,
        edges=(first / result.duration, stop / result.duration),
        links=result.instrument.links,
        lines=problem.lines,
        disturbed=problem.disturbed,
        fitted=fitted_now(result.residual, first, result.duration, result.noise),
    )
    return memory, result


def _as_result(snapshot: Snapshot) -> Result:
    stage = snapshot.stage
    own = joined([snapshot.strip], stage.bins, stage.duration)
    return Result(
        instrument=stage.instrument,
        start=stage.start,
        duration=stage.duration,
        band=snapshot.problem.band,
        sources=own.sources,
        measures=np.empty(0),
        covariances=np.empty(0),
        first_bin=own.first_bin,
        data=np.empty(0, complex),
        residual=own.residual,
        weight_harmonics=stage.weight_harmonics,
        live=stage.live,
        ends=snapshot.problem.ends,
        leak=stage.leak,
        noise=stage.noise or snapshot.noise,
        windows=np.empty((0, len(WINDOW_COLUMNS))),
        outages=stage.outages,
    )


def _moved(memory: Memory, reference: float) -> Memory:
    """The memory with its sources described at another `reference` time, in seconds.

    The waves stay the same. The middle of the span shifts if the data are padded differently.
    """
    if reference == memory.reference:
        return memory

    def moved(rows: FloatArray) -> FloatArray:
        binaries = binaries_from_sources(rows[:, :HELD], 0.0)
        sources = sources_from_binaries(binaries, reference - memory.reference)
        return np.column_stack([sources, rows[:, HELD:]])

    chains = memory.chains and replace(memory.chains, sources=(moved(memory.chains.sources[0]),))
    return replace(memory, sources=moved(memory.sources), reference=reference, chains=chains)
