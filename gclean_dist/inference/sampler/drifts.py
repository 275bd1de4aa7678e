"""Moves of one source's ḟ or f̈ alone.

Where the data say little of ḟ, its posterior is the prior: a mixture of narrow and wide parts,
through which Langevin steps creep at the pace of the narrowest. A fresh draw crosses it at once.
Held sources have such moves of their own, in `observed_moves`.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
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
    in_zone,
    sketch,
    spare,
)
from gclean_dist.inference.sampler.intensity import Intensity, chirp_density, chirp_part, class_of
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.fit.curvature import PHASE_A_BEND
from gclean_dist.search.fit.linear_algebra import dot

BEND_IN_FREQUENCY = 0.025  # bins by which f falls for a unit of f̈T³, to leave the phase least moved


@subroutine
def fresh_drift(
    crowd: Crowd,
    slot: int,
    likely: tuple[float, float],
    sampling: Sampling,
    prior: Intensity,
    rng: np.random.Generator,
) -> float:
    """A change of a source's ḟ in 1/T², from the prior times a Gaussian likelihood of that change.

    The likelihood has the mean and the variance that are `likely`.
    """
    chirp, now, unit = _chirp_law(crowd, slot, sampling, prior)
    mean, variance = now + likely[0] * unit, likely[1] * unit**2
    left = rng.random() * chirp_density(chirp, mean, variance)
    for part in range(len(chirp)):
        if (left := left - chirp_part(chirp, part, mean, variance)) < 0:
            share = variance / (variance + chirp[part, 2] ** 2)
            mean, variance = mean + share * (chirp[part, 1] - mean), variance * (1 - share)
            break
    return (mean + np.sqrt(variance) * rng.standard_normal() - now) / unit


@subroutine
def fresh_drift_cost(
    crowd: Crowd,
    slot: int,
    likely: tuple[float, float],
    change: float,
    sampling: Sampling,
    prior: Intensity,
) -> float:
    """−2 ln of the density of a `fresh_drift`, over that of its likelihood at the mean."""
    (chirp, now, unit), (mean, variance) = _chirp_law(crowd, slot, sampling, prior), likely
    evidence = chirp_density(chirp, now + mean * unit, variance * unit**2)
    density = chirp_density(chirp, now + change * unit, 0.0)
    return (change - mean) ** 2 / variance - 2 * np.log(density / evidence)


@inlined
def _chirp_law(
    crowd: Crowd, slot: int, sampling: Sampling, prior: Intensity
) -> tuple[FloatArray, float, float]:
    """The mixture of a source's class, its own ḟ/f^(11/3), and what 1/T² adds to that."""
    scale = crowd.sources[slot, FREQUENCY] ** (-11 / 3)
    chirp = prior.chirp[class_of(strength_of(crowd, slot, sampling.unit))]
    return chirp, crowd.sources[slot, FDOT] * scale, scale / sampling.duration**2


@subroutine
def bend_step(crowd: Crowd, slot: int, sampling: Sampling, rng: np.random.Generator) -> bool:
    """Try a random step in the f̈ of a slot's source, if the search has fitted it one.

    The prior is flat in f̈, and as good as flat over the hair's breadth by which f follows.
    """
    trial, span = spare(crowd), sampling.duration
    if crowd.sources[slot, HELD] or not crowd.sources[slot, FDDOT]:
        return False
    wave = crowd.rows[slot, WAVE_ROW]
    bend = 2 * rng.standard_normal() / (PHASE_A_BEND * np.sqrt(dot(wave, wave) + 100))
    copy_source(crowd, slot, trial)
    crowd.sources[trial, FDDOT] += bend / span**3
    crowd.sources[trial, FREQUENCY] -= BEND_IN_FREQUENCY * bend / span
    return taken(crowd, slot, 0.0, sampling, rng)


@inlined
def taken(
    crowd: Crowd, slot: int, log_odds: float, sampling: Sampling, rng: np.random.Generator
) -> bool:
    """Put the first trial source into a slot, at their likelihoods' ratio × exp(`log_odds`)."""
    trial = spare(crowd)
    if not in_zone(crowd, trial):
        return False
    sketch(crowd, trial, sampling)
    add_wave(crowd, slot, 1.0, crowd.residual, crowd.trial)
    add_wave(crowd, trial, -1.0, crowd.trial, crowd.trial)
    gain = dot(crowd.residual, crowd.residual) - dot(crowd.trial, crowd.trial)
    changed = accepted(gain / 2 + log_odds, rng)
    if changed:
        keep_trial(crowd)
        move(crowd, trial, slot)
    return changed
