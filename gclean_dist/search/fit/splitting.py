"""New starting points for a blend: close binaries that were fitted as fewer, or as wrong ones.

A search that adds the best source first puts it between two binaries that lie within a bin or two
of each other, and then explains what is left with false sources beside it. It does the same each
time that it is repeated. But several sources that all start near the blend, and are fitted
together, move apart to the binaries. Those that are not needed can then be dropped.
"""

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import AU_SECONDS
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.fit.levenberg_marquardt import project

LEAST_LEVER = 0.3  # the Doppler phase is taken to depend on an angle by at least this share


@compiled
def split(
    blend: FloatArray,
    residual: FloatArray,
    sampling: Sampling,
    parents: IntArray,
    offsets: FloatArray,
) -> FloatArray:
    """Sources (source, 9) that start near those of a `blend`, and share its wave equally.

    `blend` has rows of `SOURCE_COLUMNS`, and `residual` is the whitened planar data less all
    sources. Each new source starts from the row of the blend that `parents` (source,) names.
    `offsets` (source, 3) has its steps from there in frequency, longitude and latitude. Their units
    are half a bin, and the angles that change the Doppler phase by a radian.
    """
    data, starts = add_waves(residual, blend, sampling, 1.0), np.empty((len(offsets), 9))
    for i, start in enumerate(starts):
        for column in range(len(start)):
            start[column] = blend[parents[i], column]
        doppler = max(2 * np.pi * AU_SECONDS * start[0], 1.0)
        start[0] += offsets[i, 0] / (2 * sampling.duration)
        start[2] += offsets[i, 1] / (doppler * max(abs(np.cos(start[3])), LEAST_LEVER))
        start[3] += offsets[i, 2] / (doppler * max(abs(np.sin(start[3])), LEAST_LEVER))
        project(start, data, sampling)
        for column in range(4, 8):
            start[column] /= len(starts)
    return starts
