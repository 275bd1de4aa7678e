"""The time, memory and disk that a posterior is likely to take. No result depends on them.

All three grow with the best fit's sources. The constants are from runs on simulated Galaxies.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.sampler.chains import CHAINS, ROUND_DRAWS
from gclean_dist.inference.sampler.tilings import round_seconds

START_SECONDS, ROUND_SECONDS = 5.0, 0.05  # for loading the libraries; for scheduling a round
CATALOGUE_SHARE = 0.05  # the time of grouping the draws, over that of the rounds
# Bytes for each source of the best fit and each draw: of the catalogue's slots in the driver, and
# of the draws in the store, which have about three sources for each of those.
HELD_BYTES, STORED_BYTES = 16, 130
PROCESS_BYTES, STORE_BYTES = 4.5e8, 4e5  # with no source at all


@dataclass(frozen=True)
class SamplingCost:
    """The `seconds` of one core, and the bytes of the driver's `memory` and on the `disk`."""

    seconds: float
    memory: float
    disk: float


def sampling_cost(
    frequency: FloatArray, counts: FloatArray, bins: int, duration: float, rounds: int, draws: int
) -> SamplingCost:
    """The cost of so many more `rounds`, after which there are so many `draws`.

    The best fit has `counts` sources at each `frequency` in Hz, in a band of so many `bins` of a
    span of `duration` seconds.
    """
    each, empty = round_seconds(frequency, np.array(bins), duration)
    a_round = ROUND_SECONDS + CHAINS * float(empty + counts @ each) * (1 + CATALOGUE_SHARE)
    sources, new = float(counts.sum()), min(draws, rounds * ROUND_DRAWS)
    return SamplingCost(
        seconds=START_SECONDS + rounds * a_round,
        memory=PROCESS_BYTES + HELD_BYTES * sources * draws,
        disk=STORE_BYTES + STORED_BYTES * sources * new,
    )
