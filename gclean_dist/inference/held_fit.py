"""A joint fit in which some sources are held at a listed frequency, ḟ and position.

A held wave is linear in its four amplitudes, and on its own it is fitted by plain least squares.
Held waves that resemble each other make that singular: loud ones that cancel fit the noise a little
better than the true ones. So a source that is *blended* pays the search's prior on amplitudes. The
free neighbours pay the whole prior, and no step is taken that raises the cost.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.physics.parameters import AMPLITUDES
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import PARAMETERS, WAVE_ROW, derivatives, parameter_steps
from gclean_dist.search.fit.prior import Prior, prior_cost

BLENDED = 3.0  # times the errors alone; noise then fakes an SNR of 6, near that of a detection
LEEWAY = 0.5  # in bins or radians: how far a neighbour can move while its wave stays linear
STEPS, TOLERANCE = 30, 0.01  # a fall of the cost that is a tenth of an error from the optimum
LEAST_DAMPING = 1e-7  # the precision of the waves, which are drawn in float32
LINEAR = np.arange(PARAMETERS) >= AMPLITUDES


def drawn(sources: FloatArray, sampling: Sampling) -> FloatArray:
    """The whitened derivatives and waves (source, ROWS, planar) of `waveform.draw`, in float64.

    Sums over nearly dependent waves need that precision, though each wave has less.
    """
    return derivatives(np.ascontiguousarray(sources), sampling).astype(float)


@dataclass(frozen=True, eq=False)
class Model:
    """Rows of `SOURCE_COLUMNS` as an explanation of one patch's whitened, planar `data`.

    Of the `sources` that are `held` (source,), only the amplitudes may change. The others are free,
    under the search's `prior`. What follows from a model is worked out when first asked for.
    """

    sources: FloatArray
    held: BoolArray
    data: FloatArray
    sampling: Sampling
    prior: Prior

    @cached_property
    def rows(self) -> FloatArray:
        """Each source's derivatives and wave, as from `drawn`."""
        return drawn(self.sources, self.sampling)

    @cached_property
    def residual(self) -> FloatArray:
        """The data less all waves; its sum of squares is χ²."""
        return self.data - self.rows[:, WAVE_ROW].sum(axis=0)

    @cached_property
    def free(self) -> BoolArray:
        """Which parameters (source, 8) may change."""
        return LINEAR | ~self.held[:, None]

    @cached_property
    def slopes(self) -> FloatArray:
        """The derivatives (unknown, planar) by the `free` parameters, in `parameter_steps`."""
        return self.rows[:, :PARAMETERS][self.free]

    @cached_property
    def gains(self) -> FloatArray:
        """Each source's mean SNR² for one unit of strain in one of its amplitudes."""
        return (self.rows[:, AMPLITUDES:WAVE_ROW] ** 2).sum(axis=2).mean(axis=1)

    @cached_property
    def amplitude_covariances(self) -> FloatArray:
        """The covariance (source, 4, 4) of each source's amplitudes, in the sampling's unit.

        All other free parameters are marginalised. The prior on brightness is left out, as it would
        hide a blend. The only bound is that no source is much louder than the data.
        """
        stiffness = np.where(LINEAR, self.gains[:, None] / (self.data @ self.data + 1), LEEWAY**-2)
        inverse = np.linalg.inv(self.slopes @ self.slopes.T + np.diag(stiffness[self.free]))
        own = (np.cumsum(self.free).reshape(self.free.shape) - 1)[:, LINEAR]
        return inverse[own[:, :, None], own[:, None]]

    @cached_property
    def blended(self) -> BoolArray:
        """Which held sources have errors over `BLENDED` times those that they would have alone.

        With G the Gram matrix of a source's four waves and C their covariance, noise gives the fit
        a mean SNR² of trace(G C), which for a lone source is 4.
        """
        waves = self.rows[:, AMPLITUDES:WAVE_ROW]
        noise = np.einsum("sij,sji->s", waves @ waves.swapaxes(1, 2), self.amplitude_covariances)
        return self.held & (noise > 4 * BLENDED**2)

    @cached_property
    def priors(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each source's `prior_cost`, and its curvature (source, 8, 8) and pull (source, 8).

        A held source is there for certain, so only its amplitudes count.
        """
        costs, pull = np.zeros(len(self.sources)), np.zeros(self.free.shape)
        curvature = np.zeros((*pull.shape, PARAMETERS))
        for i, source in enumerate(self.sources):
            terms = self.sampling.duration, self.sampling.unit, self.gains[i], self.prior
            if self.held[i]:
                costs[i] -= prior_cost(
                    source * np.append(~LINEAR, True), *terms, curvature[i].copy(), pull[i].copy()
                )
            costs[i] += prior_cost(source, *terms, curvature[i], pull[i])
        return costs, curvature, pull

    def cost(self, paying: BoolArray) -> float:
        """χ² plus the prior's cost of the sources that are `paying` (source,)."""
        return float(self.residual @ self.residual + self.priors[0][paying].sum())

    def only(self, kept: BoolArray) -> "Model":
        """The same data with some of the sources."""
        return replace(self, sources=self.sources[kept], held=self.held[kept])

    def with_held(self, source: FloatArray) -> "Model":
        """With one more source, which is held, in the last row."""
        sources = np.vstack([self.sources, source])
        return replace(self, sources=sources, held=np.append(self.held, True))


def anchored(model: Model) -> Model:
    """The model on data from which what still pulls on its free sources is taken out.

    The search has placed those, knowing more: it had also subtracted the sources just outside the
    band. After this, a fit moves them only to make room for a change among the held ones.
    """
    if model.held.all():
        return model
    data = model.residual + model.rows[~model.held, WAVE_ROW].sum(axis=0)
    loose = replace(model, data=data).only(~model.held)
    step = _step(loose, ~loose.held, LEAST_DAMPING)[0]
    return replace(model, data=model.data - step.ravel() @ loose.slopes)


def refitted(model: Model) -> tuple[Model, float]:
    """The model at its least cost, by the Levenberg–Marquardt method, and that cost.

    The cost is χ² plus the priors of the free and the blended sources. It includes the threshold
    for each free source, so it tells whether a model is better without one.
    """
    paying, damping = model.blended | ~model.held, LEAST_DAMPING
    for _ in range(STEPS):
        step, promise = _step(model, paying, damping)
        if not promise > TOLERANCE:
            break
        change = np.pad(step * parameter_steps(model.sampling), ((0, 0), (0, 1)))  # f̈ stays
        trial = replace(model, sources=model.sources + change)
        if trial.cost(paying) < model.cost(paying):
            model, damping = trial, max(damping / 10, LEAST_DAMPING)
        else:
            damping *= 100
    return model, model.cost(paying)


def _step(model: Model, paying: BoolArray, damping: float) -> tuple[FloatArray, float]:
    """A damped Gauss–Newton step (source, 8) in `parameter_steps`, and its promised gain."""
    _, curvatures, pulls = model.priors
    free, step = model.free.ravel(), np.zeros(model.free.shape)
    blocks = np.einsum("st,sij->sitj", np.diag(paying), curvatures)
    curvature = blocks.reshape(len(free), -1)[np.ix_(free, free)]
    matrix = model.slopes @ model.slopes.T + curvature
    pull = model.slopes @ model.residual + (pulls * paying[:, None])[model.free]
    step[model.free] = np.linalg.solve(matrix + np.diag(damping * (np.diag(matrix) + 1)), pull)
    return step, float(step[model.free] @ pull)
