"""The draws as the page needs them: each source's few parameters, at a byte a value."""

from typing import Any

import numpy as np
from astropy.table import Table

from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.inference.uncertainty import differences
from gclean_dist.physics.parameters import BINARY_COLUMNS

# The columns of a corner plot, and their labels.
SHOWN = {
    "Frequency": "f",
    "FrequencyDerivative": "ḟ",
    "Amplitude": "𝒜",
    "EclipticLongitude": "λ",
    "EclipticLatitude": "β",
    "Inclination": "ι",
}
MOST_DRAWS = 128  # keeps a whole Galaxy's page near 15 MB
LEVELS, REACH = 64, 4.0  # steps across a panel, which reaches so many errors either side
ABSENT = 255


def facts(sampled: Sampled) -> dict[str, Any]:
    """How to read `chain_arrays`, as values for JSON."""
    scale = {"levels": LEVELS, "reach": REACH, "absent": ABSENT}
    chains = sampled.posterior.draws.layout.chains
    return scale | {"shown": list(SHOWN.items()), "draws": len(_kept(sampled)), "chains": chains}


def chain_arrays(sampled: Sampled, catalogue: Table) -> dict[str, np.ndarray]:
    """The "counts" of sources (draw,), and the "offsets" (source, draw, parameter) made flat.

    An offset is from the `catalogue`'s value, in units of its error, as one of `LEVELS` steps.
    """
    columns, kept = [BINARY_COLUMNS.index(name) for name in SHOWN], _kept(sampled)
    errors = np.column_stack([catalogue[f"{name}Error"] for name in SHOWN])[:, None]
    errors = np.where(errors > 0, errors, np.inf)
    levels, first = np.empty((len(errors), len(kept), len(SHOWN)), np.uint8), 0
    for rows, drawn in sampled.members():
        own = slice(first, first + len(rows))
        offsets = differences(drawn[:, kept], rows[:, None])[..., columns]
        steps = (offsets / errors[own] / REACH + 1) * (LEVELS / 2)
        levels[own], first = np.nan_to_num(np.clip(steps, 0, LEVELS - 1), nan=ABSENT), own.stop
    return {"counts": sampled.counts.sum(axis=0), "offsets": levels.ravel()}


def _kept(sampled: Sampled) -> np.ndarray:
    """Evenly spaced draws, in which the chains still take turns."""
    stored = sampled.posterior.draws
    draws = np.arange(stored.count).reshape(-1, stored.layout.chains)
    return draws[:: -(-draws.size // MOST_DRAWS)].ravel()
