"""One window's work in one round of a chain: some sweeps, each of which gives a draw.

A sweep draws the noise's level, and then visits every patch of the window once, at a random offset.
That is Gibbs sampling: a patch's sources are updated with all others subtracted. Sources right
beside the window's borders stay as they are, so no two windows move waves at once that could stand
in for each other. The next round has its borders elsewhere.
"""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.patches import WindowData, WindowModel
from gclean_dist.band.strips import Strip, between, by_frequency
from gclean_dist.band.windows import Window
from gclean_dist.inference.sampler.annealing import heated
from gclean_dist.inference.sampler.intensity import Intensity, KernelPrior
from gclean_dist.inference.sampler.step_budget import ZONE_BINS, StepBudget
from gclean_dist.inference.sampler.steps import MOVES, PATCH, Patches, visit
from gclean_dist.inference.sampler.tilings import moving_bins
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES
from gclean_dist.search.stage import Stage, window_data

# A patch that is expected to hold fewer sources than this is visited in only a proportional share
# of the sweeps, and is then treated as if it held this many.
FEWEST_EXPECTED = 0.9
# A sweep's set-up costs about as much as the cycles of `SWEEP_SOURCES` sources. A window with fewer
# gets more cycles, up to `MOST_CYCLES`, which makes its draws nearly independent.
SWEEP_SOURCES, MOST_CYCLES = 40, 2
ZONE_SOURCES = 1.0  # expected in the zone around a clear source, which sets its number of jumps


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
    stage has a fixed noise. There is one sweep for each of the `heats`, which raise that level as
    in `annealing.heated`. The PSD is reported at the frequencies `probes`, in Hz. Every sweep's
    draw is returned if `kept` is true, and otherwise only the last.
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
        """Make the sweeps, and return their draws, the noise's PSDs and the tally of moves."""
        data, window, rng = self._data(), self.window, np.random.default_rng(self.seed)
        model, prior = WindowModel(data, (window.first, window.stop)), self.prior.for_kernels()
        draws, levels, tally = [], [], np.zeros((len(MOVES), 2), np.int64)
        for heat in self.heats:
            levels.append(1.0 if self.stage.noise else draw_level(model, self.stage.live, rng))
            sweep(model, prior, self.budget, heated(levels[-1], heat), tally, rng)
            draws.append(by_frequency(model.sources))
        psd = np.outer(levels, data.noise.at(self.probes)[0])
        return Swept(draws if self.kept else draws[-1:], psd, tally)

    def _data(self) -> WindowData:
        residual, first_bin = self.strip.residual.copy(), self.strip.first_bin
        self.stage.spectra.add(residual, first_bin, self.strip.sources, -1)
        # Subtracting a draw, unlike a best fit, removes no noise, so the level needs no correction.
        data = window_data(self.stage, self.window, Strip(first_bin, residual, NO_SOURCES))
        noise = self.noise or data.noise
        return replace(
            data,
            sources=between(
                self.strip.sources, (self.window.first, self.window.stop), data.duration
            ),
            noise=replace(noise, psd=noise.psd[: len(data.residual)]),
        )


def draw_level(model: WindowModel[WindowData], live: float, rng: np.random.Generator) -> float:
    """A draw of the factor on the noise's power in a window, given the model's sources.

    The bins at the band's ends don't count, as loud binaries beyond would pass for noise there.
    `live` is the mean square of the time weight: gaps leave fewer values than the bins hold.
    """
    first, stop = model.data.window.modelled
    values = 2 * len(model.residual) * (stop - first) * live
    return model.chi2((first, stop)) / rng.chisquare(values)


def sweep(
    model: WindowModel[WindowData],
    prior: KernelPrior,
    budget: StepBudget,
    level: float,
    tally: IntArray,
    rng: np.random.Generator,
) -> None:
    """Update a window's sources once, in place, with the noise's power taken `level` times."""
    firsts, limits = _turns(model.data.window, model.data.duration, rng)
    rates, scale = np.array([*MOVES.values()]), float(level) ** -0.5
    planned = _zones(model.data, limits, budget, rng)
    for first, own, zones in zip(firsts, limits, planned, strict=True):
        if not len(zones):
            continue
        visited = np.bincount(zones[:, PATCH].astype(int), minlength=len(own)) > 0
        place = np.searchsorted(own[visited].ravel(), model.sources[:, FREQUENCY], "right")
        moving = place % 2 == 1
        sampling, gains, residuals = model.adjoining(int(first), visited)
        patches = Patches(sampling, gains * scale, residuals * scale, own, zones)
        moved = visit(model.sources[moving], patches, prior, rates, tally, rng)
        model.nudge(int(first), moving, moved)


def _turns(
    window: Window, duration: float, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Lay out a sweep's turns: rows of adjoining patches, each row at its own offset.

    Several are needed, as only the sources in the middle of a patch can move. Returns each turn's
    first bin, and the limits (turn, patch, 2) in Hz within which sources move.
    """
    size = window.patch_size
    turns, count = -(-size // (2 * window.reach)), (window.stop - window.first) // size + 2
    firsts = window.first - (rng.integers(size) + np.arange(turns) * size // turns) % size
    centres = firsts[:, None] + size * np.arange(count) + size // 2
    limits = centres[..., None] + [-window.reach, window.reach]
    return firsts, limits.clip(*moving_bins(window, duration)) / duration


def _zones(
    data: WindowData, limits: FloatArray, budget: StepBudget, rng: np.random.Generator
) -> list[FloatArray]:
    """Each turn's rows for `Patches.zones`: whole patches, and the places that need more cycles."""
    expected, found = budget.expected(limits), []
    cycles = min(max(round(SWEEP_SOURCES / max(expected.sum(), 1)), 1), MOST_CYCLES)
    chosen = rng.random(expected.shape) * FEWEST_EXPECTED < expected
    jumping = np.maximum(expected, FEWEST_EXPECTED) / cycles  # more cycles bring no jumps
    # Rounded together, so that a source which each chain lists with a share of a cycle gets one.
    more = np.diff((np.append(0, budget.cycles.cumsum()) + rng.random()).astype(int))
    for own, visited, jumps in zip(limits, chosen, jumping, strict=True):
        whole = np.column_stack([np.arange(len(own)), own, np.full(len(own), cycles), jumps])
        narrow = _narrow_zones(own, budget.frequency[more > 0], more[more > 0], data.duration)
        zones = np.concatenate([narrow, whole[visited]])
        found.append(zones[np.argsort(zones[:, PATCH], kind="stable")])
    return found


def _narrow_zones(
    limits: FloatArray, frequency: FloatArray, cycles: IntArray, duration: float
) -> FloatArray:
    """Rows for `Patches.zones` around each `frequency` in Hz, with its number of `cycles`.

    A frequency that lies within none of the patches' `limits` (patch, 2) gets no zone.
    """
    place = np.searchsorted(limits.ravel(), frequency, "right")
    inside = place % 2 == 1
    patch, frequency, cycles = place[inside] // 2, frequency[inside], cycles[inside]
    ends = np.add.outer(frequency, np.array([-ZONE_BINS, ZONE_BINS]) / duration)
    ends = ends.clip(limits[patch, :1], limits[patch, 1:])
    return np.column_stack([patch, ends, cycles, np.full(len(patch), ZONE_SOURCES)])
