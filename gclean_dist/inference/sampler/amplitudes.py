"""Metropolis–Hastings moves of a source's amplitudes, with its other parameters fixed.

A wave is L h_L + R h_R, linear in the two circular amplitudes, or *hands*, L = a₊ + i a× and R = a₊
− i a×. So its log likelihood is a quadratic form in them. Their moduli are 𝒜 (1 ± cos ι)². For
isotropic orientations the prior's density in (L, R) is then that in ln 𝒜 over 32π² 𝒜 |L R|^(3/2),
which has no bound as a binary turns face-on. So half of the proposals come from the likelihood's
Gaussian. The other half take only the stronger hand from that Gaussian, and the weaker from the
prior.

Amplitudes here are in the sampling's unit of strain. A *slot* is a source's index in a `Crowd`.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.crowd import (
    Crowd,
    accepted,
    add_wave,
    row_start,
)
from gclean_dist.inference.sampler.intensity import KernelPrior, faintest_at
from gclean_dist.inference.sampler.observed import Hands, log_prior
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import CROSS_ROW, PLUS_ROW, WAVE_ROW
from gclean_dist.simd import (
    WIDTH,
    SimdComplex,
    conjugate,
    imag,
    load_complex,
    pair,
    power,
    real,
    splat,
    store_complex,
    times_i,
    total,
)

WIDEST = 300.0  # an average SNR: the proposals' width where the data say nothing of a hand
# This share of each hand is added to the other. Rounding could otherwise leave the weaker at zero,
# where the prior is infinite, and from where no move would lead away.
LEAST_HAND = 1e-17
TRIES = 3  # proposals for one quadratic form, which costs as much as two of them


class Form(NamedTuple):
    """A source's log likelihood, as a quadratic form in its circular amplitudes L and R.

    It is Re(L* `on_left` + R* `on_right`) less half the wave's squared norm, which is `left` |L|² +
    `right` |R|² + 2 Re(L* `shared` R). Proposals add `ridge` to `left` and `right`, which bounds
    their width.
    """

    on_left: complex
    on_right: complex
    left: float
    right: float
    shared: complex
    ridge: float


@inlined
def circular_waves(crowd: Crowd, slot: int, at: int, size: int) -> tuple[SimdComplex, SimdComplex]:
    """`WIDTH` values of a slot's h_L and h_R, from the offset `at` of a planar series on."""
    plus = load_complex(crowd.rows, row_start(crowd, slot, PLUS_ROW) + at, size)
    cross = times_i(load_complex(crowd.rows, row_start(crowd, slot, CROSS_ROW) + at, size))
    return (plus - cross) * 0.5, (plus + cross) * 0.5


@inlined
def _sum(values: SimdComplex) -> complex:
    return complex(total(real(values)), total(imag(values)))


@inlined
def _norm(value: complex) -> float:
    return value.real**2 + value.imag**2


@subroutine
def form_of(
    crowd: Crowd, slot: int, data: FloatArray, sampling: Sampling, prior: KernelPrior
) -> Form:
    """The likelihood of the amplitudes of a slot's source, in planar `data` that still hold it."""
    size, zero = sampling.weight.shape[1], splat(0.0)
    on_left = on_right = shared = pair(zero, zero)
    lefts = rights = zero
    for channel in range(0, len(data), 2 * size):
        for at in range(channel, channel + size, WIDTH):
            (left, right), seen = (
                circular_waves(crowd, slot, at, size),
                load_complex(data, at, size),
            )
            on_left += conjugate(left) * seen
            on_right += conjugate(right) * seen
            shared += conjugate(left) * right
            lefts += power(left)
            rights += power(right)
    log_frequency = np.log(crowd.sources[slot, FREQUENCY])
    faintest = np.exp(faintest_at(prior, log_frequency) + 2 / 3 * log_frequency) / sampling.unit
    one, other = np.float64(total(lefts)), np.float64(total(rights))
    ridge = (WIDEST * faintest) ** -2 + 1e-6 * (one + other)  # float32 must not make it singular
    return Form(_sum(on_left), _sum(on_right), one, other, _sum(shared), ridge)


@inlined
def hands_of(crowd: Crowd, slot: int, unit: float) -> Hands:
    """The circular amplitudes L and R of the source in a slot, in a `unit` of strain."""
    rows = crowd.sources
    plus, turned = complex(rows[slot, 4], rows[slot, 5]), complex(-rows[slot, 7], rows[slot, 6])
    left, right = (plus + turned) * (1 / unit), (plus - turned) * (1 / unit)
    return left + LEAST_HAND * right, right + LEAST_HAND * left


@inlined
def amplitude_of(hands: Hands) -> float:
    """The amplitude 𝒜 that belongs to the circular amplitudes (L, R), in their unit."""
    left, right = np.sqrt(_norm(hands[0])), np.sqrt(_norm(hands[1]))
    return (left + right + 2 * np.sqrt(left * right)) / 4


@inlined
def strength_of(crowd: Crowd, slot: int, unit: float) -> float:
    """The strength u = ln(𝒜 f^(−2/3)) of a slot's source, with 𝒜 as a strain and f in Hz.

    `unit` only scales the intermediate values.
    """
    amplitude = amplitude_of(hands_of(crowd, slot, unit)) * unit
    return np.log(amplitude) - 2 / 3 * np.log(crowd.sources[slot, FREQUENCY])


@inlined
def loudness(form: Form, hands: Hands) -> float:
    """The SNR² of the wave with the circular amplitudes `hands`."""
    left, right = hands
    shared = (left.conjugate() * form.shared * right).real
    return form.left * _norm(left) + form.right * _norm(right) + 2 * shared


@inlined
def log_likelihood(form: Form, hands: Hands) -> float:
    """The log likelihood of the wave with the amplitudes `hands`, relative to no wave."""
    fit = hands[0].conjugate() * form.on_left + hands[1].conjugate() * form.on_right
    return fit.real - loudness(form, hands) / 2


@inlined
def put_hands(crowd: Crowd, slot: int, hands: Hands, unit: float) -> None:
    """Set a slot's amplitudes to `hands`, in a `unit` of strain, without redrawing its wave."""
    plus, cross, rows = (hands[0] + hands[1]) * 0.5, (hands[0] - hands[1]) * -0.5j, crowd.sources
    rows[slot, 4], rows[slot, 5] = plus.real * unit, plus.imag * unit
    rows[slot, 6], rows[slot, 7] = cross.real * unit, cross.imag * unit


@subroutine
def set_hands(crowd: Crowd, slot: int, hands: Hands, sampling: Sampling) -> None:
    """Set a slot's amplitudes to `hands` and update its wave, but not the residual."""
    put_hands(crowd, slot, hands, sampling.unit)
    size = sampling.weight.shape[1]
    one, other = (
        pair(splat(hands[0].real), hands[0].imag),
        pair(splat(hands[1].real), hands[1].imag),
    )
    for channel in range(0, len(crowd.residual), 2 * size):
        for at in range(channel, channel + size, WIDTH):
            left, right = circular_waves(crowd, slot, at, size)
            wave = left * one + right * other
            store_complex(crowd.rows, row_start(crowd, slot, WAVE_ROW) + at, size, wave)
    crowd.stale[slot] = True


@inlined
def lifted_form(crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior) -> Form:
    """Take a slot's source out of the model, and return the likelihood of its amplitudes.

    The residual with the source's wave added back is written to `crowd.trial`. The crowd's own
    residual does not change.
    """
    add_wave(crowd, slot, 1.0, crowd.residual, crowd.trial)
    return form_of(crowd, slot, crowd.trial, sampling, prior)


@inlined
def put_back(crowd: Crowd, slot: int, hands: Hands, sampling: Sampling) -> None:
    """Return a source to the model with the amplitudes `hands`, after `lifted_form`.

    The crowd's residual becomes the trial residual less the new wave.
    """
    set_hands(crowd, slot, hands, sampling)
    add_wave(crowd, slot, -1.0, crowd.trial, crowd.residual)


@inlined
def _left_chance(form: Form) -> float:
    """The chance that a proposal takes the left hand for the stronger."""
    lead = _norm(form.on_left) / (form.left + form.ridge)
    lead -= _norm(form.on_right) / (form.right + form.ridge)
    return 1 / (1 + np.exp(min(max(-lead / 2, -30.0), 30.0)))


@inlined
def _gaussian(on: complex, precision: float, rng: np.random.Generator) -> complex:
    noise = complex(rng.standard_normal(), rng.standard_normal())
    return (on + noise * np.sqrt(precision)) * (1 / precision)


@subroutine
def propose(form: Form, rng: np.random.Generator) -> Hands:
    """Draw circular amplitudes (L, R) from the mixture that the module's docstring describes."""
    lefts, rights = form.left + form.ridge, form.right + form.ridge
    if rng.random() < 0.5:
        along = form.shared * (1 / rights)
        left = _gaussian(form.on_left - along * form.on_right, lefts - _norm(along) * rights, rng)
        return left, _gaussian(form.on_right - form.shared.conjugate() * left, rights, rng)
    cos, angle = rng.random(), 2 * np.pi * rng.random()
    ratio = ((1 - cos) / (1 + cos)) ** 2 * complex(np.cos(angle), np.sin(angle))
    if rng.random() < _left_chance(form):
        left = _gaussian(form.on_left, lefts, rng)
        return left, left * ratio
    right = _gaussian(form.on_right, rights, rng)
    return right * ratio, right


@inlined
def _log_proposal(form: Form, hands: Hands) -> float:
    """ln of the density with which `propose` gives these amplitudes."""
    (left, right), lefts, rights = hands, form.left + form.ridge, form.right + form.ridge
    along = form.shared * (1 / rights)
    alone = lefts - _norm(along) * rights
    joint = _norm(left * alone - form.on_left + along * form.on_right) / alone
    joint += _norm(right * rights - form.on_right + form.shared.conjugate() * left) / rights
    chance, strong, weak, on, precision = _left_chance(form), left, right, form.on_left, lefts
    if _norm(right) > _norm(left):
        chance, strong, weak, on, precision = 1 - chance, right, left, form.on_right, rights
    root = np.sqrt(np.sqrt(_norm(weak) / _norm(strong)))
    single = _norm(strong * precision - on) / precision
    height = chance * precision / (_norm(strong) * root**3 * (1 + root) ** 2)
    least = min(joint, single)
    density = alone * rights * np.exp((least - joint) / 2) + height * np.exp((least - single) / 2)
    return np.log(density / (8 * np.pi**2)) - least / 2


@subroutine
def log_weight(
    crowd: Crowd, slot: int, form: Form, hands: Hands, sampling: Sampling, prior: KernelPrior
) -> float:
    """ln of likelihood × prior ÷ the density of `propose`, for a slot's source with these `hands`.

    The likelihood is relative to that without the source.
    """
    log_amplitude, unit, span = np.log(amplitude_of(hands)), sampling.unit, sampling.duration
    weight = log_likelihood(form, hands) - _log_proposal(form, hands)
    weight -= 0.75 * np.log(_norm(hands[0]) * _norm(hands[1])) + np.log(32 * np.pi**2)
    return weight + log_prior(crowd, slot, hands, log_amplitude, unit, span, prior) - log_amplitude


@subroutine
def new_amplitudes(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Propose new amplitudes `TRIES` times for a slot's source. True if any are accepted."""
    changed = False
    form = lifted_form(crowd, slot, sampling, prior)
    hands = hands_of(crowd, slot, sampling.unit)
    weight = log_weight(crowd, slot, form, hands, sampling, prior)
    for _ in range(TRIES):
        offer = propose(form, rng)
        offered = log_weight(crowd, slot, form, offer, sampling, prior)
        if accepted(offered - weight, rng):
            hands, weight, changed = offer, offered, True
    if changed:
        put_back(crowd, slot, hands, sampling)
    return changed
