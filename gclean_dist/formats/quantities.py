"""Numbers as scripts give them: Python's, NumPy's, or astropy quantities in any fitting unit."""

from numbers import Real
from typing import Any

import numpy as np

from gclean_dist.errors import InputError


def plain_number(name: str, value: Any, unit: str = "") -> Any:
    """The setting `name` as a Python int or float in `unit`, such as "Hz", "s" or "" for none.

    A bare number is taken to be in that unit already, and a quantity of another kind raises
    `InputError`. Whatever is no single number, None included, is returned as it is, for the
    caller's own check to refuse in its own words. That includes True and False.
    """
    if hasattr(value, "unit") or hasattr(value, "to_value"):
        try:
            value = value.to_value(unit)
        except (ValueError, TypeError, AttributeError) as error:
            wanted = f"in {unit}, or in a unit that converts to it" if unit else "a pure number"
            raise InputError(f"the setting {name} must be {wanted}, not {value}") from error
    if isinstance(value, np.generic | np.ndarray) and not value.ndim and value.dtype.kind in "fiu":
        return np.nan if np.any(getattr(value, "mask", False)) else value.item()
    return value


def is_number(value: Any) -> bool:
    """Whether what `plain_number` returned is a real number, as True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)
