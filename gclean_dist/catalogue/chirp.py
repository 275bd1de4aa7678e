"""Chirp mass and distance, for the binaries whose ḟ is measured."""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.drift import drift_error
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude
from gclean_dist.search.result import Result

SIGNIFICANCE = 3.0  # how many errors above zero a measured ḟ lies


def masses_and_distances(result: Result, errors: FloatArray) -> FloatArray:
    """Rows (source, 4) of chirp mass in suns, its 1σ error, distance in kpc and its 1σ error.

    If radiation alone drives a binary, ℳ ∝ (ḟ f^(−11/3))^(3/5) and D = 2 ℳ^(5/3) (πf)^(2/3) / 𝒜.
    `errors` (source, 9) are those of `BINARY_COLUMNS`, and are propagated as if independent. A row
    is NaN unless ḟ was fitted, and lies `SIGNIFICANCE` errors above zero without the prior's help.
    """
    binaries = result.binaries
    found = np.full((len(binaries), 4), np.nan)
    # The fit's error holds the prior too, which alone must not pass for a measurement.
    least = SIGNIFICANCE * np.maximum(errors[:, 1], drift_error(result))
    measured = (errors[:, 1] > 0) & (binaries[:, 1] > least)
    frequency, fdot, amplitude = binaries[measured, :3].T
    by_fdot, by_amplitude = errors[measured, 1] / fdot, errors[measured, 2] / amplitude
    one = np.ones_like(frequency)
    mass = (fdot / radiated_fdot(frequency, one)) ** (3 / 5)
    distance = strain_amplitude(frequency, mass, one) / amplitude
    found[measured] = np.column_stack(
        [mass, 3 / 5 * mass * by_fdot, distance, distance * np.hypot(by_fdot, by_amplitude)]
    )
    return found
