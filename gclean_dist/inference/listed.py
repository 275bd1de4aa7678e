"""A list of known binaries as templates, and how much of a wave such a template can explain.

A list gives the frequency at t = 0, the position and perhaps ḟ. That leaves four amplitudes open,
so a listed binary stands for a four-dimensional space of waves, or one for each ḟ that it might
have. Waves and data are whitened planar series, as in `physics.sampling`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.windows import Window
from gclean_dist.bank.fdot import fdot_grid
from gclean_dist.inference.held_fit import drawn
from gclean_dist.physics.parameters import AMPLITUDES, FDDOT, FDOT, FREQUENCY, SOURCE_COLUMNS, later
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.result import Result

DRIFT_STEP = 0.1  # bins by which the next ḟ shifts the frequency; half of it costs 1% of SNR²
MOST_DRIFTS = 4096  # bounds the time where t = 0 lies far from the data


@dataclass(frozen=True, eq=False)
class Listed:
    """The binary in row `index` of a list, with its `name`, which may be empty.

    `frequency` is the listed one in Hz. `starts` (start, 9) are its templates as rows of
    `SOURCE_COLUMNS` without amplitudes: one, or a grid over ḟ if that is not listed. They lie
    around the bin `centre`. As text it is the name, or else the frequency.
    """

    index: int
    name: str
    frequency: float
    starts: FloatArray
    centre: int

    def __str__(self) -> str:
        return self.name or f"at {self.frequency:.9g} Hz"

    def powers(self, series: FloatArray, sampling: Sampling) -> FloatArray:
        """The power (start, series) that each template can take from each of some `series`."""
        bases = (drawn(start[None], sampling)[0, AMPLITUDES:WAVE_ROW] for start in self.starts)
        return np.array([power_in(basis, series) for basis in bases])

    def shares(self, waves: FloatArray, sampling: Sampling) -> FloatArray:
        """The share of each wave's power that the best template can take, from 0 to 1."""
        return self.powers(waves, sampling).max(axis=0) / (waves**2).sum(axis=1)


def power_in(basis: FloatArray, series: FloatArray) -> FloatArray:
    """The power of each of some `series` (series, planar) in the span of `basis` (wave, planar).

    That is the χ² that a least-squares fit of those waves would take out of it.
    """
    return ((series @ np.linalg.qr(basis.T)[0]) ** 2).sum(axis=1)


def measurable(
    names: Sequence[str], binaries: FloatArray, result: Result, windows: Sequence[Window]
) -> list[Listed]:
    """Those of some rows of `BINARY_COLUMNS` that lie in a result's band, and can be measured.

    One whose ḟ carries it out of the `windows`, or spreads it over more than a patch, is left out
    with a warning.
    """
    listed = []
    for index, (name, binary) in enumerate(zip(names, binaries, strict=True)):
        if not result.band[0] <= binary[FREQUENCY] <= result.band[1]:
            continue
        if _fits(binary, result, windows):
            starts = _starts(binary, result)
            centre = round(float(np.median(starts[:, FREQUENCY])) * result.duration)
            listed.append(Listed(index, name, binary[FREQUENCY], starts, centre))
        else:
            label = name or f"at {binary[FREQUENCY]:g} Hz"
            warnings.warn(f"the known binary {label} drifts too fast to be measured", stacklevel=3)
    return listed


def _fits(binary: FloatArray, result: Result, windows: Sequence[Window]) -> bool:
    fdot = np.nan_to_num(binary[FDOT])
    frequency = binary[FREQUENCY] + fdot * result.reference
    at, width = frequency * result.duration, half_width(frequency, fdot, result.duration)
    return any(one.first <= at < one.stop and width < one.patch_size / 2 for one in windows)


def _starts(binary: FloatArray, result: Result) -> FloatArray:
    frequency, fdot, _, longitude, latitude = binary[:5]
    fdots = np.array([fdot])
    if np.isnan(fdot):
        grid = fdot_grid(frequency, result.duration)
        # The frequency is held at t = 0, so a change of ḟ moves it by mid-observation too.
        step = DRIFT_STEP / (result.duration * max(abs(result.reference), result.duration / 2))
        fdots = np.linspace(grid[0], grid[-1], min(int(np.ptp(grid) / step) + 1, MOST_DRIFTS))
    starts = np.zeros((len(fdots), len(SOURCE_COLUMNS)))
    starts[:, FDDOT] = binary[FDDOT:].sum()
    moved = later(np.full_like(fdots, frequency), fdots, starts[:, FDDOT], result.reference)
    _, starts[:, FREQUENCY], starts[:, FDOT] = moved
    starts[:, 2:AMPLITUDES] = longitude, latitude
    return starts
