"""The general test of fit: whether loud binaries leave residue in proportion to their SNR².

A wrong model does that, whatever the cause, and the estimated noise then rises to hide it. So each
witness's residue is compared with the power in places beside it, and with no level of noise. If the
model is right, its own place is no likelier to hold a neighbour than any other, so its rank among
them is even.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gclean_dist.search.checks.witnesses import CONTROLS, Witness

SUSPECT, FAILED = 0.02, 1e-5  # chances, below which a cause is sought, and the test has failed
SLIGHT = 3e-3  # of a binary's SNR²: less residue changes no overlap that matters
LOUDEST = (
    8,
    16,
    None,
)  # so many witnesses are tested together, as a slight fault shows only in few


class Misfit(NamedTuple):
    """The `share` of their SNR² that nearly all witnesses leave, and the `chance` of as much."""

    share: float
    chance: float

    def is_below(self, chance: float) -> bool:
        """Whether the residue is less likely than some `chance`, and more than slight."""
        return self.chance < chance and self.share > SLIGHT


def misfit_of(alone: Sequence[Witness]) -> Misfit:
    """The test's outcome for witnesses that are each fitted alone, loudest first.

    The ranks u, as shares, are joined as in Fisher's method: −Σ ln u has a gamma distribution.
    """
    residues = np.array([one.residues for one in alone])
    ranks = ((residues[:, 1:] < residues[:, :1]).sum(axis=1) + 0.5) / (CONTROLS + 1)
    chances = [
        special.gammainc(len(some), -np.log(some).sum()) for some in (ranks[:n] for n in LOUDEST)
    ]
    excess = residues[:, 0] - np.quantile(residues[:, 1:], 0.25, axis=1)
    shares = excess / [max(one.power, 1e-9) for one in alone]
    return Misfit(max(0.0, float(np.quantile(shares, 0.25))), min(1.0, len(LOUDEST) * min(chances)))
