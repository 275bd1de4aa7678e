"""The fit of one binary whose phase has a modulation φ(t), to a patch's whitened data.

The modulation is a sinusoid, as a third body on a circular orbit gives, or any smooth curve. A
first guess comes from the unwrapped phase of a `Suspect`, in which all is linear but the outer
period. Gauss–Newton steps then fit the binary and its modulation together.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import Sampling, centre_of, complex_series, planar
from gclean_dist.physics.waveform import PARAMETERS, WAVE_ROW, derivatives, parameter_steps
from gclean_dist.search.fit.levenberg_marquardt import best_single
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.modulation.screening import Suspect, in_ecliptic

FEWEST_CYCLES, CYCLES_STEP = 0.7, 0.05  # of a sinusoid in the span; a slower one passes for a chirp
SWING = 5.0  # radians: the width of a Gaussian prior on each term, for those that the binary mimics
STEPS, TOLERANCE = 25, 0.02


@dataclass(frozen=True, eq=False)
class Modulation:
    """A phase in radians, as a sum of `terms` in the time τ from mid-span, in units of the span.

    A sinusoid has so many `cycles` in the span, and the terms of its cosine and its sine. A smooth
    curve has None, and those of cos kπ(τ + ½) from k = 1 on.
    """

    terms: FloatArray
    cycles: float | None = None

    @property
    def period(self) -> float:
        """In units of the span."""
        return 1 / self.cycles if self.cycles else 2.0

    def basis(self, time: FloatArray) -> FloatArray:
        """The functions (term, time) that the terms multiply."""
        if self.cycles:
            angle = 2 * np.pi * self.cycles * time
            return np.array([np.cos(angle), np.sin(angle)])
        return np.cos(np.pi * np.outer(1 + np.arange(len(self.terms)), time + 0.5))

    def phase(self, time: FloatArray) -> FloatArray:
        """Its values at some times."""
        return self.terms @ self.basis(time)

    def slopes(self, time: FloatArray) -> FloatArray:
        """The phase's derivatives (parameter, time): in the terms, and last in any cycles."""
        basis = self.basis(time)
        if not self.cycles:
            return basis
        return np.vstack(
            [basis, 2 * np.pi * time * (self.terms[1] * basis[0] - self.terms[0] * basis[1])]
        )

    def moved(self, step: FloatArray) -> "Modulation":
        """After a `step` in the parameters of its `slopes`."""
        count = len(self.terms)
        return Modulation(self.terms + step[:count], self.cycles and abs(self.cycles + step[count]))


class Fit(NamedTuple):
    """A `source`, its `modulation`, its `wave` (channel, step), and the `chi2` that this leaves.

    `fisher` is the matrix of the source's `parameter_steps`, and then of the modulation's `slopes`.
    """

    source: FloatArray
    modulation: Modulation
    wave: ComplexArray
    chi2: float
    fisher: FloatArray


def first_fits(
    suspect: Suspect,
    source: FloatArray,
    data: ComplexArray,
    sampling: Sampling,
    prior: Prior,
    shapes: list[Modulation],
) -> list[Fit]:
    """A fit to `data` (channel, step) from each of some `shapes`, of which only the kind counts.

    `source` is the suspect's own, against whose wave its phase was taken.
    """
    time, fits = _times(sampling), []
    doppler = 2 * np.pi * source[FREQUENCY] * centre_of(sampling)[:2]
    own = np.vstack([2 * np.pi * time, np.pi * time**2, doppler, np.ones_like(time)])
    for shape in shapes:
        tried = [shape]
        if shape.cycles:
            tried = [
                replace(shape, cycles=one)
                for one in np.arange(FEWEST_CYCLES, suspect.bins, CYCLES_STEP).tolist()
            ]
        best, values = _best_phase(suspect, own, np.array([one.basis(time) for one in tried]))
        start, modulation = (
            _moved(source, values, sampling.duration),
            replace(tried[best], terms=values[len(own) :]),
        )
        steady = planar(data * np.exp(-1j * modulation.phase(time)))
        fits.append(
            refitted(
                best_single(start[None], steady, sampling, prior).sources[0],
                modulation,
                data,
                sampling,
            )
        )
    return fits


def refitted(
    source: FloatArray, modulation: Modulation, data: ComplexArray, sampling: Sampling
) -> Fit:
    """The best fit to `data` (channel, step) near some source and its modulation."""
    (best, pull), damping = _evaluated(source, modulation, data, sampling), 1e-4
    for _ in range(STEPS):
        scale = np.maximum(best.fisher.diagonal(), 1e-30) ** -0.5
        matrix = best.fisher * scale * scale[:, None] + damping * np.eye(len(scale))
        step = scale * np.linalg.solve(matrix, scale * pull)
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
    """With minus half the gradient of its χ², which includes the prior on the terms."""
    time, terms = _times(sampling), modulation.terms
    rows = complex_series(derivatives(source[None], sampling)[0], sampling) * np.exp(
        1j * modulation.phase(time)
    )
    turned = 1j * rows[WAVE_ROW] * modulation.slopes(time)[:, None]
    design = (
        np.concatenate([rows[:PARAMETERS], turned])
        .view(float)
        .reshape(PARAMETERS + len(turned), -1)
    )
    residual = (data - rows[WAVE_ROW]).view(float).ravel()
    fisher, pull, held = design @ design.T, design @ residual, PARAMETERS + np.arange(len(terms))
    fisher[held, held] += SWING**-2
    pull[held] -= terms / SWING**2
    chi2 = float(residual @ residual + terms @ terms / SWING**2)
    return Fit(source, modulation, rows[WAVE_ROW], chi2, fisher), pull


def _best_phase(suspect: Suspect, own: FloatArray, bases: FloatArray) -> tuple[int, FloatArray]:
    """Which of some `bases` (basis, term, time) best fits a suspect's phase, with the `own` ones.

    With its index come the coefficients, first of those.
    """
    design = np.concatenate([np.broadcast_to(own, (len(bases), *own.shape)), bases], axis=1)
    matrix, pull = design * suspect.weight @ design.mT, design @ (suspect.weight * suspect.phase)
    ridge = np.append(np.full(len(own), 0.1), np.full(bases.shape[1], SWING**-2))
    values = np.linalg.solve(matrix + np.diag(ridge), pull[..., None])[..., 0]
    return (best := int(np.vecdot(values, pull).argmax())), values[best]


def _moved(source: FloatArray, values: FloatArray, duration: float) -> FloatArray:
    """The source after changes in fT, ḟT², and its direction's two parts in the ecliptic."""
    moved, direction = source.copy(), in_ecliptic(source) + values[2] + 1j * values[3]
    moved[FREQUENCY] += values[0] / duration
    moved[FDOT] += values[1] / duration**2
    moved[LONGITUDE] = np.angle(direction)
    moved[LATITUDE] = np.copysign(np.arccos(min(abs(direction), 0.999)), source[LATITUDE])
    return moved
