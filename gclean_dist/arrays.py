"""Names for the array types in signatures, and the sum of two arrays that partly overlap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def add_at(target: NDArray[Any], at: int, values: NDArray[Any]) -> None:
    """Add (row, column) `values` to a `target` from its column `at` on, where the two overlap."""
    low = max(at, 0)
    high = max(low, min(at + values.shape[1], target.shape[1]))
    target[:, low:high] += values[:, low - at : high - at]
