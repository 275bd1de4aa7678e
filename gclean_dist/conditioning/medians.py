"""The median that every robust noise level here is taken with.

NumPy's own looks for NaN on the way, which keeps it from the processor's vector instructions. A
plain sort gives the same numbers several times as fast, and medians are much of the conditioning.
"""

import numpy as np

from gclean_dist.arrays import FloatArray


def median(values: FloatArray, axis: int = -1) -> FloatArray:
    """The median of finite values along an axis, exactly as `numpy.median` gives it."""
    ordered = np.array(np.moveaxis(values, axis, -1), order="C")
    ordered.sort()
    count = ordered.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
