"""The inverse of a Fisher matrix whose parameters differ widely in scale, or are degenerate."""

import numpy as np

from gclean_dist.arrays import FloatArray

RIDGE = 1e-9  # on a diagonal of ones; it keeps errors finite in directions that the data leave open


def ridged_inverse(fisher: FloatArray, ridge: float = RIDGE) -> FloatArray:
    """Invert a Fisher matrix, with `ridge` added to its diagonal once that is scaled to ones."""
    scale = np.maximum(fisher.diagonal(), 1e-30) ** -0.5
    scales = np.outer(scale, scale)
    return np.linalg.inv(fisher * scales + ridge * np.eye(len(scale))) * scales
