"""The levels of the noise's components that fit a residual best, with their errors.

A cell with n samples of measured covariance S has Whittle's likelihood, ln L = −n [ln det C + tr
C⁻¹S], where C is the sum of the components. Fitting the catalogue's sources has absorbed some
noise, which is first put back into S. The peak of the posterior is found by Fisher scoring, and the
errors come from its curvature.

The unknowns are one vector. First come the drifts, the changes of ln level of each test mass and
readout, ordered by (time, component). Then come the weights of the shapes in frequency that
`priors.spectral_basis` gives.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
from gclean_dist.inference.noise import priors
from gclean_dist.inference.noise.cells import Cells
from gclean_dist.inference.noise.components import Components

# The real degrees of freedom that each fitted source takes out of the noise, and the relative error
# of that number.
ABSORBED_FREEDOM, FREEDOM_ERROR = 7.5, 0.03
MOST_ABSORBED = 0.6  # the largest share of A's and E's degrees of freedom that sources may take
# At low frequencies T is so quiet that much of it is what unequal arms leak from A and E. That must
# not decide what A and E are made of. So the share T_FLOOR of A's noise is added to T, in data and
# model alike, and below T_CORRELATED (Hz) the correlations of A and E with T are not fitted.
T_FLOOR, T_CORRELATED = 1e-5, 6e-3
# This multiple of the nominal noise is added, in data and model alike, to the combinations of
# channels that an outage has lost, so that they tell the fit nothing.
DEAF = 1e4
# The χ² per degree of freedom above which a cell counts less, as it holds some other source.
USUAL_MISFIT = 3.0
LONGEST_STEP = 1.5  # the most that one step may change the logarithm of any level
SETTLED, MOST_STEPS = 2.0, 40  # the fit ends once a step promises less ln L than SETTLED
LEARNING_STEPS = range(3, 12)  # in which the drifts' widths and the frequencies' weights change


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """One state of the fit to some `cells`: the `unknowns`, and what is estimated beside them.

    `absorbed` is the covariance that fitting the sources has taken from each cell. `restored` is
    the measured covariance with that put back and the `floor` added. The floor is extra noise, in
    data and model alike, which hides T's leakage and what outages have lost. All three are (time,
    frequency, channel, channel). `counted` (frequency, channel, channel) marks the entries fitted,
    and `packed` has those of each component as real numbers.

    `basis` (frequency, component, weight) is the `spectral_basis`, with a last component for the
    error of the absorbed part. `drift` (time, time) is the inverse covariance of a drift of unit
    width, and `widths` holds the rms drift in ln level of each test mass and readout. `trust`
    (time, frequency), at most one, multiplies the samples of cells that the model fits badly.
    """

    cells: Cells
    components: Components
    basis: FloatArray
    drift: FloatArray
    floor: FloatArray
    counted: BoolArray
    packed: FloatArray
    unknowns: FloatArray
    widths: FloatArray
    absorbed: ComplexArray
    restored: ComplexArray
    trust: FloatArray

    def log_levels(self, unknowns: FloatArray) -> FloatArray:
        """The ln levels (time, frequency, component) that a vector of `unknowns` stands for.

        They are relative to the expected levels. The last component is the absorbed part.
        """
        drifts, weights = np.split(unknowns, [len(self.drift) * len(self.widths)])
        rest = self.basis.shape[1] - len(self.widths)
        drifts = np.pad(drifts.reshape(len(self.drift), -1), ((0, 0), (0, rest)))
        return drifts[:, None] + self.basis @ weights

    @cached_property
    def levels(self) -> FloatArray:
        """The fitted levels (time, frequency, component), with the absorbed part's last."""
        return np.exp(self.log_levels(self.unknowns))

    def summed(self, some: slice) -> ComplexArray:
        """The covariance (time, frequency, channel, channel) of `some` components, as fitted."""
        chosen = self.components.covariance[:, :, some]
        flat = chosen.reshape(*chosen.shape[:3], -1).view(float)
        sums = self.levels[:, :, None, :-1][..., some] @ flat
        return sums.view(complex).reshape(self.absorbed.shape)

    @cached_property
    def model(self) -> ComplexArray:
        """The covariance C of each cell, with the floor, and with the absorbed part's error."""
        error = self.absorbed * (1 - self.levels[..., -1:, None])
        return (self.summed(slice(None)) + error) * self.counted + self.floor

    @cached_property
    def prior(self) -> FloatArray:
        """The unknowns' inverse covariance before the data are seen."""
        drifts = np.kron(self.drift, np.diag(self.widths**-2.0))
        return linalg.block_diag(drifts, np.eye(self.basis.shape[2]))

    @cached_property
    def cost(self) -> float:
        """Minus ln of the posterior, up to a constant."""
        try:
            root = np.linalg.cholesky(self.model)
        except np.linalg.LinAlgError:
            return np.inf
        ratio = np.linalg.solve(self.model, self.restored)
        each = (
            2 * np.log(np.einsum("tfaa->tfa", root).real).sum(-1)
            + np.einsum("tfaa->tf", ratio).real
        )
        return np.vdot(self._samples, each) + self.unknowns @ self.prior @ self.unknowns / 2

    @cached_property
    def whitened(self) -> ComplexArray:
        """Each cell's whitened misfit W (S − C) Wᴴ, where W C Wᴴ is the identity."""
        return self._whitener @ (self.restored - self.model) @ self._whitener.conj().mT

    @cached_property
    def equations(self) -> tuple[FloatArray, FloatArray]:
        """The information matrix, prior included, and the gradient of the ln posterior."""
        times, count, kinds = self.levels.shape
        white = self._whitener
        inverse = white.conj().mT @ white
        both = inverse[:, :, :, None, :, None] * inverse.conj()[:, :, None, :, None, :]
        metric = (both.real + both.imag.mT).reshape(times, count, -1, inverse[0, 0].size)
        rows = np.concatenate([self.packed, -_packed(self.absorbed * self.counted)[:, :, None]], 2)
        rows *= self.levels[..., None] * np.sqrt(self._samples)[..., None, None]
        local = rows @ metric @ rows.mT
        excess = (
            _packed(white.conj().mT @ self.whitened @ white) * np.sqrt(self._samples)[..., None]
        )
        pull = (rows @ excess[..., None])[..., 0]
        drifting, basis = len(self.widths), self.basis.reshape(count * kinds, -1)
        own = linalg.block_diag(*local[..., :drifting, :drifting].sum(axis=1))
        mixed = local[:, :, :drifting].swapaxes(1, 2).reshape(len(own), -1) @ basis
        shared = basis.T @ (local.sum(axis=0) @ self.basis).reshape(basis.shape)
        gradient = np.append(pull[..., :drifting].sum(axis=1), pull.sum(axis=0).ravel() @ basis)
        matrix = np.block([[own, mixed], [mixed.T, shared]]) + self.prior
        return matrix, gradient - self.prior @ self.unknowns

    @cached_property
    def covariance(self) -> FloatArray:
        """The posterior covariance of the unknowns, which is the inverse information matrix."""
        lower = linalg.lapack.dpotri(self._root, lower=True)[0]
        return lower + np.tril(lower, -1).T

    @property
    def step(self) -> FloatArray:
        """The change of the unknowns that would reach the peak, were the posterior Gaussian."""
        return linalg.cho_solve((self._root, True), self.equations[1])

    @cached_property
    def _root(self) -> FloatArray:
        return linalg.cholesky(self.equations[0], lower=True)

    @property
    def misfit(self) -> FloatArray:
        """The χ² per degree of freedom (frequency,) of each frequency's mean over time."""
        samples = self.cells.samples
        summed = np.einsum("tf,tfab->fab", samples, self.whitened)
        return np.square(np.abs(summed)).mean(axis=(1, 2)) / np.maximum(samples.sum(axis=0), 1)

    @property
    def _samples(self) -> FloatArray:
        return self.cells.samples * self.trust

    @cached_property
    def _whitener(self) -> ComplexArray:
        return np.linalg.inv(np.linalg.cholesky(self.model))


def fit_noise(
    cells: Cells, components: Components, channels: tuple[str, ...], duration: float
) -> NoiseFit:
    """Fit the levels of the `components` to `cells` whose data span `duration` seconds.

    It warns if the fit does not settle.
    """
    fit = _first_guess(cells, components, channels, duration)
    for count in range(MOST_STEPS):
        step = fit.step
        if count > LEARNING_STEPS.stop and step @ fit.equations[1] < 2 * SETTLED:
            return fit
        before, fit = fit, _stepped(fit, step)
        if count in LEARNING_STEPS:
            fit = replace(fit, widths=_learnt_widths(before, fit.unknowns), trust=_trust(fit))
        if count < LEARNING_STEPS.stop:
            fit = _restored(fit)
    remark = f"the noise's fit had not settled in {MOST_STEPS} steps; its errors may be too small"
    warnings.warn(remark, stacklevel=2)
    return fit


def _packed(matrices: ComplexArray) -> FloatArray:
    """Hermitian matrices as real vectors, whose dot product is the trace of their product."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def _first_guess(
    cells: Cells, components: Components, channels: tuple[str, ...], duration: float
) -> NoiseFit:
    """The fit's starting state: the expected components, scaled to the residual's median level."""
    times, drifting = len(cells.samples), 2 * components.links
    basis = np.pad(priors.spectral_basis(cells.frequency, components), ((0, 0), (0, 1), (0, 1)))
    basis[:, -1, -1] = FREEDOM_ERROR
    heard = cells.samples > 0
    scale = np.median(
        cells.covariance[heard, 0, 0].real
        / components.covariance[heard][:, :, 0, 0].real.sum(axis=1)
    )
    scale = max(scale, 1e-30)
    is_t, eye = np.array(channels) == "T", np.eye(len(channels))
    first = np.average(cells.covariance[..., :1, 0].real, axis=0, weights=cells.live) + scale
    leak = T_FLOOR * first * cells.level[:, :1] / cells.level * is_t
    floor = DEAF * scale * cells.unheard + leak[:, None] * eye
    counted = (is_t[:, None] == is_t) | (cells.frequency > T_CORRELATED)[:, None, None]
    return NoiseFit(
        cells,
        replace(components, covariance=components.covariance * scale),
        basis,
        priors.drift_precision(cells, duration),
        floor,
        counted,
        _packed(components.covariance * counted[:, None]) * scale,
        np.zeros(times * drifting + basis.shape[2]),
        np.full(drifting, priors.FIRST_DRIFT),
        np.zeros_like(cells.covariance),
        cells.covariance * counted + floor,
        np.ones_like(cells.samples),
    )


def _stepped(fit: NoiseFit, step: FloatArray) -> NoiseFit:
    """The fit after a `step` that is halved until it lowers the cost; unchanged if none does."""
    step = step / max(1, np.abs(fit.log_levels(step)).max() / LONGEST_STEP)
    trials = (replace(fit, unknowns=fit.unknowns + step / 2**halved) for halved in range(6))
    return next((one for one in trials if one.cost < fit.cost), fit)


def _trust(fit: NoiseFit) -> FloatArray:
    """The factors (time, frequency) by which badly fitting cells count less.

    They fall below one where the χ² per degree of freedom of a cell, or of its frequency's mean
    over time, exceeds `USUAL_MISFIT`.
    """
    each = fit.cells.samples * np.square(np.abs(fit.whitened)).mean(axis=(2, 3))
    return 1 / np.maximum(np.maximum(each, fit.misfit) / USUAL_MISFIT, 1)


def _learnt_widths(fit: NoiseFit, unknowns: FloatArray) -> FloatArray:
    """New widths of the drifts, which raise the evidence (MacKay 1992, Neural Comput. 4, 415).

    A width's square is the drift's sum of squares over the number of its values that the data
    determine. To steady that ratio, both sums gain a share of their mean over the links of the same
    kind, test mass or readout.
    """
    shape = len(fit.drift), len(fit.widths)
    drifts = unknowns[: np.prod(shape)].reshape(shape)
    covariance = fit.covariance[: drifts.size, : drifts.size].reshape(*shape, *shape)
    measured = len(drifts) - np.einsum("skuk,us->k", covariance, fit.drift) / fit.widths**2
    sums = np.array([np.einsum("sk,su,uk->k", drifts, fit.drift, drifts), measured]).reshape(
        2, 2, -1
    )
    squares, counts = sums + 0.3 * sums.mean(axis=2, keepdims=True)
    return np.sqrt(squares / np.maximum(counts, 1e-9)).ravel().clip(*priors.DRIFT_RANGE)


def _restored(fit: NoiseFit) -> NoiseFit:
    """The fit with a new estimate of the noise that the sources absorbed, put back into the data.

    Of a noise covariance C they absorb C − C (C + βR)⁻¹ C. They lie in the Galaxy, so they take
    most where its response R is greatest. The number β is set at each frequency so that the noise
    loses as many degrees of freedom as the sources there have taken.
    """
    noise, samples = fit.summed(slice(None)) * fit.counted + fit.floor, fit.cells.samples
    root = np.linalg.cholesky(noise)
    white = np.linalg.inv(root)
    gains, axes = np.linalg.eigh(white @ fit.components.resolved @ white.conj().mT)
    gains, most = np.maximum(gains, 0), min(2, gains.shape[2]) * samples.sum(axis=0)
    wanted = np.minimum(ABSORBED_FREEDOM / 2 * fit.cells.fitted, MOST_ABSORBED * most)
    beta = np.zeros((len(wanted), 1))
    for _ in range(12):  # Newton's method, which rises to the root of a concave function
        left = 1 / (1 + beta * gains)
        taken, slope = (np.einsum("tf,tfa->f", samples, one) for one in (1 - left, gains * left**2))
        beta += ((wanted - taken) / np.maximum(slope, 1e-300))[:, None]
    shapes, left = root @ axes, 1 / (1 + beta * gains)[:, :, None]
    undoing = shapes / np.sqrt(left) @ axes.conj().mT @ white
    restored = undoing @ (fit.cells.covariance * fit.counted + fit.floor) @ undoing.conj().mT
    return replace(fit, absorbed=shapes * (1 - left) @ shapes.conj().mT, restored=restored)
