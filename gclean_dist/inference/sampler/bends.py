"""Moves of a source's f̈, or *bend*, whose prior is a Cauchy law around radiation's value.

The search uses the same prior. For few sources do the data show where in that law they lie. So when
a step changes f or ḟ, f̈ keeps its quantile in the law, which then drops out of the acceptance
ratio. Only an f̈ that lies measurably off the centre, as from a third body, keeps its distance from
the centre instead, since the wave would otherwise change out of all proportion.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import hands_of
from gclean_dist.inference.sampler.crowd import HELD, Crowd, accepted, copy_source, spare, taken
from gclean_dist.inference.sampler.intensity import KernelPrior
from gclean_dist.inference.sampler.observed import is_exact, is_given, log_observed, row_of
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.fit.curvature import PHASE_A_BEND
from gclean_dist.search.fit.fddot_prior import BEND_IN_FREQUENCY, fddot_centre, fddot_width
from gclean_dist.search.fit.linear_algebra import dot

VISIBLE = 1.0  # f̈T³ off the centre, which a source of SNR 50 shows at 1σ


@inlined
def has_usual_bend(prior: KernelPrior, source: FloatArray) -> bool:
    """Whether a source's f̈ follows the Cauchy law, as no observer has fixed it."""
    if not source[HELD]:
        return True
    row = prior.observed[row_of(prior, source)]
    return not (is_given(row, FDDOT) or is_exact(row, FDOT) or is_exact(row, FREQUENCY))


@inlined
def _law(source: FloatArray) -> tuple[float, float]:
    frequency, fdot = source[FREQUENCY], source[FDOT]
    return fddot_centre(frequency, fdot), fddot_width(frequency, fdot)


@inlined
def _log_cauchy(offset: float, width: float) -> float:
    return np.log(width / (width**2 + offset**2))


@inlined
def draw_bend(source: FloatArray, rng: np.random.Generator) -> None:
    """Give a source, in place, an f̈ drawn from the prior."""
    centre, width = _law(source)
    source[FDDOT] = centre + width * np.tan(np.pi * (rng.random() - 0.5))


@inlined
def carry_bend(
    prior: KernelPrior, before: FloatArray, source: FloatArray, duration: float
) -> float:
    """Adjust the f̈ of `source` in place, after a step in f and ḟ from `before`.

    Returns the term that this adds to the logarithm of the step's acceptance ratio.
    """
    if not has_usual_bend(prior, source):
        return 0.0
    (centre, width), (new_centre, new_width) = _law(before), _law(source)
    offset, least = before[FDDOT] - centre, VISIBLE / duration**3
    if abs(offset) > least:
        source[FDDOT] = new_centre + offset
        return _log_cauchy(offset, new_width) - _log_cauchy(offset, width)
    offset *= new_width / width
    source[FDDOT] = new_centre + offset
    return -np.inf if abs(offset) > least else 0.0  # the way back would go by the other rule


@subroutine
def bend_steps(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Propose for a slot's source an f̈ from the prior, and then a random step scaled by its SNR.

    Returns whether either is accepted. The step is judged by the prior first, so for most sources
    no wave need be computed for it.
    """
    source, offer, span = crowd.sources[slot], crowd.sources[spare(crowd)], sampling.duration
    if not has_usual_bend(prior, source):
        return False
    copy_source(crowd, slot, spare(crowd))
    draw_bend(offer, rng)
    changed = _bent(crowd, slot, sampling, prior, rng)
    wave, (centre, width) = crowd.rows[slot, WAVE_ROW], _law(source)
    step = 2 * rng.standard_normal() / (PHASE_A_BEND * np.sqrt(dot(wave, wave) + 100) * span**3)
    offset = source[FDDOT] - centre
    if not accepted(_log_cauchy(offset + step, width) - _log_cauchy(offset, width), rng):
        return changed
    copy_source(crowd, slot, spare(crowd))
    offer[FDDOT] += step
    return _bent(crowd, slot, sampling, prior, rng) or changed


@subroutine
def _bent(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior, rng: np.random.Generator
) -> bool:
    """Accept or reject the f̈ in the first trial slot, for the source in `slot`.

    The frequency is shifted with it, so that the phase changes least. The population's prior is as
    good as flat over so small a shift, but an observer's is not, and enters the acceptance ratio.
    """
    trial, span, log_odds = spare(crowd), sampling.duration, 0.0
    change = crowd.sources[trial, FDDOT] - crowd.sources[slot, FDDOT]
    crowd.sources[trial, FREQUENCY] -= BEND_IN_FREQUENCY * change * span**2
    if crowd.sources[slot, HELD]:
        hands = hands_of(crowd, slot, sampling.unit)
        log_odds += log_observed(crowd, trial, hands, sampling.unit, span, prior)
        log_odds -= log_observed(crowd, slot, hands, sampling.unit, span, prior)
    return taken(crowd, slot, log_odds, sampling, rng)
