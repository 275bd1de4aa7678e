"""The time, memory and disk that a posterior is likely to take. No result depends on them.

All three grow with the best fit's sources. The constants are from runs on simulated Galaxies.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.sampler.chains import ROUND_DRAWS
from gclean_dist.physics.constants import YEAR

# The CPU seconds of a round for each source of the best fit, against its frequency in Hz. Lower
# down, each stands for more that are too faint to list.
SOURCE_SECONDS = (1e-3, 3e-3, 6e-3), (20e-3, 7e-3, 3e-3)
BIN_SECONDS = 6.5e-6  # of a round, for each frequency bin, in which births are tried
START_SECONDS, ROUND_SECONDS = 5.0, 0.15  # for loading the libraries; for scheduling a round
# Bytes for each source of the best fit and each draw. A draw has about three sources for each of
# those, and the driver makes copies as it reads and sorts them.
HELD_BYTES, STORED_BYTES = 750, 110
PROCESS_BYTES, STORE_BYTES = 3.3e8, 4e5  # with no source at all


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
    work = BIN_SECONDS * bins + float(counts @ np.interp(frequency, *SOURCE_SECONDS))
    a_round = ROUND_SECONDS + work * max(1, duration / YEAR)  # a patch grows with the span
    sources, new = float(counts.sum()), min(draws, rounds * ROUND_DRAWS)
    return SamplingCost(
        seconds=START_SECONDS + rounds * a_round,
        memory=PROCESS_BYTES + HELD_BYTES * sources * draws,
        disk=STORE_BYTES + STORED_BYTES * sources * new,
    )
