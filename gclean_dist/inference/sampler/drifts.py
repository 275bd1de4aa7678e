"""Moves of one source's ḟ or f̈ alone.

Where the data say little of ḟ, its posterior is the prior: a mixture of narrow and wide parts,
through which Langevin steps creep at the pace of the narrowest. A fresh draw crosses it at once.
"""

import numpy as np

from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import strength_of
from gclean_dist.inference.sampler.crowd import (
    HELD,
    Crowd,
    accepted,
    add_wave,
    copy_source,
    keep_trial,
    move,
    render,
    scale_strains,
    spare,
)
from gclean_dist.inference.sampler.intensity import Intensity, class_of, draw_chirp
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.fit.curvature import PHASE_A_BEND
from gclean_dist.search.fit.fddot_prior import BEND_IN_FREQUENCY, is_bent
from gclean_dist.search.fit.linear_algebra import dot


@subroutine
def new_chirp(crowd: Crowd, sampling: Sampling, prior: Intensity, rng: np.random.Generator) -> bool:
    """Offer a source, chosen by lot, an ḟ from the prior, with its mean phase kept."""
    slot, trial = int(rng.random() * crowd.number[0]), spare(crowd)
    if crowd.sources[slot, HELD]:
        return False
    copy_source(crowd, slot, trial)
    draw_chirp(prior, class_of(strength_of(crowd, slot, sampling.unit)), crowd.sources[trial], rng)
    change = (crowd.sources[trial, FDOT] - crowd.sources[slot, FDOT]) * sampling.duration**2
    scale_strains(crowd, trial, np.exp(complex(0, -np.pi * change / 12)))
    return _taken(crowd, slot, sampling, rng)


@subroutine
def bend_step(crowd: Crowd, sampling: Sampling, rng: np.random.Generator) -> bool:
    """Try a random step in the f̈ of a source chosen by lot, if the search has fitted it one.

    The prior is flat in f̈, and as good as flat over the hair's breadth by which f follows.
    """
    slot, trial, span = int(rng.random() * crowd.number[0]), spare(crowd), sampling.duration
    if crowd.sources[slot, HELD] or not is_bent(crowd.sources[slot], span):
        return False
    wave = crowd.rows[slot, WAVE_ROW]
    bend = 2 * rng.standard_normal() / (PHASE_A_BEND * np.sqrt(dot(wave, wave) + 100))
    copy_source(crowd, slot, trial)
    crowd.sources[trial, FDDOT] += bend / span**3
    crowd.sources[trial, FREQUENCY] -= BEND_IN_FREQUENCY * bend / span
    if not crowd.limits[0] <= crowd.sources[trial, FREQUENCY] < crowd.limits[1]:
        return False
    return _taken(crowd, slot, sampling, rng)


@inlined
def _taken(crowd: Crowd, slot: int, sampling: Sampling, rng: np.random.Generator) -> bool:
    """Put the first trial source into a slot, at the odds of their likelihoods."""
    trial = spare(crowd)
    render(crowd, trial, sampling)
    add_wave(crowd, slot, 1.0, crowd.residual, crowd.trial)
    add_wave(crowd, trial, -1.0, crowd.trial, crowd.trial)
    gain = dot(crowd.residual, crowd.residual) - dot(crowd.trial, crowd.trial)
    changed = accepted(gain / 2, rng)
    if changed:
        keep_trial(crowd)
        move(crowd, trial, slot)
    return changed
