"""The kernel of the sampler: steps of all kinds, in patches that lie side by side.

Only sources in the middle of a patch move, so those of two patches share no sideband, and each
patch is updated as if the other were fixed. A patch has *zones*, which are ranges of frequency.
Each zone gets some *cycles*: a few jumps, and a turn for every source in it. Neither the zones nor
their numbers of cycles depend on the chain's state, as that would bias the draws.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.goodness import MODEL_ERROR
from gclean_dist.compiled import compiled, subroutine
from gclean_dist.inference.sampler.amplitudes import new_amplitudes
from gclean_dist.inference.sampler.bends import bend_steps
from gclean_dist.inference.sampler.crowd import (
    COLUMNS,
    HELD,
    Crowd,
    add_wave,
    blank_crowd,
    in_zone,
    render,
)
from gclean_dist.inference.sampler.intensity import KernelPrior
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

# How often each move is tried in a cycle. The first four rates are for each source in the zone, and
# the last two for each source that the zone is expected to hold. Births and deaths share one rate.
MOVES = {
    "langevin": 1.0,
    "reflection": 0.1,
    "bend": 0.4,
    "amplitudes": 1.0,
    "birth or death": 1.2,
    "replacement": 0.4,
}
LANGEVIN, REFLECTION, BEND, AMPLITUDES, BIRTH_OR_DEATH, REPLACEMENT = range(len(MOVES))
# The columns of a zone: its patch, its ends in Hz, its number of cycles, and the number of sources
# that it is expected to hold.
PATCH, LOW, HIGH, ZONE_CYCLES, EXPECTED = range(5)
SPARE_ROOM = 48  # for births in one visit, which a patch of a few dozen bins never uses up


class Patches(NamedTuple):
    """Patches side by side, from the first bin of their `sampling` on.

    `residuals` (patch, planar) are whitened, and so are the waves of `sampling` once its weight is
    multiplied by `gains` (patch, channel). Sources move within `limits` (patch, 2) in Hz, and each
    patch gets the steps of its `zones` (zone, 5), which are in order of patch.
    """

    sampling: Sampling
    gains: FloatArray
    residuals: FloatArray
    limits: FloatArray
    zones: FloatArray


class _Room(NamedTuple):
    """The moves' work arrays: for Langevin steps, for scans, and for shuffling the sources."""

    group: Group
    scanner: Scanner
    order: IntArray


@subroutine
def _step(
    crowd: Crowd,
    room: _Room,
    move: int,
    slot: int,
    sampling: Sampling,
    prior: KernelPrior,
    rng: np.random.Generator,
) -> bool:
    if move == LANGEVIN:
        return langevin_steps(crowd, room.group, slot, sampling, prior, rng)
    if move == REFLECTION:
        return reflection(crowd, slot, sampling, prior, rng)
    if move == BEND:
        return bend_steps(crowd, slot, sampling, prior, rng)
    if move == AMPLITUDES:
        changed, held = new_amplitudes(crowd, slot, sampling, prior, rng), crowd.sources[slot, HELD]
        return (held > 0 and observed_steps(crowd, slot, sampling, prior, rng)) or changed
    if move == REPLACEMENT:
        return replacement(crowd, room.scanner, sampling, prior, rng)
    if rng.random() < 0.5:
        return birth(crowd, room.scanner, sampling, prior, rng)
    return death(crowd, room.scanner, sampling, prior, rng)


@subroutine
def _cycle(
    crowd: Crowd,
    room: _Room,
    expected: float,
    sampling: Sampling,
    prior: KernelPrior,
    rates: FloatArray,
    tally: IntArray,
    rng: np.random.Generator,
) -> None:
    """Try some jumps, and then the other moves on each source in the zone, in a random order."""
    jumps, order = rates[BIRTH_OR_DEATH] + rates[REPLACEMENT], room.order
    for _ in range(int(jumps * expected + rng.random())):
        move = REPLACEMENT if rng.random() * jumps < rates[REPLACEMENT] else BIRTH_OR_DEATH
        tally[move, 0] += 1
        tally[move, 1] += _step(crowd, room, move, 0, sampling, prior, rng)
    for slot in range(crowd.number[0]):
        other = int(rng.random() * (slot + 1))
        order[slot] = order[other]
        order[other] = slot
    for slot in order[: crowd.number[0]]:
        for move in range(BIRTH_OR_DEATH if in_zone(crowd, slot) else 0):
            if rng.random() < rates[move]:
                tally[move, 0] += 1
                tally[move, 1] += _step(crowd, room, move, slot, sampling, prior, rng)


@compiled
def visit(
    sources: FloatArray,
    patches: Patches,
    prior: KernelPrior,
    rates: FloatArray,
    tally: IntArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Make the steps of all zones of the `patches`, and return the sources after them.

    `sources` are the rows of `CHAIN_COLUMNS` in the patches that have zones, and must already be
    subtracted from the patches' residuals. `rates` are those of the `MOVES`, and the tries and the
    successes of each are added to `tally` (move, 2). Beside a very loud source the prior of all
    others is lowered, as in the search, so that the waveform's errors do not pass for sources.
    """
    geometry, mix, kind, span, first_bin, root, unit = patches.sampling
    size, weight, most = root.shape[1], root.copy(), 0
    for low, high in patches.limits:
        most = max(most, np.sum((sources[:, FREQUENCY] >= low) & (sources[:, FREQUENCY] < high)))
    crowd, zones = blank_crowd(most + SPARE_ROOM, patches.sampling), patches.zones
    filled = zone = 0
    order = np.zeros(len(crowd.sources), np.int64)
    room = _Room(blank_group(patches.sampling), blank_scanner(size), order)
    result = np.empty((len(sources) + len(zones) * (most + SPARE_ROOM), COLUMNS))
    while zone < len(zones):
        patch = int(zones[zone, PATCH])
        for channel in range(len(root)):
            for at in range(size):
                weight[channel, at] = root[channel, at] * patches.gains[patch, channel]
        sampling = Sampling(geometry, mix, kind, span, first_bin + patch * size, weight, unit)
        _gather(crowd, sources, patches, patch, sampling)
        while zone < len(zones) and zones[zone, PATCH] == patch:
            crowd.zone[0], crowd.zone[1] = zones[zone, LOW], zones[zone, HIGH]
            for _ in range(int(zones[zone, ZONE_CYCLES])):
                _cycle(crowd, room, zones[zone, EXPECTED], sampling, prior, rates, tally, rng)
            zone += 1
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
