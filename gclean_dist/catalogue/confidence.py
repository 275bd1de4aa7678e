"""Which sources to trust, judged without the truth by a logistic model of four indicators."""

import numpy as np
from scipy import special

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.catalogue.flags import may_be_confident
from gclean_dist.inference.known import is_held
from gclean_dist.physics.overlap import MATCHED
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.result import Result

# The logistic model's weight for each column of `signs`, fitted to one simulated Galaxy by
# `benchmarks/calibration.py --fit`.
WEIGHTS = np.array([-1.06, 0.96, 1.51, -2.66, -6.68])
LEAST_PROBABILITY = 0.92  # leaves about 98% of a year's confident sources matched
LEAST_GAP = 5.0  # gaps below this are all alike, and the logarithm must stay finite
CROWD_BINS = 50  # neighbours are counted within this many bins either side of a source


def signs(result: Result) -> FloatArray:
    """The logistic model's inputs (source, 5): a constant, and four indicators of a match.

    Two favour a source: its lead in χ² over the next-best explanation (the measure "gap"), and the
    share of its SNR² that no neighbour could take over. Two count against it: the reduced χ² of the
    residual under it, and the number of nearby sources per frequency bin. All but the last enter by
    their logarithm.
    """
    snr, gap = result.measure("snr"), result.measure("gap")
    own_share = result.measure("delta_chi2") / np.maximum(snr**2, 1e-6)
    bins = result.sources[:, FREQUENCY] * result.duration
    low, high = np.searchsorted(np.sort(bins), [bins - CROWD_BINS, bins + CROWD_BINS])
    return np.column_stack(
        [
            np.ones_like(snr),
            np.log(np.maximum(gap, 0) + LEAST_GAP),
            np.log(np.clip(own_share, 0.01, 1)),
            np.log(np.maximum(result.measure("local_chi2"), 0.5)),
            (high - low) / (2 * CROWD_BINS),
        ]
    )


def match_probability(result: Result) -> FloatArray:
    """The chance (source,) that each source has a true one with an overlap of 0.9 or more.

    It is the logistic function of `signs` times `WEIGHTS`, and NaN for a source that was not
    measured. A known binary that was held to its listed values may be far fainter than any to which
    the model was fitted. Its probability is therefore multiplied by the chance that the noise in
    its amplitudes, a χ² of three degrees of freedom, is small enough to allow a match.
    """
    held = is_held(result)
    allowed = (1 - MATCHED**2) * np.maximum(result.measure("delta_chi2"), 0)
    return special.expit(signs(result) @ WEIGHTS) * np.where(held, special.chdtr(3, allowed), 1)


def confident(result: Result) -> BoolArray:
    """Whether each source (source,) has a `match_probability` of `LEAST_PROBABILITY` or more.

    This is the catalogue's column `Confident`. It needs no truth, so it serves on real data. A
    source that was not measured is never confident.
    """
    return (match_probability(result) >= LEAST_PROBABILITY) & may_be_confident(result)
