"""A Markov chain over one source and its surroundings, which spends most steps on that source.

It alternates two kinds of Gibbs step. The sampler's own sweep updates the noise's level and all
sources in a window of a few patches. Then come many visits to the one patch around the source,
each of which gives a draw. They cost far less, as the data need not be whitened anew.
"""

from dataclasses import replace

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.band.patches import WindowData, WindowModel
from gclean_dist.band.strips import Strip, between
from gclean_dist.band.windows import patch_size_at, windows_between
from gclean_dist.inference.sampler.annealing import heated
from gclean_dist.inference.sampler.intensity import KernelPrior
from gclean_dist.inference.sampler.step_budget import StepBudget
from gclean_dist.inference.sampler.steps import MOVES, Patches, visit
from gclean_dist.inference.sampler.sweeps import draw_level, sweep
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.result import Result
from gclean_dist.search.stage import Stage, window_data

PATCHES = 5  # in the window, whose bins tell the noise's level to some 4%
VISITS = 32  # between two sweeps, which then cost about as much as the visits
# Most visits move only the sources within `CLOSE` bins of the followed one, as they shape its
# posterior most. One visit in `WIDE_EVERY` moves all the sources of the patch.
CLOSE, WIDE_EVERY = 3.0, 4
VISIT_CYCLES = 2
RATES = np.array([*(MOVES | {"bend": 1.0}).values()])  # f̈ is judged like any other parameter


def data_around(stage: Stage, result: Result, centre: int, bins: tuple[int, int]) -> WindowData:
    """The best fit's residual and noise around the bin `centre`, in a window within `bins`."""
    half = PATCHES * patch_size_at(centre, result.duration) // 2
    edges = [max(centre - half, bins[0]), min(centre + half, bins[1])]
    (window,) = windows_between(edges, result.duration)
    data = window_data(stage, window, Strip(result.first_bin, result.residual, result.sources))
    return replace(data, sources=np.pad(data.sources, ((0, 0), (0, 1))))


class Chain:
    """A Markov chain over the sources in the window that `data_around` gives for bin `centre`.

    It begins at `start`, rows of `CHAIN_COLUMNS` that replace the best fit's sources in the window.
    `live` is the mean square of the time weight.
    """

    def __init__(
        self, data: WindowData, centre: int, start: FloatArray, live: float, seed: tuple[int, ...]
    ) -> None:
        self.centre, self._live, self._rng = centre, live, np.random.default_rng(seed)
        self._tally = np.zeros((len(MOVES), 2), np.int64)
        self.model = model = WindowModel(data, (data.window.first, data.window.stop))
        model.exchange(np.ones(len(model.sources), bool), between(start, model.bins, data.duration))

    def anneal(self, prior: KernelPrior, budget: StepBudget, sweeps: int) -> None:
        """Make some `sweeps` in which the noise's power is overstated less and less.

        This lets chains that began at the same point move apart.
        """
        for heat in np.linspace(1, 0, sweeps):
            level = heated(draw_level(self.model, self._live, self._rng), heat)
            sweep(self.model, prior, budget, level, self._tally, self._rng)

    def advance(self, prior: KernelPrior, budget: StepBudget) -> tuple[list[FloatArray], float]:
        """Make one sweep of the window, and then `VISITS` draws of the central patch.

        Returns the draws, each as rows of `CHAIN_COLUMNS`, and the factor on the noise's power
        under which they were made.
        """
        model, size = self.model, self.model.data.window.patch_size
        level = draw_level(model, self._live, self._rng)
        sweep(model, prior, budget, level, self._tally, self._rng)
        wide, close = self._limits(model.data.window.reach), self._limits(CLOSE)
        plans = [(limits, _zone(budget, limits)) for limits in (wide, *[close] * (WIDE_EVERY - 1))]
        sampling, gains, residuals = model.adjoining(self.centre - size // 2, np.ones(1, bool))
        gains, residuals = gains * level**-0.5, residuals * level**-0.5
        whitened = sampling._replace(weight=(sampling.weight * gains.T).astype(np.float32))
        moving = _within(model.sources, wide)
        sources, draws = model.sources[moving], []
        data = add_waves(residuals[0], sources, whitened, 1.0)
        for limits, zone in plans * (VISITS // WIDE_EVERY):
            residual, inside = add_waves(data, sources, whitened, -1.0), _within(sources, limits)
            patch = Patches(sampling, gains, residual[None], limits, zone)
            moved = visit(sources[inside], patch, prior, RATES, self._tally, self._rng)
            draws.append(sources := np.concatenate([sources[~inside], moved]))
        model.exchange(moving, sources)
        return draws, level

    def _limits(self, reach: float) -> FloatArray:
        data = self.model.data
        return (
            np.clip([[self.centre - reach, self.centre + reach]], *data.window.free) / data.duration
        )


def _within(sources: FloatArray, limits: FloatArray) -> BoolArray:
    return (sources[:, FREQUENCY] >= limits[0, 0]) & (sources[:, FREQUENCY] < limits[0, 1])


def _zone(budget: StepBudget, limits: FloatArray) -> FloatArray:
    return np.array([[0, *limits[0], VISIT_CYCLES, max(budget.expected(limits)[0], 1)]])
