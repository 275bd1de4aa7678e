"""Moves that only a binary with an observer's measurements needs.

Its prior can be far narrower than its likelihood, and then refuses the fresh draws of `amplitudes`
and `drifts`. So it also makes small random steps in its orientation, and in the two directions
that a Langevin step follows badly: ḟ at a fixed listed frequency, and ι at a fixed distance.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import (
    hands_of,
    lifted_form,
    log_likelihood,
    put_back,
    set_hands,
    strength_of,
)
from gclean_dist.inference.sampler.bends import carry_bend
from gclean_dist.inference.sampler.crowd import (
    Crowd,
    accepted,
    copy_source,
    scale_strains,
    spare,
    taken,
)
from gclean_dist.inference.sampler.intensity import KernelPrior, class_of, draw_chirp, log_chirp
from gclean_dist.inference.sampler.observed import (
    Hands,
    is_exact,
    is_given,
    log_observed,
    orientation_of,
    row_of,
)
from gclean_dist.physics.measurements import (
    CHIRP_MASS,
    DISTANCE,
    ERRORS,
    INCLINATION,
    PARALLAX,
    PHASE,
    POLARIZATION,
    TIME,
)
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling

TURNS = 6  # the kinds of step in the orientation; `_reorient` tries each once
LONGEST = 2.5  # times a step's scale, which is the best for a random walk in one dimension
BENDS = 30.0, 0.03  # the range of the scales of a step in f̈T³, for SNRs from 5 to 5,000


@subroutine
def observed_steps(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try steps in the orientation and the drift of a slot's held source. True if any is made."""
    changed = _reorient(crowd, slot, sampling, prior, rng)
    return _drift(crowd, slot, sampling, prior, rng) or changed


@inlined
def _step(widest: float, narrowest: float, rng: np.random.Generator) -> float:
    """A random step, whose scale is drawn evenly in its logarithm."""
    return LONGEST * widest * min(narrowest / widest, 1.0) ** rng.random() * rng.standard_normal()


@inlined
def _tilted(hands: Hands, step: float, as_loud: bool) -> Hands:
    """The circular amplitudes after ι has grown by `step` radians, reflected at 0 and π.

    The amplitude 𝒜 stays the same, unless `as_loud` is true, in which case |L|² + |R|² does.
    """
    (amplitude, iota), (left, right) = orientation_of(hands), hands
    above, below = (1 + np.cos(iota + step)) ** 2, (1 - np.cos(iota + step)) ** 2
    if as_loud:
        amplitude = np.hypot(abs(left), abs(right)) / np.hypot(above, below)
    return left * (amplitude * above / abs(left)), right * (amplitude * below / abs(right))


@inlined
def _turned(
    row: FloatArray, hands: Hands, kind: int, snr: float, rng: np.random.Generator
) -> Hands:
    """Propose new circular amplitudes by one of the `TURNS` kinds of step in the orientation.

    Kinds 0 and 1 change ι, 2 takes its supplement, 3 changes ψ, and 4 and 5 change the phase of one
    amplitude. Each preserves volumes in ln 𝒜, ι and the two amplitudes' phases.
    """
    errors, (left, right) = row[ERRORS:], hands
    if kind < 2:
        return _tilted(hands, _step(min(errors[INCLINATION], 0.5), 1 / snr, rng), kind == 1)
    if kind == 2:  # only half of the time, or an even number of cycles could undo it
        mirrored = _tilted(hands, np.pi - 2 * orientation_of(hands)[1], False)
        return mirrored if rng.random() < 0.5 else hands
    widest = min(2 * errors[POLARIZATION], 1.0)
    if kind == 3:
        turn = np.exp(complex(0, _step(widest, 1 / snr, rng)))
        return left * turn, right / turn
    turn = np.exp(complex(0, _step(min(widest, errors[PHASE]), 1 / snr, rng)))
    return (left * turn, right) if kind == 4 else (left, right * turn)


@inlined
def _log_density(
    crowd: Crowd, slot: int, hands: Hands, sampling: Sampling, prior: KernelPrior
) -> float:
    """The log prior of a held source with the amplitudes `hands`, as a density in ι."""
    density = log_observed(crowd, slot, hands, sampling.unit, sampling.duration, prior)
    return density + np.log(np.sin(orientation_of(hands)[1]))


@subroutine
def _reorient(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    form = lifted_form(crowd, slot, sampling, prior)
    row = prior.observed[row_of(prior, crowd.sources[slot])]
    # The SNR is the data's, since a step's scale must not depend on where the step begins.
    snr = np.sqrt(1 + abs(form.on_left) ** 2 / form.left + abs(form.on_right) ** 2 / form.right)
    hands, changed = hands_of(crowd, slot, sampling.unit), False
    height = _log_density(crowd, slot, hands, sampling, prior) + log_likelihood(form, hands)
    for kind in range(TURNS):
        offer = _turned(row, hands, kind, snr, rng)
        offered = _log_density(crowd, slot, offer, sampling, prior) + log_likelihood(form, offer)
        if accepted(offered - height, rng):
            hands, height, changed = offer, offered, True
    if changed:
        put_back(crowd, slot, hands, sampling)
    return changed


@subroutine
def _drift(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Try another ḟ, or another f̈ if that is measured."""
    trial, span, before = spare(crowd), sampling.duration, crowd.sources[slot]
    row, source, log_odds = prior.observed[row_of(prior, before)], crowd.sources[trial], 0.0
    hands = hands_of(crowd, slot, sampling.unit)
    copy_source(crowd, slot, trial)
    if is_given(row, FDDOT) and not is_exact(row, FDDOT) and rng.random() < 0.5:
        source[FDDOT] += (
            _step(min(BENDS[0], row[ERRORS + FDDOT] * span**3), BENDS[1], rng) / span**3
        )
    elif is_exact(row, FDOT):
        return False
    elif is_given(row, DISTANCE) or is_given(row, PARALLAX):
        offer = _tilted(hands, _step(min(row[ERRORS + INCLINATION], 0.3), 0.03, rng), True)
        set_hands(crowd, trial, offer, sampling)
        log_odds = np.log(orientation_of(offer)[0] / orientation_of(hands)[0])
        source[FDOT] *= np.exp(log_odds)
    elif is_given(row, FDOT) or is_given(row, CHIRP_MASS):
        return False
    else:
        kind = class_of(strength_of(crowd, slot, sampling.unit))
        draw_chirp(prior, kind, source, rng)
        log_odds = log_chirp(prior, kind, before) - log_chirp(prior, kind, source)
    _follow(row, before, source)
    log_odds += carry_bend(prior, before, source, span)
    mean_phase = np.pi * (source[FDOT] - before[FDOT]) * span**2 / 12
    scale_strains(crowd, trial, np.exp(complex(0, -mean_phase)))
    log_odds += _log_density(crowd, trial, hands_of(crowd, trial, sampling.unit), sampling, prior)
    log_odds -= _log_density(crowd, slot, hands, sampling, prior)
    return taken(crowd, slot, log_odds, sampling, rng)


@inlined
def _follow(row: FloatArray, before: FloatArray, source: FloatArray) -> None:
    """Adjust `source` in place so that its ḟ and f at the row's time stay those of `before`.

    Each is adjusted only if the step has moved it by more than its listed error.
    """
    time, bend = row[TIME], source[FDDOT] - before[FDDOT]
    if abs(bend * time) > row[ERRORS + FDOT]:
        source[FDOT] -= bend * time
    shift = (source[FDOT] - before[FDOT] + bend * time / 2) * time
    if abs(shift) > row[ERRORS + FREQUENCY]:
        source[FREQUENCY] -= shift
