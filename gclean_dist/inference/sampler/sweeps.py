"""One window's work in one round of a chain: some sweeps, each of which gives a draw.

A sweep draws the noise's level, and then visits every patch of the window once, at a random offset.
That is Gibbs sampling: a patch's sources are updated with all others subtracted. Sources within a
bandwidth of the window's borders stay as they are, so no two windows move overlapping waves at
once. The next round's windows are centred on those borders.
"""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.patches import WindowData, WindowModel
from gclean_dist.band.strips import Strip, between, by_frequency
from gclean_dist.band.windows import Window
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.step_budget import StepBudget
from gclean_dist.inference.sampler.steps import MOVES, Patches, visit
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES
from gclean_dist.search.stage import Stage, window_data

HOTTEST = 2.0  # times the search's noise: where annealing begins, which melts the doubtful sources
LEAST_STEPS = 12  # of a visit; a patch that deserves fewer is visited in only some sweeps
# A sweep's set-up costs about as much as so many steps. A sparse window's are multiplied towards
# that, by at most this gain, which makes its draws nearly independent. The steps gained are of
# the moves that keep each source in its place.
SWEEP_STEPS, MOST_GAIN = 200, 3
KNOBS = np.zeros(32)
KNOBS[:6] = 1 / 1.5, 0.6, 3, 0.15, 1, 1
LOCAL = np.array(
    [share * (name in ("langevin", "amplitudes", "chirp")) for name, share in MOVES.items()]
)


@dataclass(frozen=True, eq=False)
class Swept:
    """What a window's sweeps leave: after each, its own sources and the noise's level.

    `draws` are rows of `CHAIN_COLUMNS` in order of frequency, and `psd` (sweep, probe) is the first
    channel's in 1/Hz. `tally` (move, 2) counts the tries and successes of the `MOVES`.
    """

    draws: list[FloatArray]
    psd: FloatArray
    tally: IntArray


@dataclass(frozen=True, eq=False)
class Sweeps:
    """All that a window's round needs. Its outcome depends on nothing else.

    `strip` holds the data that `Stage.needed` asks for, with nothing subtracted, and the chain's
    sources that reach into them. The noise's shape in frequency is that of `noise` if one is given,
    and else is estimated from the chain's residual. Its level is drawn in each sweep, unless the
    stage has a noise to hold. There is a sweep for each of the `heats`, which blend that level
    geometrically with `HOTTEST` times the shape's own: one is all of the latter, and zero the true
    posterior. The PSD is reported at the frequencies `probes`, and only the last draw unless all
    are `kept`.
    """

    stage: Stage
    window: Window
    strip: Strip
    prior: Intensity
    budget: StepBudget
    heats: tuple[float, ...]
    noise: Noise | None
    probes: FloatArray
    kept: bool
    seed: tuple[int, ...]

    def run(self) -> Swept:
        """Make the sweeps."""
        data, window, rng = self._data(), self.window, np.random.default_rng(self.seed)
        model = WindowModel(data, (window.first, window.stop))
        # Gaps leave fewer independent values than the bins hold.
        values = 2 * len(data.residual) * (window.stop - window.first) * self.stage.live
        draws, levels, tally = [], [], np.zeros((len(MOVES), 2), np.int64)
        for heat in self.heats:
            levels.append(1.0 if self.stage.noise else model.chi2() / rng.chisquare(values))
            level = HOTTEST**heat * levels[-1] ** (1 - heat)
            sweep(model, self.prior, self.budget, level, tally, rng)
            draws.append(by_frequency(model.sources))
        psd = np.outer(levels, data.noise.at(self.probes)[0])
        return Swept(draws if self.kept else draws[-1:], psd, tally)

    def _data(self) -> WindowData:
        residual, first_bin = self.strip.residual.copy(), self.strip.first_bin
        self.stage.spectra.add(residual, first_bin, self.strip.sources, -1)
        # A draw, unlike a best fit, takes no noise along, so the level needs no correction.
        data = window_data(self.stage, self.window, Strip(first_bin, residual, NO_SOURCES))
        noise = self.noise or data.noise
        return replace(
            data,
            sources=between(
                self.strip.sources, (self.window.first, self.window.stop), data.duration
            ),
            noise=replace(noise, psd=noise.psd[: len(data.residual)]),
        )


def sweep(
    model: WindowModel[WindowData],
    prior: Intensity,
    budget: StepBudget,
    level: float,
    tally: IntArray,
    rng: np.random.Generator,
) -> None:
    """Update a window's sources once, in place, with the noise's power taken `level` times."""
    firsts, limits, steps, gain = _visits(model, budget, rng)
    shares, scale = [*MOVES.values()] + (gain - 1) * LOCAL / LOCAL.sum(), float(level) ** -0.5
    for turn in np.flatnonzero(steps.any(axis=1)):
        visited = steps[turn] > 0
        place = np.searchsorted(limits[turn, visited].ravel(), model.sources[:, FREQUENCY], "right")
        moving = place % 2 == 1
        sampling, gains, residuals = model.adjoining(int(firsts[turn]), visited)
        patches = Patches(sampling, gains * scale, residuals * scale, limits[turn], steps[turn])
        model.exchange(moving, visit(model.sources[moving], patches, prior, shares, tally, rng, KNOBS))


def _visits(
    model: WindowModel[WindowData], budget: StepBudget, rng: np.random.Generator
) -> tuple[IntArray, FloatArray, IntArray, float]:
    """A sweep's plan. It takes several turns, as only the middle of each patch can move.

    Returns each turn's first bin, the limits (turn, patch, 2) in Hz within which sources move, the
    steps (turn, patch), and the gain by which those were multiplied.
    """
    window = model.data.window
    size, reach = window.patch_size, window.reach
    turns, count = -(-size // (2 * reach)), (window.stop - window.first) // size + 2
    firsts = window.first - (rng.integers(size) + np.arange(turns) * size // turns) % size
    centres = firsts[:, None] + size * np.arange(count) + size // 2
    limits = centres[..., None] + [-reach, reach]
    limits = limits.clip(*window.free) / model.data.duration
    wanted = budget.within(limits) * size / (2 * reach * turns)
    gain = max(1.0, SWEEP_STEPS / max(wanted.sum(), SWEEP_STEPS / MOST_GAIN))
    wanted *= gain
    lucky = rng.random(wanted.shape) * LEAST_STEPS < wanted
    steps = np.where(lucky, np.maximum(wanted, LEAST_STEPS), 0).astype(np.int64)
    return firsts, limits, steps, gain
