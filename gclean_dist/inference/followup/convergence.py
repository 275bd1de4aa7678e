"""Chains that go on until one source has enough effective draws, or a cap is reached.

Sources come and go, so a draw's source is the one whose wave is most like the catalogue's. A draw
in which none is like it is passed over: the result is the posterior given that the source is there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.inference.followup.chain import VISITS, Chain
from gclean_dist.inference.overlap import RELATED, overlaps
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import AGREEING, health
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.learning import Sensitivity
from gclean_dist.inference.sampler.step_budget import step_budget_for
from gclean_dist.inference.uncertainty import unwrapped
from gclean_dist.physics.parameters import FDOT, FREQUENCY, binaries_from_sources
from gclean_dist.search.result import Result

CHAINS, EFFECTIVE = 4, 1000
HOT_SWEEPS = 24  # in which a crowded window gathers its faint sources
DISCARDED = 0.2  # of each chain: the burn-in grows with the time that the chain turns out to need
# For each effective draw asked for, as if those were at least so many: the most draws that are
# made, and the fewest to which they are thinned.
CAP, KEPT, FEWEST_ASKED = 200, 4, 200
MARGIN = 1.1  # times the effective draws asked for, as their estimate is itself uncertain by 10%
NEAR = 4.0  # bins, beyond which no wave is like the source's
SELDOM = 0.1  # a chain that has the source this much less often than another would hold all up
RARE, RARE_CUT = 0.25, 20  # for a source in a smaller share of the draws the cap is so much lower
FEWEST = 8  # draws in a chain that can be judged


@dataclass(frozen=True, eq=False)
class Target:
    """The `source` to follow, as a row of `CHAIN_COLUMNS`, in a run's `result`.

    If it is marked, only the source with that mark stands for it. If it is `certain`, as a known
    binary is, that one does so however faint it is.
    """

    result: Result
    source: FloatArray
    certain: bool = False

    def likeness(self, sources: FloatArray) -> FloatArray:
        """How well each of some rows of `CHAIN_COLUMNS` stands for it: an overlap, or zero."""
        result, source = self.result, self.source
        eligible = sources[:, HELD] == source[HELD]
        if self.certain:
            return eligible * 1.0
        eligible &= np.abs(sources[:, FREQUENCY] - source[FREQUENCY]) * result.duration < NEAR
        found, ours = np.zeros(len(sources)), np.tile(source, (eligible.sum(), 1))
        span = result.start, result.duration
        found[eligible] = overlaps(ours, sources[eligible], result.instrument, *span)
        return found * (found > RELATED)

    def among(self, sources: FloatArray) -> BoolArray:
        """Which one of some rows of `CHAIN_COLUMNS` stands for it best, if any does at all."""
        likeness = self.likeness(sources)
        return (likeness > 0) & (likeness == likeness.max(initial=0))


@dataclass(frozen=True, eq=False)
class Followed:
    """A source's `binaries` (chain, draw, `BINARY_COLUMNS`) at t = 0, whose angles don't jump.

    `psd` (chain, draw) is the first channel's noise there, in 1/Hz. `rhat` and `effective` are the
    worst among the parameters. The source was `present` in this share of all the draws `made`.
    """

    binaries: FloatArray
    psd: FloatArray
    rhat: float
    effective: float
    present: float
    made: int

    def reaches(self, effective: float) -> bool:
        """Whether all chains agree, on so many effective draws."""
        return len(self.psd) == CHAINS and self.rhat < AGREEING and self.effective >= effective


def follow(
    target: Target,
    chains: Sequence[Chain],
    prior: Intensity,
    seen: Sensitivity,
    effective: int,
    watch: Callable[[Followed], None],
) -> Followed:
    """Anneal the `chains`, and draw until the target has so many `effective` draws, or to the cap.

    The draws so far are shown to `watch` each time that they fall short.
    """
    for sweeps in (HOT_SWEEPS, 0):
        budget = step_budget_for(target.result, seen, prior, [one.model.sources for one in chains])
        for chain in chains:
            chain.anneal(prior, budget, sweeps)
    asked, traces = max(effective, FEWEST_ASKED), np.empty((len(chains), 0, HELD + 1))
    wanted, most = 2.0 * asked / len(chains), CAP * asked / len(chains)
    while True:
        rounds = int(np.ceil((min(wanted, most) - traces.shape[1]) / VISITS))
        more = [
            np.concatenate([_traced(target, *one.advance(prior, budget)) for _ in range(rounds)])
            for one in chains
        ]
        traces = np.concatenate([traces, more], axis=1)
        followed = _summed_up(target, chains[0], traces, KEPT * asked)
        rare = followed.present < RARE and traces.shape[1] >= most / RARE_CUT
        if followed.reaches(MARGIN * effective) or traces.shape[1] >= most or rare:
            return followed
        watch(followed)
        wanted = traces.shape[1] * np.clip(
            MARGIN**2 * effective / max(followed.effective, 1), 1.2, 3
        )


def _traced(target: Target, draws: list[FloatArray], level: float) -> FloatArray:
    """For each draw the target's `SOURCE_COLUMNS`, or NaN where it is absent, and the `level`."""
    sources, traces = np.concatenate(draws), np.full((len(draws), HELD + 1), np.nan)
    draw = np.repeat(np.arange(len(draws)), [len(one) for one in draws])
    likeness = target.likeness(sources)
    best = np.argsort(likeness, kind="stable")[np.count_nonzero(likeness == 0) :]
    traces[draw[best]] = sources[best]  # the last one written stays
    traces[:, HELD] = level
    return traces


def _summed_up(target: Target, chain: Chain, traces: FloatArray, kept: int) -> Followed:
    """The `traces` (chain, draw, column) that have the target, thinned to no fewer than `kept`."""
    made, traces = traces[..., 0].size, traces[:, int(DISCARDED * traces.shape[1]) :]
    present = ~np.isnan(traces[..., FREQUENCY])
    counts = present.sum(axis=1)
    used = np.flatnonzero(counts >= max(SELDOM * counts.max(), FEWEST))
    if not len(used):
        return Followed(np.empty((0, 0, HELD)), np.empty((0, 0)), np.inf, 0.0, 0.0, made)
    length = min(counts[used].min(), 2 * kept // len(used))
    places = [np.linspace(0, counts[i] - 1, length).round().astype(int) for i in used]
    traces = np.array([traces[i, present[i]][at] for i, at in zip(used, places, strict=True)])
    binaries = binaries_from_sources(traces[..., :HELD].reshape(-1, HELD), target.result.reference)
    centre = binaries_from_sources(target.source[None, :HELD], target.result.reference)
    centre = np.median(unwrapped(binaries, centre), axis=0)
    binaries = unwrapped(binaries, centre).reshape(len(used), length, HELD)
    distance = binaries[..., FDOT] / binaries[..., 2]  # but for a factor
    rhat, size = health(np.array([*np.moveaxis(binaries, -1, 0), distance]))
    psd = chain.model.data.noise.at(target.source[[FREQUENCY]])[0] * traces[..., HELD]
    return Followed(binaries, psd, float(rhat.max()), float(size.min()), present.mean(), made)
