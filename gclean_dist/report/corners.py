"""The draws as the page needs them: each source's few parameters, at a byte a value."""

from typing import Any

import numpy as np
from astropy.table import Table

from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.inference.sampler.chains import CHAINS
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
    return scale | {"shown": list(SHOWN.items()), "draws": len(_kept(sampled)), "chains": CHAINS}


def chain_arrays(sampled: Sampled, catalogue: Table) -> dict[str, np.ndarray]:
    """The "counts" of sources (draw,), and the "offsets" (source, draw, parameter) made flat.

    An offset is from the `catalogue`'s value, in units of its error, as one of `LEVELS` steps.
    """
    columns, kept = [BINARY_COLUMNS.index(name) for name in SHOWN], _kept(sampled)
    offsets = np.concatenate(
        [
            differences(drawn[:, kept], rows[:, None])[..., columns].astype(np.float32)
            for rows, drawn in sampled.members()
        ]
    )
    errors = np.column_stack([catalogue[f"{name}Error"] for name in SHOWN])[:, None]
    steps = (offsets / np.where(errors > 0, errors, np.inf) / REACH + 1) * (LEVELS / 2)
    steps = np.nan_to_num(np.clip(steps, 0, LEVELS - 1), nan=ABSENT)
    return {"counts": sampled.counts().sum(axis=0), "offsets": steps.astype(np.uint8).ravel()}


def _kept(sampled: Sampled) -> np.ndarray:
    """Evenly spaced draws, in which the chains still take turns."""
    draws = np.arange(len(sampled.posterior.draws.counts)).reshape(-1, CHAINS)
    return draws[:: -(-draws.size // MOST_DRAWS)].ravel()
