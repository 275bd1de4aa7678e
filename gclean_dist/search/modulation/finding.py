"""The whole band's modulated binaries, sought stretch by stretch so that workers can share it.

One takes the place of some sources only if it explains the data at less cost, by the measure that
the search itself uses, and with a price for its rarity. Its sidebands are then subtracted from the
data like an instrumental line, and the binary itself stays among the sources.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.patches import Patch, WindowModel
from gclean_dist.band.strips import Strip, joined, reaching_into
from gclean_dist.band.windows import Window, window_over
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.modulation import Modulated, sidebands_of
from gclean_dist.physics.parameters import FREQUENCY, on_the_sphere
from gclean_dist.physics.sampling import complex_series, planar
from gclean_dist.physics.waveform import PARAMETERS, parameter_steps, waves
from gclean_dist.search.fit.levenberg_marquardt import fit, information
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.job import MODEL_ERROR
from gclean_dist.search.modulation.phase_fit import Fit, Modulation, first_fits, refitted
from gclean_dist.search.modulation.screening import Suspect, suspects_at, widest
from gclean_dist.search.snapshot import Snapshot, take_snapshot
from gclean_dist.search.stage import Stage, window_data
from gclean_dist.search.visits import share_stage
from gclean_dist.simd import power_of_two
from gclean_dist.tasks.task import Task

FAINTEST = 22.0  # the SNR of a comb's loudest source, from which it is looked at
STRETCH_BINS, STRETCHES = 4096, 6  # bins a year that share one estimate of the noise; and in a task
SINUSOID, CURVES = (
    Modulation(np.zeros(2), 1.0),
    [Modulation(np.zeros(count)) for count in (5, 10, 20)],
)
# The cost of being modulated at all, beyond a binary's own, and that of each of the phase's terms.
RARITY, TERM_COST = 45.0, 7.0
MOST_TRIES = 2  # of the ways in which one source is suspect
STAYS = 0.5  # the share of a member's wave that must still be in the residual, for it to stay
STEPS, TOLERANCE = 20, 0.1


class _Found(NamedTuple):
    """A `modulated` binary, its `gain` in cost, and the sources `before` and `after` it."""

    gain: float
    modulated: Modulated
    before: FloatArray
    after: FloatArray


def with_modulations(snapshot: Snapshot) -> Snapshot:
    """Where the search stands once modulated binaries have taken the place of their combs."""
    reports = snapshot.runner.reports(_tasks(snapshot))
    sources, modulated = snapshot.sources, []
    for found in sorted(chain(*reports), key=lambda one: -one.gain):
        leaving = np.isin(sources[:, FREQUENCY], found.before[:, FREQUENCY])
        if np.count_nonzero(leaving) == len(found.before):
            sources = np.concatenate([sources[~leaving], found.after])
            modulated.append(found.modulated)
    if not modulated:
        return snapshot
    problem = replace(
        snapshot.problem, modulated=tuple(sorted(modulated, key=lambda one: one.row[FREQUENCY]))
    )
    return take_snapshot(problem, snapshot.stage.instrument, sources, snapshot.runner, "modulated")


def _tasks(snapshot: Snapshot) -> Iterator[Task]:
    stage, sources, span = snapshot.stage, snapshot.sources, snapshot.stage.duration
    psd = snapshot.noise.at(sources[:, FREQUENCY]) / stage.live
    loud = sources[
        signal_to_noise(sources, psd, stage.instrument, stage.start, span) > FAINTEST, FREQUENCY
    ]
    shared, stretches = share_stage(snapshot.runner, "modulation-stage", stage), []
    while len(loud):
        own, loud = np.split(
            loud, [np.searchsorted(loud, loud[0] + STRETCH_BINS * stage.years / span)]
        )
        window = window_over(0, int(own[0] * span), int(own[-1] * span) + 1, span)
        size = int(power_of_two(2 * (widest(span) + window.spread)))
        stretches.append((replace(window, patch_size=size), own))
    for first in range(0, len(stretches), STRETCHES):
        some = tuple(stretches[first : first + STRETCHES])
        near = reaching_into(snapshot.strips, stage.needed(some[0][0], some[-1][0]))
        yield Task("modulation", first, _found_in, (shared, near, some))


def _found_in(
    stage: Stage, parts: list[list[Strip]], stretches: tuple[tuple[Window, FloatArray], ...]
) -> list[_Found]:
    """Each stretch is a window, and the frequencies of its loud sources."""
    found, prior = list[_Found](), stage.population.prior(stage.settings.threshold)
    for window, loud in stretches:
        strip = joined(list(chain(*parts)), stage.needed(window), stage.duration)
        model = WindowModel(window_data(stage, window, strip), window.padded)
        for frequency in loud.tolist():
            patch = model.patch(round(frequency * stage.duration))
            index = int(np.abs(patch.sources[:, FREQUENCY] - frequency).argmin())
            tried = (_tried(patch, one, prior) for one in suspects_at(patch, index)[:MOST_TRIES])
            found += [one for one in tried if one.gain > 0]
    return found


def _tried(patch: Patch, suspect: Suspect, prior: Prior) -> _Found:
    """The best modulated binary in the place of a suspect's members."""
    sampling, sources, members = patch.sampling, patch.sources, suspect.members
    drawn = complex_series(
        waves(sources, np.full(len(sources), sampling.first_bin), sampling), sampling
    )
    data = complex_series(patch.data, sampling) - drawn[~members].sum(axis=0)
    before = fit(sources[members], planar(data), sampling, prior, STEPS, TOLERANCE)
    shapes = [SINUSOID, *(one for one in CURVES if len(one.terms) <= 2 * suspect.bins)]
    fits = first_fits(suspect, sources[suspect.source], data, sampling, prior, shapes)
    best = min(fits, key=lambda one: one.chi2 + _price(one))
    others, drawn = sources[members], drawn[members].reshape(np.count_nonzero(members), -1)
    others = others[
        np.vecdot(drawn, (data - best.wave).ravel()).real > STAYS * np.vecdot(drawn, drawn).real
    ]
    for _ in range(2):
        rest = fit(others, planar(data - best.wave), sampling, prior, STEPS, TOLERANCE)
        left, others = complex_series(rest.residual, sampling) + best.wave, rest.sources
        best = refitted(best.source, best.modulation, left, sampling)
    own_cost = information(best.source[None], patch.data, sampling, prior)[1][0]
    cost = best.chi2 + own_cost + _price(best) + rest.cost - rest.chi2
    power = float(np.vdot(best.wave, best.wave).real)
    gain, after = before.cost - cost - MODEL_ERROR * power, np.vstack([best.source, others])
    return _Found(
        gain, _described(best, left, patch, prior), sources[members], on_the_sphere(after)
    )


def _price(fitted: Fit) -> float:
    return RARITY + TERM_COST * (len(fitted.fisher) - PARAMETERS)


def _described(fitted: Fit, data: ComplexArray, patch: Patch, prior: Prior) -> Modulated:
    sampling, modulation, span = patch.sampling, fitted.modulation, patch.sampling.duration
    snr, source = float(np.linalg.norm(fitted.wave)), on_the_sphere(fitted.source[None])[0]
    covariance, own = _inverse(fitted.fisher), slice(PARAMETERS)
    steps, scatter = parameter_steps(sampling), np.zeros((len(source), len(source)))
    scatter[own, own] = (
        (covariance[own, own] - _inverse(fitted.fisher[own, own])) * steps * steps[:, None]
    )
    radians, terms = (
        float(np.linalg.norm(modulation.terms)),
        slice(PARAMETERS, PARAMETERS + len(modulation.terms)),
    )
    radians_error = (
        np.sqrt(modulation.terms @ covariance[terms, terms] @ modulation.terms) / radians
    )
    period = span * modulation.period if modulation.cycles else np.nan
    period_error = period * modulation.period * np.sqrt(covariance[-1, -1])
    excess = fit(source[None], planar(data), sampling, prior, STEPS, TOLERANCE).chi2 - fitted.chi2
    row = np.append(source, [period, period_error, radians, radians_error, snr, excess])
    size = 2 * sampling.weight.shape[1]
    phase = modulation.phase(np.arange(size) / size * modulation.period)
    return Modulated(row, sidebands_of(source, phase, span * modulation.period, snr), scatter)


def _inverse(fisher: FloatArray) -> FloatArray:
    scale = np.maximum(fisher.diagonal(), 1e-30) ** -0.5
    return (
        np.linalg.inv(fisher * scale * scale[:, None] + 1e-9 * np.eye(len(scale)))
        * scale
        * scale[:, None]
    )
