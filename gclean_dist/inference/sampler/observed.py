"""The prior of one source: the population's, or for a listed binary what its observer measured.

Each measured quantity is Gaussian, in the place of the population's law for the parameter that it
fixes. A chirp mass fixes ḟ, and a distance or a parallax then fixes the amplitude, as for a binary
that radiation alone drives. Where two quantities fix one parameter, their Gaussians multiply. An
inclination up to 90° also stands for its supplement, as a telescope seldom sees the orbit's sense.

A *row* holds a binary's measured values and their errors, laid out as in `physics.measurements`,
with its `TIME` counted from mid-observation. Gradients (`pull`) and curvatures are by f in bins, ḟ
in 1/T², longitude, latitude, ln 𝒜, the phase, and the real and imaginary parts of ln(R/L) for the
two circular amplitudes (`hands`).
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled, inlined, subroutine
from gclean_dist.inference.sampler.crowd import HELD, Crowd
from gclean_dist.inference.sampler.intensity import (
    IMPOSSIBLE,
    KernelPrior,
    class_of,
    log_chirp,
    log_number,
    log_place,
)
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude
from gclean_dist.physics.measurements import (
    AMPLITUDE,
    CHIRP_MASS,
    DISTANCE,
    ERRORS,
    INCLINATION,
    MARK,
    PARALLAX,
    PHASE,
    POLARIZATION,
    TILT,
    TIME,
    UNMEASURED,
)
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.search.fit.prior import sky_cost

Hands = tuple[complex, complex]  # the circular amplitudes L and R, as `amplitudes` defines them
Slopes = tuple[float, float, float, float, float, float]
_ONE = np.ones(())
UNIT_FDOT = float(radiated_fdot(_ONE, _ONE))  # at 1 Hz, for a chirp mass of one sun
UNIT_STRAIN = float(strain_amplitude(_ONE, _ONE, _ONE))  # of that binary at 1 kpc
# The error, in a step's units, that stands in for an exact quantity's zero. What a step then
# changes in that quantity is undone by `keep_exact`.
HAIR = 1e-4
# An inclination's prior ends at this angle from face-on. The weaker hand is ι⁴/16 of the stronger,
# so a little further on it is lost to rounding, and a chain could never leave.
FACE_ON = 2e-3


@inlined
def row_of(prior: KernelPrior, source: FloatArray) -> int:
    """The row of `prior.observed` that has a held source's mark, or else the first."""
    table, low, high = prior.observed, 0, len(prior.observed)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, MARK] <= source[HELD] else (low, middle)
    return low if table[low, MARK] == source[HELD] else 0


@inlined
def is_given(row: FloatArray, quantity: int) -> bool:
    """Whether a quantity is measured or exact."""
    return row[ERRORS + quantity] < UNMEASURED


@inlined
def is_exact(row: FloatArray, quantity: int) -> bool:
    """Whether a quantity is listed with an error of zero, and so is fixed."""
    return row[ERRORS + quantity] == 0


@inlined
def has_usual_chirp(prior: KernelPrior, source: FloatArray) -> bool:
    """Whether a source's ḟ follows the population's law, as no observer has fixed it."""
    if not source[HELD]:
        return True
    row = prior.observed[row_of(prior, source)]
    return not (is_given(row, FDOT) or is_given(row, CHIRP_MASS))


@inlined
def orientation_of(hands: Hands) -> tuple[float, float]:
    """The amplitude 𝒜, in the unit of `hands` (L, R), and the inclination ι in radians."""
    above, below = np.sqrt(abs(hands[0])), np.sqrt(abs(hands[1]))
    return (above + below) ** 2 / 4, 2 * np.arctan2(np.sqrt(below), np.sqrt(above))


@inlined
def _wrapped(angle: float, period: float) -> float:
    return angle - period * np.rint(angle / period)


@inlined
def _mass_and_distance(source: FloatArray, amplitude: float) -> tuple[float, float]:
    """The chirp mass in suns and the distance in kpc, if radiation alone drives the source.

    The mass is NaN unless ḟ is positive.
    """
    heaviness = source[FDOT] / (UNIT_FDOT * source[FREQUENCY] ** (11 / 3))
    return heaviness**0.6, UNIT_STRAIN * heaviness * source[FREQUENCY] ** (2 / 3) / amplitude


@inlined
def _arcs(row: FloatArray, source: FloatArray) -> Slopes:
    """A source's offsets from the listed position, along the two axes of its error ellipse.

    Each offset, in radians, is followed by its derivatives by longitude and by latitude. They are
    those of Lambert's projection, which keeps areas and is zero only at the listed position.
    """
    sin, cos = np.sin(source[LATITUDE]), np.cos(source[LATITUDE])
    sin_0, cos_0 = np.sin(row[LATITUDE]), np.cos(row[LATITUDE])
    turn = source[LONGITUDE] - row[LONGITUDE]
    across, along = np.sin(turn), np.cos(turn)
    stretch = np.sqrt(2 / (1 + sin * sin_0 + cos * cos_0 * along))
    axes = stretch * np.exp(complex(0, -row[TILT]))
    arc = axes * complex(cos * across, cos_0 * sin - sin_0 * cos * along)
    east = axes * complex(cos * along, sin_0 * cos * across)
    north = axes * complex(-sin * across, cos_0 * cos + sin_0 * sin * along)
    return arc.real, east.real, north.real, arc.imag, east.imag, north.imag


@inlined
def _timing(row: FloatArray, source: FloatArray) -> tuple[float, float, float]:
    """Carry a source from mid-observation to the row's time, and compare it with the row.

    Returns the cycles that pass, and the source's f in Hz and ḟ in Hz/s less the listed values.
    """
    time, f, fdot, fddot = row[TIME], source[FREQUENCY], source[FDOT], source[FDDOT]
    cycles = (f + (fdot / 2 + fddot * time / 6) * time) * time
    late = f - row[FREQUENCY] + (fdot + fddot * time / 2) * time
    return cycles, late, fdot + fddot * time - row[FDOT]


@inlined
def _angles(row: FloatArray, hands: Hands, cycles: float) -> tuple[float, float]:
    """A source's ψ and phase less the listed values, in radians, the short way round.

    `cycles` is from `_timing`. The wrapping allows for (ψ + π/2, phase + π) being the same wave.
    """
    left, right = np.angle(hands[0]), np.angle(hands[1])
    turn = _wrapped((left - right) / 4 - row[POLARIZATION], np.pi / 2)
    phase = 2 * (row[POLARIZATION] + turn) - left - np.pi - 2 * np.pi * (cycles % 1)
    return turn, _wrapped(phase - row[PHASE], np.pi * (2 if is_given(row, POLARIZATION) else 1))


@compiled
def offsets(row: FloatArray, sources: FloatArray) -> FloatArray:
    """The offsets (source, quantity) of rows of `SOURCE_COLUMNS` from a row's listed values.

    Those of the position are arcs along its error ellipse's axes. Those of mass, distance and
    parallax are NaN unless ḟ is positive.
    """
    found = np.empty((len(sources), ERRORS))
    for index in range(len(sources)):
        source, own = sources[index], found[index]
        plus, turned = complex(source[4], source[5]), complex(-source[7], source[6])
        hands = plus + turned, plus - turned
        (amplitude, iota), arcs = orientation_of(hands), _arcs(row, source)
        cycles, own[FREQUENCY], own[FDOT] = _timing(row, source)
        own[LONGITUDE], own[LATITUDE], own[FDDOT] = arcs[0], arcs[3], source[FDDOT] - row[FDDOT]
        own[POLARIZATION], own[PHASE] = _angles(row, hands, cycles)
        folded = min(iota, np.pi - iota) if row[INCLINATION] <= np.pi / 2 else iota
        own[AMPLITUDE], own[INCLINATION] = amplitude - row[AMPLITUDE], folded - row[INCLINATION]
        mass, distance = _mass_and_distance(source, amplitude)
        distance = distance if mass > 0 else np.nan
        own[CHIRP_MASS], own[DISTANCE] = mass - row[CHIRP_MASS], distance - row[DISTANCE]
        own[PARALLAX] = 1 / distance - row[PARALLAX]
    return found


@subroutine
def _gaussian(
    offset: float, error: float, slopes: Slopes, curvature: FloatArray, pull: FloatArray
) -> float:
    """Return −½ (offset/error)², and add its gradient to `pull` and its curvature to `curvature`.

    `slopes` are the offset's derivatives. An unmeasured quantity adds nothing, and an exact one
    adds only the curvature of an error of `HAIR`.
    """
    if error == UNMEASURED:
        return 0.0
    weight = error**-2 if error else HAIR**-2
    offset = offset if error else 0.0
    for i in range(len(slopes)):
        pull[i] -= weight * offset * slopes[i]
        for j in range(len(slopes)):
            curvature[i, j] += weight * slopes[i] * slopes[j]
    return -weight * offset**2 / 2


@inlined
def _log_timing(
    row: FloatArray,
    source: FloatArray,
    hands: Hands,
    span: float,
    room: FloatArray,
    pull: FloatArray,
) -> float:
    """The log prior of the listed f, ḟ, f̈, phase and ψ, which are Gaussian.

    Its gradient is added to `pull`, and its curvature to `room`.
    """
    (cycles, late, chirp), errors, when = _timing(row, source), row[ERRORS:], row[TIME] / span
    slopes = 1.0, when, 0.0, 0.0, 0.0, 0.0
    density = _gaussian(late * span, errors[FREQUENCY] * span, slopes, room, pull)
    slopes = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    density += _gaussian(chirp * span**2, errors[FDOT] * span**2, slopes, room, pull)
    if not is_exact(row, FDDOT):
        density -= ((source[FDDOT] - row[FDDOT]) / errors[FDDOT]) ** 2 / 2
    if is_given(row, POLARIZATION) or is_given(row, PHASE):
        turn, phase = _angles(row, hands, cycles)
        slopes = -2 * np.pi * when, -np.pi * when**2, 0.0, 0.0, 0.0, -1.0
        density += _gaussian(phase, errors[PHASE], slopes, room, pull)
        density -= (turn / errors[POLARIZATION]) ** 2 / 2
        room[7, 7] += (4 * errors[POLARIZATION]) ** -2
        pull[7] += turn / (4 * errors[POLARIZATION] ** 2)
    return density


@inlined
def _log_position(row: FloatArray, source: FloatArray, room: FloatArray, pull: FloatArray) -> float:
    arcs, errors = _arcs(row, source), row[ERRORS:]
    one, other = (0.0, 0.0, arcs[1], arcs[2], 0.0, 0.0), (0.0, 0.0, arcs[4], arcs[5], 0.0, 0.0)
    if is_exact(row, LONGITUDE):
        one, other = (0.0, 0.0, 1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0, 0.0, 0.0)
    density = _gaussian(arcs[0], errors[LONGITUDE], one, room, pull)
    return density + _gaussian(arcs[3], errors[LATITUDE], other, room, pull)


@inlined
def _log_inclination(row: FloatArray, iota: float, room: FloatArray, pull: FloatArray) -> float:
    """The log prior of a listed inclination at `iota`, relative to an isotropic orientation."""
    if not np.sin(iota) > FACE_ON:
        return IMPOSSIBLE
    value, error = row[INCLINATION], row[ERRORS + INCLINATION]
    nearest = np.pi - value if value <= np.pi / 2 < iota else value
    room[6, 6] += (np.sin(iota) / 4 / error) ** 2
    pull[6] -= (iota - nearest) / error**2 * np.sin(iota) / 4
    density = -(((iota - value) / error) ** 2) / 2
    if value <= np.pi / 2:
        density = np.logaddexp(density, -(((np.pi - iota - value) / error) ** 2) / 2)
    return density - np.log(np.sin(iota))


@inlined
def _log_stars(
    row: FloatArray,
    source: FloatArray,
    amplitude: float,
    span: float,
    room: FloatArray,
    pull: FloatArray,
) -> float:
    """The log prior of a listed chirp mass, distance and parallax, as a density in ḟ and ln 𝒜."""
    if not source[FDOT] > 0:
        return IMPOSSIBLE
    (mass, distance), errors = _mass_and_distance(source, amplitude), row[ERRORS:]
    by_fdot = 1 / (source[FDOT] * span**2)
    slopes = 0.0, 0.6 * mass * by_fdot, 0.0, 0.0, 0.0, 0.0
    density = _gaussian(mass - row[CHIRP_MASS], errors[CHIRP_MASS], slopes, room, pull)
    slopes = 0.0, distance * by_fdot, 0.0, 0.0, -distance, 0.0
    density += _gaussian(distance - row[DISTANCE], errors[DISTANCE], slopes, room, pull)
    slopes = 0.0, -by_fdot / distance, 0.0, 0.0, 1 / distance, 0.0
    density += _gaussian(1 / distance - row[PARALLAX], errors[PARALLAX], slopes, room, pull)
    if is_given(row, CHIRP_MASS) and not is_given(row, FDOT):
        density += np.log(mass * by_fdot)
    if is_given(row, DISTANCE):
        return density + np.log(distance)
    return density - np.log(distance) if is_given(row, PARALLAX) else density


@subroutine
def log_observed(
    crowd: Crowd, slot: int, hands: Hands, unit: float, span: float, prior: KernelPrior
) -> float:
    """`log_prior` for a held source, up to a constant."""
    source, room, pull = crowd.sources[slot], crowd.curvature, crowd.pull
    row, (amplitude, iota) = prior.observed[row_of(prior, source)], orientation_of(hands)
    amplitude, log_frequency = amplitude * unit, np.log(source[FREQUENCY])
    strength = np.log(amplitude) - 2 / 3 * log_frequency
    density = _log_timing(row, source, hands, span, room, pull)
    if is_given(row, LONGITUDE):
        density += _log_position(row, source, room, pull)
    else:
        density -= sky_cost(source, prior.sky[class_of(strength)], room, pull) / 2
    if has_usual_chirp(prior, source):
        density += log_chirp(prior, class_of(strength), source)
    if is_given(row, INCLINATION):
        density += _log_inclination(row, iota, room, pull)
    slopes = 0.0, 0.0, 0.0, 0.0, amplitude, 0.0
    density += _gaussian(amplitude - row[AMPLITUDE], row[ERRORS + AMPLITUDE], slopes, room, pull)
    if is_given(row, DISTANCE) or is_given(row, PARALLAX):
        return density + _log_stars(row, source, amplitude, span, room, pull)
    if is_given(row, CHIRP_MASS):
        density += _log_stars(row, source, amplitude, span, room, pull)
    number, slope = strength, 1.0
    if not is_given(row, AMPLITUDE):
        number, slope = log_number(prior, log_frequency, strength)
    pull[4] += slope
    return density + number


@inlined
def log_prior(
    crowd: Crowd,
    slot: int,
    hands: Hands,
    log_amplitude: float,
    unit: float,
    span: float,
    prior: KernelPrior,
) -> float:
    """ln of the prior of a slot's source, per df dḟ dΩ d ln 𝒜 and relative to isotropy.

    The source is taken with these `hands`, which make the amplitude exp(`log_amplitude`), both in a
    `unit` of strain. The gradient is added to the crowd's `pull`, and a stand-in for minus the
    second derivatives to its `curvature`, for a `span` in seconds.
    """
    source = crowd.sources[slot]
    if source[HELD]:
        return log_observed(crowd, slot, hands, unit, span, prior)
    log_frequency = np.log(source[FREQUENCY])
    strength = log_amplitude + np.log(unit) - 2 / 3 * log_frequency
    number, slope = log_number(prior, log_frequency, strength)
    crowd.pull[4] += slope
    return number + log_place(prior, class_of(strength), source, crowd.curvature, crowd.pull)


@inlined
def keep_exact(prior: KernelPrior, before: FloatArray, source: FloatArray) -> None:
    """Undo what a step from `before` has done to the exact quantities of a held `source`."""
    row = prior.observed[row_of(prior, source)]
    if is_exact(row, FDOT):
        source[FDOT] = before[FDOT]
    if is_exact(row, FREQUENCY):
        source[FREQUENCY] = before[FREQUENCY] - (source[FDOT] - before[FDOT]) * row[TIME]
    if is_exact(row, LONGITUDE):
        source[LONGITUDE], source[LATITUDE] = before[LONGITUDE], before[LATITUDE]
