"""The kernel of the sampler: steps of all kinds, in patches that lie side by side.

Only sources in the middle of a patch move, so those of two patches share no sideband, and each is
updated as if the other were fixed. The number of steps never depends on where the chain is, which
would bias it.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, subroutine
from gclean_dist.inference.sampler.amplitudes import new_amplitudes
from gclean_dist.inference.sampler.crowd import COLUMNS, Crowd, add_wave, blank_crowd, render
from gclean_dist.inference.sampler.drifts import bend_step, new_chirp
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.jumps import (
    Scanner,
    birth,
    blank_scanner,
    death,
    reflection,
    replacement,
)
from gclean_dist.inference.sampler.langevin import Group, blank_group, langevin_steps
from gclean_dist.inference.sampler.observed_moves import observed_steps
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.search.fit.linear_algebra import dot
from gclean_dist.search.job import MODEL_ERROR

# The share of the steps that each move gets. Births and deaths halve theirs.
MOVES = {
    "langevin": 0.23,
    "amplitudes": 0.19,
    "birth or death": 0.32,
    "replacement": 0.1,
    "reflection": 0.02,
    "chirp": 0.11,
    "bend": 0.03,
}
SPARE_ROOM = 48  # for births in one visit, which a patch of a few dozen bins never uses up


class Patches(NamedTuple):
    """Patches side by side, from the first bin of their `sampling` on.

    `residuals` (patch, planar) are whitened, and so are the waves of `sampling` once its weight is
    multiplied by `gains` (patch, channel). Sources move within `limits` (patch, 2) in Hz, and each
    patch gets so many `steps` (patch,).
    """

    sampling: Sampling
    gains: FloatArray
    residuals: FloatArray
    limits: FloatArray
    steps: IntArray


@subroutine
def _step(
    crowd: Crowd,
    group: Group,
    scanner: Scanner,
    move: int,
    sampling: Sampling,
    prior: Intensity,
    rng: np.random.Generator,
) -> bool:
    if move == 2 and rng.random() < 0.5:
        return birth(crowd, scanner, sampling, prior, rng)
    if not crowd.number[0]:
        return False
    if move == 0:
        return langevin_steps(crowd, group, sampling, prior, rng)
    if move == 1:
        changed = new_amplitudes(crowd, sampling, prior, rng)
        return (len(prior.observed) > 1 and observed_steps(crowd, sampling, prior, rng)) or changed
    if move == 2:
        return death(crowd, scanner, sampling, prior, rng)
    if move == 3:
        return replacement(crowd, scanner, sampling, prior, rng)
    if move == 4:
        return reflection(crowd, sampling, prior, rng)
    if move == 5:
        return new_chirp(crowd, sampling, prior, rng)
    return bend_step(crowd, sampling, rng)


@compiled
def visit(
    sources: FloatArray,
    patches: Patches,
    prior: Intensity,
    shares: FloatArray,
    tally: IntArray,
    rng: np.random.Generator,
    knobs: FloatArray,
) -> FloatArray:
    """The `sources`, rows of `CHAIN_COLUMNS` within the patches' limits, after their steps.

    The patches' residuals must have them subtracted. `shares` are those of the `MOVES`, and `tally`
    (move, 2) counts the tries and the successes of each. Beside a very loud source all others are
    made rarer, as in the search, lest the waveform's errors pass for some.
    """
    geometry, mix, kind, span, first_bin, root, unit = patches.sampling
    size, weight, most = root.shape[1], root.copy(), 0
    for low, high in patches.limits:
        most = max(most, np.sum((sources[:, FREQUENCY] >= low) & (sources[:, FREQUENCY] < high)))
    crowd, group = blank_crowd(most + SPARE_ROOM, patches.sampling), blank_group(patches.sampling, knobs)
    scanner, bounds, filled = blank_scanner(size), np.cumsum(shares / shares.sum()), 0
    result = np.empty((len(sources) + len(patches.steps) * (most + SPARE_ROOM), COLUMNS))
    for patch in range(len(patches.steps)):
        if not patches.steps[patch]:
            continue
        for channel in range(len(root)):
            for at in range(size):
                weight[channel, at] = root[channel, at] * patches.gains[patch, channel]
        sampling = Sampling(geometry, mix, kind, span, first_bin + patch * size, weight, unit)
        _gather(crowd, sources, patches, patch, sampling)
        for _ in range(patches.steps[patch]):
            move = min(int(np.searchsorted(bounds, rng.random())), len(bounds) - 1)
            tally[move, 0] += 1
            tally[move, 1] += _step(crowd, group, scanner, move, sampling, prior, rng)
        for slot in range(crowd.number[0]):
            for column in range(COLUMNS):
                result[filled + slot, column] = crowd.sources[slot, column]
        filled += crowd.number[0]
    return result[:filled]


@subroutine
def _gather(
    crowd: Crowd, sources: FloatArray, patches: Patches, patch: int, sampling: Sampling
) -> None:
    """Fill the crowd with a patch's residual and the sources within its limits."""
    crowd.limits[0], crowd.limits[1] = patches.limits[patch, 0], patches.limits[patch, 1]
    crowd.number[0] = 0
    for at in range(len(crowd.residual)):
        crowd.residual[at] = crowd.trial[at] = patches.residuals[patch, at]
    for row in range(len(sources)):
        if crowd.limits[0] <= sources[row, FREQUENCY] < crowd.limits[1]:
            slot = crowd.number[0]
            for column in range(COLUMNS):
                crowd.sources[slot, column] = sources[row, column]
            render(crowd, slot, sampling)
            add_wave(crowd, slot, 1.0, crowd.trial, crowd.trial)
            crowd.number[0] += 1
    crowd.limits[2] = MODEL_ERROR * dot(crowd.trial, crowd.trial) / 2
