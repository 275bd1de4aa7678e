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
from gclean_dist.physics.parameters import AMPLITUDES, FREQUENCY, SOURCE_COLUMNS, on_the_sphere
from gclean_dist.search.field import Field, Patch
from gclean_dist.search.job import ACTIONS, MEASURE_COLUMNS, RECORD_COLUMNS, Job, Outcome
from gclean_dist.search.paper.matching import Matcher, Refiner, matcher_for
from gclean_dist.search.paper.reconstruction import (
    PIECE,
    cleaned_field,
    is_quieter,
    with_noise_left,
)
from gclean_dist.search.scan import Scan

SUBTRACTED = ACTIONS.index("subtracted")
MOST_ROUNDS = 4  # of cleaning down to the noise and estimating it again; it settles by then


class _Cell:
    """The bins that one scan covers, and its best match. While `stale`, `snr` is an upper bound."""

    def __init__(self, field: Field, matcher: Matcher, low: float, high: float) -> None:
        self._field, self._matcher, self.low, self.high = field, matcher, low, high
        self.scan()

    def patch(self) -> Patch:
        return self._field.patch(round((self.low + self.high) / 2), 0)

    def scan(self) -> None:
        self.peaks = self._matcher.coarse(self.patch(), self.low, self.high)
        self.snr, self.stale = float(np.sqrt(self.peaks.scores.max(initial=0))), False

    def disturb(self, at: float, amount: float) -> None:
        """Allow for a piece at the bin `at`: no template can gain more than the piece's SNR."""
        reach = 2 * self._field.job.window.spread
        if self.low - reach < at < self.high + reach:
            self.snr, self.stale = self.snr + amount, True


def clean_pieces(job: Job, scan: Scan) -> Outcome:
    """Record the pieces that CLEAN removes from a window and its margins. No source comes back."""
    field = cleaned_field(job)
    steps: list[FloatArray] = []
    templates = 0
    for _ in range(MOST_ROUNDS):
        matcher = matcher_for(field, scan)
        for stretch in _stretches(field, matcher):
            steps += _steps(field, matcher, stretch, job.residual)
        templates += matcher.templates
        record = np.array([(index, SUBTRACTED, *step) for index, step in enumerate(steps)])
        record = record.reshape(-1, len(RECORD_COLUMNS))
        noise = with_noise_left(job, record[:, PIECE]).noise
        if not is_quieter(noise, field.job.noise):
            break
        field = cleaned_field(replace(job, residual=field.residual, noise=noise))
    return outcome_of(record, matcher.depth, templates)


def _stretches(field: Field, matcher: Matcher) -> list[list[_Cell]]:
    """Scan every cell, and return the runs of those that stand above the noise."""
    count = int(np.ceil(np.ptp(field.bins) / (2 * field.job.window.reach - 2)))
    cells = [_Cell(field, matcher, *ends) for ends in pairwise(np.linspace(*field.bins, count + 1))]
    leavings = field.job.model_error * max(cell.snr for cell in cells) ** 2
    runs = groupby(cells, key=lambda cell: cell.snr**2 >= field.job.settings.threshold + leavings)
    return [list(run) for loud, run in runs if loud]


def outcome_of(record: FloatArray, depth: float = 0.0, templates: int = 0) -> Outcome:
    """An outcome that holds a record and no sources."""
    size = len(SOURCE_COLUMNS)
    measures, covariances = np.empty((0, len(MEASURE_COLUMNS))), np.empty((0, size, size))
    return Outcome(np.empty((0, size)), record, measures, covariances, depth, templates)


def _steps(
    field: Field, matcher: Matcher, cells: list[_Cell], data: ComplexArray
) -> Iterator[FloatArray]:
    """Clean a stretch. Each step is the piece removed, its Δχ², and the share of power left."""
    job, gain = field.job, field.job.settings.gain
    refiner = Refiner(matcher, job)
    bins = np.arange(int(cells[0].low) - job.window.spread, int(cells[-1].high) + job.window.spread)
    psd = job.noise.at(bins / job.duration)

    def power(spectrum: ComplexArray) -> float:
        return float(np.sum(np.abs(spectrum[:, bins - job.first_bin].astype(complex)) ** 2 / psd))

    whole = power(data)
    left = power(field.residual) / whole
    while left > job.settings.stop_power:
        best = _brightest(cells)
        if best.snr**2 < job.settings.threshold:
            return
        patch = best.patch()
        score, piece = refiner.best(patch, best.peaks)
        piece[AMPLITUDES:] *= gain
        field.replace(patch, piece[None])
        for cell in cells:
            cell.disturb(piece[FREQUENCY] * job.duration, gain * np.sqrt(score))
        left = power(field.residual) / whole
        yield np.array([*on_the_sphere(piece[None])[0], gain * (2 - gain) * score, left])


def _brightest(cells: list[_Cell]) -> _Cell:
    """The cell with the best match, scanning again only those that might be it."""
    while (best := max(cells, key=lambda cell: cell.snr)).stale:
        best.scan()
    return best
