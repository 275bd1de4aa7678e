"""How hot the chains are in their burn-in, which is what sets them apart.

A *heat* is log₂ of the factor by which the noise's power is overstated. All chains begin at the
best fit with a heat of one, which melts its doubtful sources, and cool slowly. That leaves loud
sources as they are. But in a crowd of those the best fit is often in a wrong mode. There, every
other chain begins so hot that most of the crowd melts and must be found anew, so R̂ can tell.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.windows import tiling
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.result import Result

HOT_ROUNDS, MELTING_ROUNDS = 6, 2.5  # in which the usual heat is lost, and a crowd's extra heat
# A crowd's factor on the noise, over its sources' SNR² for each bin. A source counts only up to an
# SNR: a lone loud one is in no doubt, and its faint neighbours would melt for nothing.
MELTING, LOUDEST = 0.1, 40.0
CROWD_PATCHES = 16  # over which that is averaged, which hold some hundred sources of a crowd


def crowd_heats(result: Result) -> FloatArray:
    """The extra heat that melts a best fit's crowds, as (2, node): rising bins, and its values."""
    bins = result.first_bin, result.first_bin + result.residual.shape[1]
    cells = tiling(bins, result.duration, CROWD_PATCHES, shifted=False)
    edges = [*(one.first for one in cells), bins[1]]
    at = result.sources[:, FREQUENCY] * result.duration
    power = np.minimum(result.snr_of(result.sources), LOUDEST) ** 2
    factors = MELTING * np.histogram(at, edges, weights=power)[0] / np.diff(edges)
    return np.array([[one.centre for one in cells], np.log2(np.maximum(factors / 2, 1))])


def heats_of(chain: int, rounds: FloatArray, crowd_heat: float) -> FloatArray:
    """A chain's heats after so many `rounds`, which need not be whole, in a window's crowd."""
    usual, extra = (np.maximum(1 - rounds / end, 0) for end in (HOT_ROUNDS, MELTING_ROUNDS))
    return usual + extra * (crowd_heat if chain % 2 else 0.0)


def heated(level: float, heat: float) -> float:
    """A drawn `level` of the noise at some `heat`. From one on, the search's noise is its base."""
    return 2**heat * level ** max(1 - heat, 0)
