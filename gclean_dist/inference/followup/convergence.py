"""Chains that go on until one source has enough effective draws, or a cap is reached.

Sources come and go, so a draw's source is the one whose wave is most like the catalogue's. A draw
in which none is like it is passed over: the result is the posterior given that the source is there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.inference.followup.chain import VISITS, Chain
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import AGREEING, health
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.learning import Sensitivity
from gclean_dist.inference.sampler.step_budget import step_budget_for
from gclean_dist.inference.uncertainty import unwrapped
from gclean_dist.physics.overlap import RELATED, overlaps
from gclean_dist.physics.parameters import FDOT, FREQUENCY, binaries_from_sources
from gclean_dist.search.result import Result

CHAINS, EFFECTIVE = 4, 1000
HOT_SWEEPS = 24  # in which a crowded window gathers its faint sources
DISCARDED = 0.2  # of each chain: the burn-in grows with the time that the chain turns out to need
# For each effective draw that is asked for, at most `CAP` draws are made, and thinning leaves at
# least `KEPT`. A request for fewer than `FEWEST_ASKED` counts as one for that many.
CAP, KEPT, FEWEST_ASKED = 200, 4, 200
MARGIN = 1.1  # times the effective draws asked for, as their estimate is itself uncertain by 10%
NEAR = 4.0  # bins, beyond which no wave is like the source's
# A chain is left out if it holds the source less than this share as often as the best chain does,
# since it would hold up the others.
SELDOM = 0.1
# If the source is in less than the share `RARE` of the draws, the cap is divided by `RARE_CUT`.
RARE, RARE_CUT = 0.25, 20
FEWEST = 8  # the fewest draws from which a chain can be judged


@dataclass(frozen=True, eq=False)
class Target:
    """The `source` to follow, as a row of `CHAIN_COLUMNS`, in a run's `result`.

    A source's *mark*, in the column `HELD`, is zero unless it is held to an observer's prior. Only
    a source with the target's own mark can stand for the target in a draw. If the target is
    `certain`, as a known binary is, that source does so however faint it is.
    """

    result: Result
    source: FloatArray
    certain: bool = False

    def likeness(self, sources: FloatArray) -> FloatArray:
        """The overlap (source,) of rows of `CHAIN_COLUMNS` with the target, or zero if unrelated.

        For a `certain` target it is one for a source with the target's mark, and otherwise zero.
        """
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
        """A mask of the row of `sources` that is most like the target; all false if none is."""
        likeness = self.likeness(sources)
        return (likeness > 0) & (likeness == likeness.max(initial=0))


@dataclass(frozen=True, eq=False)
class Followed:
    """The posterior draws of one followed source, with their diagnostics.

    `binaries` (chain, draw, `BINARY_COLUMNS`) hold at t = 0, with unwrapped angles. `psd` (chain,
    draw) is the first channel's noise at the source, in 1/Hz. `rhat` and the `effective` sample
    size are the worst among the parameters. `present` is the share of the draws after the burn-in
    that hold the source, and `made` is the number of all draws that were made.
    """

    binaries: FloatArray
    psd: FloatArray
    rhat: float
    effective: float
    present: float
    made: int

    def reaches(self, effective: float) -> bool:
        """Whether all chains count and agree, with an effective sample size of `effective`."""
        return len(self.psd) == CHAINS and self.rhat < AGREEING and self.effective >= effective


def follow(
    target: Target,
    chains: Sequence[Chain],
    prior: Intensity,
    seen: Sensitivity,
    effective: int,
    watch: Callable[[Followed], None],
) -> Followed:
    """Anneal the `chains`, and draw until the target has `effective` draws or a cap is reached.

    After each batch that falls short, `watch` is called with the draws so far.
    """
    tables = prior.for_kernels()
    for sweeps in (HOT_SWEEPS, 0):
        budget = step_budget_for(target.result, seen, prior, [one.model.sources for one in chains])
        for chain in chains:
            chain.anneal(tables, budget, sweeps)
    asked, traces = max(effective, FEWEST_ASKED), np.empty((len(chains), 0, HELD + 1))
    wanted, most = 2.0 * asked / len(chains), CAP * asked / len(chains)
    while True:
        rounds = int(np.ceil((min(wanted, most) - traces.shape[1]) / VISITS))
        more = [
            np.concatenate([_traced(target, *one.advance(tables, budget)) for _ in range(rounds)])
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
    """Turn the `traces` (chain, draw, column) from `_traced` into the target's posterior.

    The burn-in and the draws that lack the target are dropped. The chains are thinned to one
    length, which leaves at most twice `kept` draws in all.
    """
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
    distance = binaries[..., FDOT] / binaries[..., 2]  # up to a constant factor
    rhat, size = health(np.array([*np.moveaxis(binaries, -1, 0), distance]))
    psd = chain.model.data.noise.at(target.source[[FREQUENCY]])[0] * traces[..., HELD]
    return Followed(binaries, psd, float(rhat.max()), float(size.min()), present.mean(), made)
