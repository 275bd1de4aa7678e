"""The fit of one binary whose phase has a modulation φ(t), to a patch's whitened data.

The modulation is a sinusoid, as a third body on a circular orbit gives, or any smooth curve. A
first guess comes from the unwrapped phase of the data against a wave, in which all is linear but
the outer period. Gauss–Newton steps then fit the binary and its modulation together.

A slow modulation can mimic the Doppler shift, so a search has often misplaced the binary. A curve
leaves the antenna pattern alone to place it, and the sinusoid is then guessed from there.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import Sampling, centre_of, complex_series, planar
from gclean_dist.physics.waveform import (
    PARAMETERS,
    WAVE_ROW,
    derivatives,
    parameter_steps,
    waves_in,
)
from gclean_dist.search.fit.fisher import ridged_inverse
from gclean_dist.search.fit.levenberg_marquardt import best_single
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.modulation.screening import in_ecliptic
from gclean_dist.search.scan.tracks import unwinding

# The fewest cycles of a sinusoid in the span, and the step of the grid in cycles. A slower sinusoid
# hardly repeats, so that any smooth curve would mimic it.
FEWEST_CYCLES, CYCLES_STEP = 1.15, 0.1
# The σ in radians of a Gaussian prior on each term. It holds the terms that the binary's own
# parameters can mimic.
SWING = 5.0
CURVE_TERMS = 6, 12, 24
TERM_COST = 7.0  # χ² for each of a modulation's parameters, as the search charges for a binary's
# How far a first guess may move a binary's direction, in radians: `LOOSE` for a sinusoid that
# starts from the search's position, and `TIGHT` otherwise. A curve can mimic the Doppler shift of
# any direction, so its phase must not move the direction.
LOOSE, TIGHT = 3.0, 0.05
STEPS, TOLERANCE = 25, 0.05


@dataclass(frozen=True, eq=False)
class Modulation:
    """A modulation of the phase in radians, as a function of τ, from −½ to ½ through the span.

    For a sinusoid, `cycles` is the number of its periods in the span, and `terms` are the
    coefficients of its cosine and its sine. For a smooth curve, `cycles` is None, and `terms` are
    the coefficients of cos kπ(τ + ½) from k = 1 on.
    """

    terms: FloatArray
    cycles: float | None = None

    @property
    def period(self) -> float:
        """The period in units of the span; for a smooth curve it is two, that of its series."""
        return 1 / self.cycles if self.cycles else 2.0

    @property
    def repeats(self) -> bool:
        """Whether it is a sinusoid with enough cycles to be told from any other curve."""
        return (self.cycles or 0) >= FEWEST_CYCLES

    def basis(self, time: FloatArray) -> FloatArray:
        """The functions (term, time) that the terms multiply, at evenly spaced values of τ."""
        if self.cycles:
            angle = 2 * np.pi * self.cycles * time
            return np.array([np.cos(angle), np.sin(angle)])
        return _cosines(len(self.terms), len(time), time[0], time[-1])

    def phase(self, time: FloatArray) -> FloatArray:
        """The modulation in radians at evenly spaced values of τ."""
        return self.terms @ self.basis(time)

    def slopes(self, time: FloatArray) -> FloatArray:
        """The phase's derivatives (parameter, time) in each term, then in a sinusoid's `cycles`."""
        basis = self.basis(time)
        if not self.cycles:
            return basis
        return np.vstack(
            [basis, 2 * np.pi * time * (self.terms[1] * basis[0] - self.terms[0] * basis[1])]
        )

    def moved(self, step: FloatArray) -> "Modulation":
        """The modulation with `step` added to its parameters, in the order of `slopes`."""
        count = len(self.terms)
        return Modulation(self.terms + step[:count], self.cycles and abs(self.cycles + step[count]))


@lru_cache(maxsize=8)
def _cosines(terms: int, steps: int, first: float, last: float) -> FloatArray:
    """A smooth curve's `Modulation.basis`, which every step of every fit asks for."""
    return np.cos(np.pi * np.outer(np.arange(1, terms + 1), np.linspace(first, last, steps) + 0.5))


class Fit(NamedTuple):
    """A fitted `source` with its `modulation`, their `wave` (channel, step), and the `chi2` left.

    `fisher` is the Fisher matrix of the source's parameters, in units of `parameter_steps`,
    followed by the modulation's.
    """

    source: FloatArray
    modulation: Modulation
    wave: ComplexArray
    chi2: float
    fisher: FloatArray

    @property
    def cost(self) -> float:
        """The χ², plus `TERM_COST` for each of the modulation's parameters."""
        return self.chi2 + TERM_COST * (len(self.fisher) - PARAMETERS)


class Phased(NamedTuple):
    """Whitened complex `data` (channel, step), to be fitted by one modulated binary.

    The modulation's sidebands are taken to lie within `bins` bins of the carrier.
    """

    data: ComplexArray
    sampling: Sampling
    prior: Prior
    bins: float

    def curve(self, source: FloatArray, steps: int) -> Fit:
        """Fit a binary whose phase has a smooth curve added, in at most `steps` iterations.

        `source` is a steady binary that resembles the data, from which the fit starts.
        """
        sizes = [one for one in CURVE_TERMS if one <= 2 * self.bins]
        return self._from(source, [Modulation(np.zeros(one)) for one in sizes], TIGHT, steps)

    def candidates(self, source: FloatArray, curve: Fit) -> tuple[Fit, Fit]:
        """The best sinusoid and the best curve, given the search's `source` and a first `curve`."""
        mirrored = curve.source * np.where(np.arange(len(source)) == LATITUDE, -1, 1)
        curve = min(
            (self.curve(one, STEPS) for one in (curve.source, mirrored)), key=attrgetter("cost")
        )
        cycles = np.arange(FEWEST_CYCLES, self.bins, CYCLES_STEP).tolist()
        shapes = [Modulation(np.zeros(2), one) for one in cycles]
        fits = (
            self._from(source, shapes, LOOSE, STEPS),
            self._from(curve.source, shapes, TIGHT, STEPS),
        )
        return min(fits, key=attrgetter("cost")), curve

    def _from(
        self, source: FloatArray, shapes: list[Modulation], freedom: float, steps: int
    ) -> Fit:
        """Guess the modulation from the data's phase against `source`, and then fit everything.

        The guess is the best of the `shapes`, and may move the source's direction by about
        `freedom` radians. The fit takes at most `steps` iterations.
        """
        sampling, time = self.sampling, _times(self.sampling)
        doppler = 2 * np.pi * source[FREQUENCY] * centre_of(sampling)[:2]
        own = np.vstack([2 * np.pi * time, np.pi * time**2, doppler, np.ones_like(time)])
        widths = np.array([np.inf, LOOSE, freedom, freedom, np.inf])
        modulation, values = _best_phase(self._against(source), own, widths, shapes)
        steady = planar(self.data * unwinding(modulation.phase(time) / (2 * np.pi)))
        start = best_single(
            _moved(source, values, sampling.duration)[None], steady, sampling, self.prior
        )
        return refitted(start.sources[0], modulation, self.data, sampling, steps)

    def _against(self, source: FloatArray) -> ComplexArray:
        """The data times the conjugate of a source's wave (step,), smoothed to the `bins`."""
        sampling, size = self.sampling, self.data.shape[1]
        wave = complex_series(waves_in(source[None], sampling), sampling)[0]
        passed = np.abs(fft.fftfreq(size, 1 / size)) <= self.bins
        return fft.ifft(fft.fft((wave.conj() * self.data).sum(axis=0)) * passed)


def refitted(
    source: FloatArray,
    modulation: Modulation,
    data: ComplexArray,
    sampling: Sampling,
    steps: int = STEPS,
) -> Fit:
    """Fit a binary and its modulation together to whitened `data` (channel, step).

    It takes up to `steps` damped Gauss–Newton steps from `source` and `modulation`.
    """
    (best, pull), damping = _evaluated(source, modulation, data, sampling), 1e-4
    for _ in range(steps):
        step = ridged_inverse(best.fisher, damping) @ pull
        if step @ pull < TOLERANCE:
            break
        source = best.source + np.append(step[:PARAMETERS] * parameter_steps(sampling), 0)
        trial, pulled = _evaluated(source, best.modulation.moved(step[PARAMETERS:]), data, sampling)
        if trial.chi2 < best.chi2:
            best, pull, damping = trial, pulled, damping / 10
        else:
            damping *= 30
    return best


def _times(sampling: Sampling) -> FloatArray:
    return np.arange(size := sampling.weight.shape[1]) / size - 0.5


def _evaluated(
    source: FloatArray, modulation: Modulation, data: ComplexArray, sampling: Sampling
) -> tuple[Fit, FloatArray]:
    """The `Fit` at these parameters, and minus half the gradient of its χ².

    That χ² includes the Gaussian prior on the modulation's terms. The modulation is taken out of
    the data rather than put into the wave's derivatives, as it cancels in their products.
    """
    time, terms = _times(sampling), modulation.terms
    slopes = modulation.slopes(time)
    turn = unwinding(terms @ slopes[: len(terms)] / (2 * np.pi))
    rows = derivatives(source[None], sampling)[0]
    wave = complex_series(rows[WAVE_ROW], sampling)
    rows[WAVE_ROW] = planar(data * turn - wave)
    # The derivatives and the residual against each other, and against a turn of phase at each step.
    rows, turned = rows.astype(float), planar(1j * wave).reshape(-1, len(time)).astype(float)
    own = rows @ rows.T
    mixed = np.einsum("rct,ct->rt", rows.reshape(len(rows), *turned.shape), turned) @ slopes.T
    phases = slopes * np.einsum("ct,ct->t", turned, turned) @ slopes.T
    fisher = np.block([[own[:-1, :-1], mixed[:-1]], [mixed[:-1].T, phases]])
    pull, held = np.append(own[-1, :-1], mixed[-1]), PARAMETERS + np.arange(len(terms))
    fisher[held, held] += SWING**-2
    pull[held] -= terms / SWING**2
    chi2 = float(own[-1, -1] + terms @ terms / SWING**2)
    return Fit(source, modulation, wave * turn.conj(), chi2, fisher), pull


def _best_phase(
    series: ComplexArray, own: FloatArray, widths: FloatArray, shapes: list[Modulation]
) -> tuple[Modulation, FloatArray]:
    """The one of the `shapes` that best fits the unwrapped phase of `series`, with its terms.

    The functions `own` (term, step), which stand for the binary's own parameters, are fitted too,
    under Gaussian priors of the `widths`. Their coefficients are the second result.
    """
    phase, weight = np.unwrap(np.angle(series)), np.abs(series)
    time, fits = np.arange(len(series)) / len(series) - 0.5, []
    for shape in shapes:
        design = np.vstack([own, shape.basis(time)])
        ridge = np.append(widths, np.full(len(shape.terms), SWING)) ** -2.0
        pull = design @ (weight * phase)
        values = np.linalg.solve(design * weight @ design.T + np.diag(ridge), pull)
        fits.append((values @ pull - TERM_COST * len(values), shape, values))
    _, shape, values = max(fits, key=lambda one: one[0])
    return replace(shape, terms=values[len(own) :]), values[: len(own)]


def _moved(source: FloatArray, values: FloatArray, duration: float) -> FloatArray:
    """The source with `values` added to fT, ḟT², and the x and y of its ecliptic direction."""
    moved, direction = source.copy(), in_ecliptic(source) + values[2] + 1j * values[3]
    moved[FREQUENCY] += values[0] / duration
    moved[FDOT] += values[1] / duration**2
    moved[LONGITUDE] = np.angle(direction)
    moved[LATITUDE] = np.copysign(np.arccos(min(abs(direction), 0.999)), source[LATITUDE])
    return moved
