"""How many repairs each source deserves, by the chance that one finds a better fit.

Only one repair in a hundred succeeds, so they are not spread evenly. A wrong fit of a blend shows
in two ways. The residual holds the source's own wave, slowly modulated. And the source is
*entangled*: its neighbours could take over much of its SNR². In simulated Galaxies, the seventh of
the sources that show those signs most have three fifths of the successes, and nearly nine tenths of
those that recover a loud binary.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.goodness import MODEL_ERROR
from gclean_dist.band.noise import FITTED_FREEDOM
from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import YEAR, whole_years
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import waves_in
from gclean_dist.search.fit.levenberg_marquardt import Solution
from gclean_dist.search.job import Job

# The chance goes as these powers of the modulation's χ², and of the share of a source's SNR² that
# its neighbours cannot take over.
MODULATION_POWER, ENTANGLED_POWER = 1.7, -4.0
USUAL_TRIES, MOST_TRIES = 0.22, 10.0  # for a lone source that fits well, and for any
FULL_WORTH = 300.0  # the SNR² below which a source matters less, and gets fewer tries in proportion
# More tries for entangled sources in a nearly empty window, which can afford them. Over years they
# are fewer, as each costs more and the neighbours are better told apart.
SPARE = 20.0
ONE_CHANNEL = 9.0  # times those spare tries, as a lone channel leaves far more wrong maxima
ENTANGLED = 0.97  # a source is entangled if it holds less than this share of its SNR² alone


def deserved_tries(
    job: Job, solution: Solution, sampling: Sampling, earned: FloatArray
) -> FloatArray:
    """The number of fruitless repairs (source,) after which each source of a patch is left alone.

    `sampling` whitens the patch, and `earned` (source,) is the χ² by which the fit would be worse
    without each source, once the others are refitted. The numbers need not be whole.
    """
    years = whole_years(job.duration)
    parts = 4 + 4 * years  # seasons, in which a wrong position modulates the wave
    waves = waves_in(solution.sources, sampling)
    chi2, power = seasonal_chi2(waves, solution.residual, sampling.weight.shape[1], parts)
    # In noise the χ² is scaled to a mean of one, with the same scatter for any span.
    freedom = 2 * parts - FITTED_FREEDOM
    excess = (chi2 - MODEL_ERROR * power - freedom) / (10 * freedom) ** 0.5
    share = np.maximum(np.minimum(earned / power, 1), 0.01)
    tries = np.maximum(1 + excess, 0.1) ** MODULATION_POWER * share**ENTANGLED_POWER
    tries *= np.minimum(power / FULL_WORTH, 1)
    spare = SPARE / years * (ONE_CHANNEL if len(job.residual) == 1 else 1) * (1 - job.crowding) ** 6
    tries = np.minimum(USUAL_TRIES * tries, MOST_TRIES) * (1 + spare * (share < ENTANGLED))
    # A span of under a year is cheap to search, and leaves more room for mistakes.
    return tries * (job.pass_.repair_tries / min(max(job.duration / YEAR, 0.25), 1) ** 2)


@compiled
def seasonal_chi2(
    waves: FloatArray, residual: FloatArray, size: int, parts: int
) -> tuple[FloatArray, FloatArray]:
    """The χ² that would go if each wave had its own amplitude and phase in `parts` of the span.

    `waves` (source, planar) and the `residual` are whitened series of `size` steps. Also returns
    each wave's SNR².
    """
    chi2, whole = np.zeros(len(waves)), np.zeros(len(waves))
    for i, wave in enumerate(waves):
        for part in range(parts):
            along, power = 0j, 1e-30
            for step in range(part * size // parts, (part + 1) * size // parts):
                for at in range(step, len(wave), 2 * size):
                    value = complex(wave[at], -wave[at + size])
                    along += value * complex(residual[at], residual[at + size])
                    power += value.real**2 + value.imag**2
            chi2[i] += (along.real**2 + along.imag**2) / power
            whole[i] += power
    return chi2, whole
