"""The time, memory and disk that a posterior is likely to take. No result depends on them.

All three grow with the best fit's sources. The constants are from runs on simulated Galaxies.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.sampler.chains import SWEEPS, rounds_for
from gclean_dist.inference.sampler.rounds import BURN_IN
from gclean_dist.inference.sampler.tilings import round_seconds

START_SECONDS, ROUND_SECONDS = 5.0, 0.05  # for loading the libraries; for scheduling a round
CATALOGUE_SHARE = 0.05  # the time of grouping the draws, over that of the rounds
# Bytes for each source of the best fit and each draw: of the catalogue's slots in the driver, and
# of the draws in the store, which have about three sources for each of those.
HELD_BYTES, STORED_BYTES = 16, 130
PROCESS_BYTES, STORE_BYTES = 4.5e8, 4e5  # with no source at all


@dataclass(frozen=True)
class SamplingCost:
    """For so many `draws`: the `seconds` of one core, and bytes of `memory` and on the `disk`."""

    draws: int
    seconds: float
    memory: float
    disk: float


def sampling_cost(
    frequency: FloatArray,
    counts: FloatArray,
    bins: int,
    duration: float,
    asked: tuple[int, int],
    done: int = 0,
) -> SamplingCost:
    """The cost of the draws and the chains that are `asked` for, once so many rounds are `done`.

    The best fit has `counts` sources at each `frequency` in Hz, in a band of so many `bins` of a
    span of `duration` seconds.
    """
    (each, empty), chains = round_seconds(frequency, np.array(bins), duration), asked[1]
    a_round = ROUND_SECONDS + chains * float(empty + counts @ each) * (1 + CATALOGUE_SHARE)
    kept, sources = rounds_for(*asked), float(counts.sum())
    rounds, draws = BURN_IN + kept - done, kept * SWEEPS * chains
    return SamplingCost(
        draws=draws,
        seconds=START_SECONDS + rounds * a_round,
        memory=PROCESS_BYTES + HELD_BYTES * sources * draws,
        disk=STORE_BYTES + STORED_BYTES * sources * min(draws, rounds * SWEEPS * chains),
    )
