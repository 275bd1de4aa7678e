"""Whether one modulated binary should replace the comb of sources that a search has fitted to it.

It takes their place only if it explains the data at less cost, by the measure that the search
itself uses, and with a price for its rarity.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
from gclean_dist.band.goodness import MODEL_ERROR
from gclean_dist.band.patches import Patch
from gclean_dist.physics.modulation import Modulated, sidebands_of
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, on_the_sphere
from gclean_dist.physics.sampling import Sampling, complex_series, planar
from gclean_dist.physics.waveform import PARAMETERS, add_waves, parameter_steps, waves_in
from gclean_dist.search.fit.fisher import ridged_inverse
from gclean_dist.search.fit.levenberg_marquardt import (
    Solution,
    best_single,
    information,
    settle,
)
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.modulation.phase_fit import Fit, Phased, refitted
from gclean_dist.search.modulation.screening import Suspect

# The cost of having a third body at all, beyond a binary's own and its modulation's. A phase that
# wanders in any other way is rarer still.
RARITY, UNSTEADY_RARITY = 20.0, 45.0
FIRST_STEPS = 4  # iterations of the first fit, which is all that most suspects get
# The share of a steady binary's excess χ² that this fit may leave. Of unrelated neighbours, a
# phase can take only about half. In a clear case the first fit may still lack some of a wide comb.
HOPEFUL, HOPEFUL_IF_CLEAR = 0.3, 0.7
JOINS = 0.3  # a source is part of the comb if the modulated wave holds this share of its own
ROUNDS = 2  # in which a modulated binary and the ordinary ones beside it are fitted in turn


class Replacement(NamedTuple):
    """A `modulated` binary that can take the place of some sources, lowering the cost by `gain`.

    `before` are the sources that it removes. `after` are those that it adds: its own carrier, and
    any ordinary binaries among its sidebands. Both are rows of `SOURCE_COLUMNS`.
    """

    gain: float
    modulated: Modulated
    before: FloatArray
    after: FloatArray


class _Comb(NamedTuple):
    """A `patch`, its sources' `waves` (source, planar), and which of them are `members`."""

    patch: Patch
    waves: FloatArray
    members: BoolArray

    @property
    def data(self) -> FloatArray:
        """The patch's planar data, less all other sources."""
        return self.patch.data - self.waves[~self.members].sum(axis=0)

    def joined_by(self, wave: ComplexArray) -> "_Comb":
        """The comb with every source added whose wave is largely part of a modulated `wave`."""
        parts = self.waves @ planar(wave) > JOINS * np.vecdot(self.waves, self.waves)
        return self._replace(members=self.members | parts)


def replacements(patch: Patch, suspect: Suspect, prior: Prior) -> list[Replacement]:
    """Fit a suspect's comb as one modulated binary, and return the fits that cost less.

    At most two are returned: one with a sinusoidal phase, as in a triple, and one whose phase is
    any smooth curve.
    """
    sampling, source = patch.sampling, suspect.source
    drawn = waves_in(patch.sources, sampling)
    comb = _Comb(patch, drawn, np.isin(patch.sources[:, FREQUENCY], suspect.members[:, FREQUENCY]))
    phased = Phased(complex_series(comb.data, sampling), sampling, prior, suspect.bins)
    curve = phased.curve(source, FIRST_STEPS)
    now = float(np.square(patch.data - drawn.sum(axis=0), dtype=float).sum())
    steady = settle(source[None], comb.data, sampling, prior).chi2
    if curve.chi2 - now > (HOPEFUL_IF_CLEAR if suspect.clear else HOPEFUL) * (steady - now):
        return []
    fits = phased.candidates(source, curve)
    places = np.array([one.source for one in fits])
    tried = (_replacement(comb, one, places, prior) for one in fits)
    return [one for one in tried if one.gain > 0]


def _replacement(comb: _Comb, best: Fit, places: FloatArray, prior: Prior) -> Replacement:
    """Refine a modulated fit, and work out how much it gains over the comb.

    It must also beat a single steady binary, started from the sources `places` of the modulated
    fits, because the search may have missed that one.
    """
    patch, sampling = comb.patch, comb.patch.sampling
    for _ in range(ROUNDS):
        comb = comb.joined_by(best.wave)
        best = refitted(best.source, best.modulation, complex_series(comb.data, sampling), sampling)
    members, data = patch.sources[comb.members], comb.data
    best, rest = _among_others(best, members, data, sampling, prior)
    own_cost = information(best.source[None], patch.data, sampling, prior)[1][0]
    rarity = RARITY if best.modulation.repeats else UNSTEADY_RARITY
    margin = MODEL_ERROR * float(np.vdot(best.wave, best.wave).real)
    cost = best.cost + own_cost + rarity + margin + rest.cost - rest.chi2
    alone = add_waves(data, rest.sources, sampling, -1.0)
    steady = best_single(np.vstack([places, members]), alone, sampling, prior)
    as_it_is = settle(members, data, sampling, prior)
    gain = min(as_it_is.cost, steady.cost + rest.cost - rest.chi2) - cost
    after = on_the_sphere(np.vstack([best.source, rest.sources]))
    return Replacement(gain, _described(best, steady.chi2 - best.chi2, sampling), members, after)


def _among_others(
    best: Fit, members: FloatArray, data: FloatArray, sampling: Sampling, prior: Prior
) -> tuple[Fit, Solution]:
    """Refit a modulated binary together with any ordinary binaries among its sidebands.

    Those are added one by one, each from the best of the comb's `members` as a start. Returns the
    new fit, and the solution of the ordinary binaries.
    """
    left: FloatArray = data - planar(best.wave)
    rest = Solution(NO_SOURCES, left, float(left @ left))
    for _ in members:
        left = add_waves(data - planar(best.wave), rest.sources, sampling, -1.0)
        added = best_single(members, left, sampling, prior)
        if added.cost >= left @ left:
            break
        others = np.vstack([rest.sources, added.sources])
        for _ in range(ROUNDS):
            rest = settle(others, data - planar(best.wave), sampling, prior)
            alone, others = complex_series(rest.residual, sampling) + best.wave, rest.sources
            best = refitted(best.source, best.modulation, alone, sampling)
    return best, rest


def _described(fitted: Fit, excess: float, sampling: Sampling) -> Modulated:
    """Turn a fit into a `Modulated`: its row of the table, its sidebands and added covariance.

    `excess` is the χ² that a steady binary would leave beyond the fit's.
    """
    modulation, span = fitted.modulation, sampling.duration
    snr, source = float(np.linalg.norm(fitted.wave)), on_the_sphere(fitted.source[None])[0]
    covariance, own = ridged_inverse(fitted.fisher), slice(PARAMETERS)
    steps, scatter = parameter_steps(sampling), np.zeros((len(source), len(source)))
    added = covariance[own, own] - ridged_inverse(fitted.fisher[own, own])
    scatter[own, own] = added * steps * steps[:, None]
    radians = float(np.linalg.norm(modulation.terms))
    terms = slice(PARAMETERS, PARAMETERS + len(modulation.terms))
    radians_error = (
        np.sqrt(modulation.terms @ covariance[terms, terms] @ modulation.terms) / radians
    )
    period = span * modulation.period if modulation.repeats else np.nan
    period_error = period * modulation.period * np.sqrt(covariance[-1, -1])
    row = np.append(source, [period, period_error, radians, radians_error, snr, excess])
    size = 2 * sampling.weight.shape[1]
    phase = modulation.phase(np.arange(size) / size * modulation.period)
    return Modulated(row, sidebands_of(source, phase, span * modulation.period, snr), scatter)
