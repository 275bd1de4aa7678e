"""The general test of fit: whether loud binaries leave residue in proportion to their SNR².

A wrong model does that, whatever the cause, and the estimated noise then rises to hide it. So
neither of the two tests uses a level of noise. The first compares each witness's residue with the
power in places beside it: if the model is right, its own place is no likelier to hold a neighbour
than any other. The second asks whether the witnesses are all modulated alike, as by a gain or a
clock that wanders, or by channels that are mixed. Neighbours and noise would modulate each in its
own way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gclean_dist.search.checks.witnesses import CONTROLS, Witness

SUSPECT, FAILED = 0.02, 1e-5  # chances, below which a cause is sought, and the test has failed
SLIGHT = 3e-3  # of a binary's SNR²: less residue changes no overlap that matters
# So many witnesses are tested together, as a slight fault shows only in the loudest.
LOUDEST = 8, 16, None


class Misfit(NamedTuple):
    """The `share` of their SNR² that nearly all witnesses leave, and the `chance` of as much."""

    share: float
    chance: float

    def is_below(self, chance: float) -> bool:
        """Whether the residue is less likely than some `chance`, and more than slight."""
        return self.chance < chance and self.share > SLIGHT


def misfit_of(alone: Sequence[Witness]) -> Misfit:
    """The outcome of the test that tells most, for witnesses that are each fitted alone.

    They come loudest first.
    """
    both = _by_residue(alone), _by_modulation(alone)
    return min(both, key=lambda one: (one.share <= SLIGHT, one.chance))


def _by_modulation(alone: Sequence[Witness]) -> Misfit:
    """Rayleigh's test of whether the phases of each Fourier term agree among the witnesses."""
    terms, count = np.array([one.modulation for one in alone]), len(alone)
    lengths = np.abs(np.exp(1j * np.angle(terms)).sum(axis=0))
    # The tail of Rayleigh's test for a small count; for a large one it is exp(−length²/count).
    chances = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - lengths**2)) - 1 - 2 * count)
    common = np.median(terms.real, axis=0) ** 2 + np.median(terms.imag, axis=0) ** 2
    share = common[chances * len(chances) < SUSPECT].sum()
    return Misfit(float(share), min(1.0, float(chances.min()) * len(chances)))


def _by_residue(alone: Sequence[Witness]) -> Misfit:
    """The ranks u among the controls are joined as by Fisher: −Σ ln u has a gamma distribution."""
    residues = np.array([one.residues for one in alone])
    ranks = ((residues[:, 1:] < residues[:, :1]).sum(axis=1) + 0.5) / (CONTROLS + 1)
    chances = [
        special.gammainc(len(some), -np.log(some).sum()) for some in (ranks[:n] for n in LOUDEST)
    ]
    excess = residues[:, 0] - np.quantile(residues[:, 1:], 0.25, axis=1)
    shares = excess / [max(one.power, 1e-9) for one in alone]
    return Misfit(max(0.0, float(np.quantile(shares, 0.25))), min(1.0, len(LOUDEST) * min(chances)))
