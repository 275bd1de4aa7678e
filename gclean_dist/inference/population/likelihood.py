"""The likelihood of a population, given a catalogue: that of a Poisson process.

    ln L = Σ pᵢ ln λᵢ − N,

where λᵢ is the density that the population predicts for source i, smoothed by that source's errors,
and N is the number of sources that it predicts. Both count true sources alone, so each row of the
catalogue counts by its probability pᵢ of being true.

The parameters are *scores*, which are scaled to have a standard normal prior. The model's come
first. The last sets the share of *odd* sources, which are unlike any binary of the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.population.clouds import Clouds
from gclean_dist.inference.population.detectable import Detectable
from gclean_dist.inference.population.models import Model

ODD_SHARE = np.log(0.002), 2.0  # the mean and σ of the normal prior of ln of the odd share
STEP = 1e-3  # of a score, for derivatives in single precision
FALSE_ERROR = 0.5  # the relative error of the chance that a row is false
SETTLED = 0.01  # a step that promises less of ln L ends the search for the peak
MOST_STEPS = 60


class Peak(NamedTuple):
    """The `scores` at the posterior's peak, with their `covariance` and their systematic errors.

    Each row of `shifts` (cause, score) is how far the peak would move for one 1σ error, of the
    selection function or of the share of false sources.
    """

    scores: FloatArray
    covariance: FloatArray
    shifts: FloatArray


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of a `model`'s scores, given a catalogue.

    `clouds` are the weighted binaries that each source may be, and `true` (source,) is its
    probability of being true. `spread` (source,) is the catalogue's number of sources per Hz around
    each one, times the density on the sky there of odd sources, relative to an even sky.
    `detectable` holds the selection function, as weighted binaries.
    """

    model: Model
    clouds: Clouds
    true: FloatArray
    spread: FloatArray
    detectable: Detectable

    def log_posterior(self, scores: FloatArray) -> float:
        """ln of the likelihood times the prior, up to a constant."""
        each, density = self._terms(scores)
        value = self.true @ each - self._expected(scores, density) - scores @ scores / 2
        return float(value) if np.isfinite(value) else -np.inf

    def shares(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The terms of λ: from each point of a cloud (source, point), and if odd (source,)."""
        own = self.clouds.weights * self.model.density(self.clouds.binaries, scores[:-1])
        return own, odd_share(scores[-1]) * self.spread * self.clouds.odd

    def peak(self, start: FloatArray) -> Peak:
        """Find the posterior's peak by Fisher scoring, from the scores `start`.

        The information of a Poisson process is estimated as the sum over its sources of s sᵀ, where
        s is the gradient of a source's ln λ. It may stop short of the peak, at `MOST_STEPS`. The
        chains only start there, and their own convergence is tested.
        """
        scores = start
        for _ in range(MOST_STEPS):
            slopes, changes, gradient = self._slopes(scores)
            covariance = np.linalg.inv((slopes * self.true) @ slopes.T + np.eye(len(scores)))
            if gradient @ (step := covariance @ gradient) < 2 * SETTLED:
                break
            scores = scores + step * self._length(scores, step)
        pulls = np.vstack([-self.detectable.doubts @ changes.T, self._if_falser(slopes)])
        return Peak(scores, covariance, pulls @ covariance)

    def _length(self, scores: FloatArray, step: FloatArray) -> float:
        """The best multiple of a step, of those that change no score by more than one."""
        return optimize.minimize_scalar(
            lambda length: -max(self.log_posterior(scores + length * step), -1e30),
            bounds=(0, min(2, 1 / np.abs(step).max())),
            options={"maxiter": 6},
        ).x

    def _if_falser(self, slopes: FloatArray) -> FloatArray:
        return slopes @ (self.true ** (1 + FALSE_ERROR) - self.true)

    def _terms(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ln λ of each source, and the density at each detectable binary."""
        own, odd = self.shares(scores)
        density = self.model.density(self.detectable.binaries, scores[:-1])
        return np.log(own.sum(axis=1) + odd + 1e-300), density

    def _expected(self, scores: FloatArray, density: FloatArray) -> float:
        detached = (self.detectable.weights * density).sum(dtype=float)
        return detached + odd_share(scores[-1]) * len(self.true)

    def _slopes(self, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The derivatives (score, ...) of both `_terms`, and the gradient of the posterior."""
        each, density = self._terms(scores)
        moved = scores + STEP * np.eye(len(scores))
        others, densities = map(np.array, zip(*map(self._terms, moved), strict=True))
        more = np.array([*map(self._expected, moved, densities)]) - self._expected(scores, density)
        slopes = (others - each) / STEP
        return slopes, (densities - density) / STEP, slopes @ self.true - more / STEP - scores


def odd_share(score: FloatArray) -> FloatArray:
    """The share of the catalogue's sources that are odd, from its score."""
    return np.exp(ODD_SHARE[0] + ODD_SHARE[1] * score)
