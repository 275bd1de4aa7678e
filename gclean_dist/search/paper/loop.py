"""The CLEAN loop in one window: Cornish & Larson (2003), §VII A.

The paper cleans about one source's bandwidth at a time, and a window here is far wider. So the
window is scanned cell by cell, and each run of cells that stand above the noise is cleaned on
its own. A loud source thus hides no faint one elsewhere, and empty cells cost one scan.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.patches import Patch, WindowModel
from gclean_dist.physics.parameters import (
    FREQUENCY,
    NO_SOURCES,
    STRAINS,
    on_the_sphere,
)
from gclean_dist.search.job import RECORD_COLUMNS, SUBTRACTED, Job, Outcome
from gclean_dist.search.paper.matching import Matcher, Refiner, matcher_for
from gclean_dist.search.paper.reconstruction import (
    PIECE,
    cleaned_model,
    is_quieter,
    with_noise_left,
)
from gclean_dist.search.shards import Scan

MOST_ROUNDS = 4  # rounds of cleaning down to the noise and estimating it again; it settles by then


class _Cell:
    """The bins from `low` to `high` that one scan covers, and the `snr` of their best match.

    The cell is `stale` if a piece has been subtracted nearby since its scan. `snr` is then only an
    upper bound.
    """

    def __init__(self, model: WindowModel[Job], matcher: Matcher, low: float, high: float) -> None:
        self._model, self._matcher, self.low, self.high = model, matcher, low, high
        self.scan()

    def patch(self) -> Patch:
        return self._model.patch(round((self.low + self.high) / 2), 0)

    def scan(self) -> None:
        self.peaks = self._matcher.coarse(self.patch(), self.low, self.high)
        self.snr, self.stale = float(np.sqrt(self.peaks.scores.max(initial=0))), False

    def disturb(self, at: float, amount: float) -> None:
        """Mark the cell stale if a piece of SNR `amount` was subtracted near it, at bin `at`.

        No template can gain more than the piece's SNR, so the bound rises by that.
        """
        reach = 2 * self._model.data.window.spread
        if self.low - reach < at < self.high + reach:
            self.snr, self.stale = self.snr + amount, True


def clean_pieces(job: Job, scan: Scan) -> Outcome:
    """Run CLEAN on a window and its margins, and return the record of the pieces removed.

    Each step finds the best template with `scan`, and subtracts the settings' `gain` times it. A
    stretch is done when no template reaches the `threshold` in SNR², or only `stop_power` of its
    power is left. If the noise then proves lower than was thought, cleaning resumes. The outcome
    has no sources, and its record has a row of `RECORD_COLUMNS` for each step.
    """
    model = cleaned_model(job)
    steps: list[FloatArray] = []
    templates = 0
    for _ in range(MOST_ROUNDS):
        matcher = matcher_for(model, scan)
        for stretch in _stretches(model, matcher):
            steps += _steps(model, matcher, stretch, job.residual)
        templates += matcher.templates
        record = np.array([(index, SUBTRACTED, *step) for index, step in enumerate(steps)])
        record = record.reshape(-1, len(RECORD_COLUMNS))
        noise = with_noise_left(job, record[:, PIECE]).noise
        if not is_quieter(noise, model.data.noise):
            break
        model = cleaned_model(replace(job, residual=model.residual, noise=noise))
    return Outcome(NO_SOURCES, record, depth=matcher.depth, templates=templates)


def _stretches(model: WindowModel[Job], matcher: Matcher) -> list[list[_Cell]]:
    """Scan every cell, and return the runs of those that stand above the noise."""
    count = int(np.ceil(np.ptp(model.bins) / (2 * model.data.window.reach - 2)))
    cells = [_Cell(model, matcher, *ends) for ends in pairwise(np.linspace(*model.bins, count + 1))]
    leavings = model.data.model_error * max(cell.snr for cell in cells) ** 2
    runs = groupby(cells, key=lambda cell: cell.snr**2 >= model.data.settings.threshold + leavings)
    return [list(run) for loud, run in runs if loud]


def _steps(
    model: WindowModel[Job], matcher: Matcher, cells: list[_Cell], data: ComplexArray
) -> Iterator[FloatArray]:
    """Clean a run of cells, and yield each step's piece, Δχ² and share of power left as one row."""
    job, gain = model.data, model.data.settings.gain
    refiner = Refiner(matcher, job)
    bins = np.arange(int(cells[0].low) - job.window.spread, int(cells[-1].high) + job.window.spread)
    psd = job.noise.at(bins / job.duration)

    def power(spectrum: ComplexArray) -> float:
        return float(np.sum(np.abs(spectrum[:, bins - job.first_bin].astype(complex)) ** 2 / psd))

    whole = power(data)
    left = power(model.residual) / whole
    while left > job.settings.stop_power:
        best = _brightest(cells)
        if best.snr**2 < job.settings.threshold:
            return
        patch = best.patch()
        score, piece = refiner.best(patch, best.peaks)
        piece[STRAINS] *= gain
        model.replace(patch, piece[None])
        for cell in cells:
            cell.disturb(piece[FREQUENCY] * job.duration, gain * np.sqrt(score))
        left = power(model.residual) / whole
        yield np.array([*on_the_sphere(piece[None])[0], gain * (2 - gain) * score, left])


def _brightest(cells: list[_Cell]) -> _Cell:
    """The cell with the best match, scanning again only those that might be it."""
    while (best := max(cells, key=lambda cell: cell.snr)).stale:
        best.scan()
    return best
