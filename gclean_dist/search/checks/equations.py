"""Linear equations for small changes of each channel's gain and timing, and of the orbits.

They are built from the residuals of the witnesses, which are loud, lone binaries. The changes x are
those of `Supposition.changes`, in `CELLS` steps through the span. To first order they lower χ² by 2
s·x − x·F·x. Whatever each binary's own parameters and its neighbours' could absorb has been
projected out of the score s and the Fisher matrix F.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.sampling import complex_series, planar_mix
from gclean_dist.physics.waveform import PARAMETERS, WAVE_ROW, derivatives, waves
from gclean_dist.search.checks.suppositions import CHANGE_ROWS, Supposition
from gclean_dist.search.checks.witnesses import Witness
from gclean_dist.search.fit.fisher import RIDGE

CELLS = 128
NUDGE = 21_600.0  # seconds, by which the orbits are shifted for the derivative in that shift


class Equations(NamedTuple):
    """The `score` (change,) and the `fisher` matrix (change, change) of the changes.

    The changes (`CHANGE_ROWS`, `CELLS`) are flattened to one axis.
    """

    score: FloatArray
    fisher: FloatArray

    def given(self, patterns: FloatArray) -> "Equations":
        """The equations that remain once some `patterns` (pattern, change) are fitted as well."""
        if not len(patterns):
            return self
        shared = patterns @ self.fisher
        scale = np.maximum(np.vecdot(shared, patterns), 1e-30)[:, None] ** -0.5
        patterns, shared = patterns * scale, shared * scale
        follow = np.linalg.pinv(shared @ patterns.T, hermitian=True, rtol=RIDGE) @ shared
        return Equations(
            self.score - patterns @ self.score @ follow, self.fisher - shared.T @ follow
        )


def equations_of(witnesses: Sequence[Witness], supposition: Supposition) -> Equations:
    """The equations for all changes, summed over `witnesses` fitted under a `supposition`.

    They are linearised at the supposed corrections, but the changes count from the corrections with
    which the data were read.
    """
    supposed = supposition.supposed
    nudged = replace(
        supposition, supposed=replace(supposed, orbit_shift=supposed.orbit_shift + NUDGE)
    )
    score, local = np.zeros((CHANGE_ROWS, CELLS)), np.zeros((CELLS, CHANGE_ROWS, CHANGE_ROWS))
    absorbed = []
    for one in witnesses:
        sigma, own = np.sqrt(one.variance), _by_cell(_own_directions(one))
        slopes = _by_cell(_slopes(one, supposition, nudged) / sigma)
        residual = _by_cell(complex_series(one.solution.residual, one.sampling)[None] / sigma)
        shared = (slopes @ own.mT).transpose(2, 1, 0).reshape(own.shape[1], -1)
        score += (slopes @ residual.mT)[..., 0].T
        score -= ((own @ residual.mT).sum(axis=0)[:, 0] @ shared).reshape(score.shape)
        local += slopes @ slopes.mT
        absorbed.append(shared)
    shared = np.concatenate(absorbed)
    fisher, cells = -shared.T @ shared, np.arange(CELLS)
    fisher.reshape(2 * score.shape)[:, cells, :, cells] += local
    return Equations(score.ravel() + fisher @ supposition.changes(CELLS).ravel(), fisher)


def _own_directions(witness: Witness) -> ComplexArray:
    """An orthonormal basis (direction, channel, step) of what the binaries' parameters can change.

    The witness's own f̈ is among them.
    """
    rows = complex_series(derivatives(witness.solution.sources, witness.sampling), witness.sampling)
    time = np.linspace(-1, 1, rows.shape[-1])
    every = np.concatenate(
        [*rows[:, :PARAMETERS], [1j * time**3 * rows[0, WAVE_ROW]]], dtype=complex
    )
    flat = every.view(float).reshape(len(every), -1)
    flat /= np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-30)
    root = np.linalg.cholesky(flat @ flat.T + RIDGE * np.eye(len(flat)))
    return (np.linalg.inv(root) @ flat).view(complex).reshape(every.shape)


def _slopes(witness: Witness, supposition: Supposition, nudged: Supposition) -> ComplexArray:
    """The witness's wave's derivatives (`CHANGE_ROWS`, channel, step) in the changes."""
    sampling, source = witness.sampling, witness.solution.sources[:1]
    size, first = sampling.weight.shape[1], np.array([sampling.first_bin])
    apart = sampling._replace(
        mix=planar_mix(np.eye(3, dtype=complex)[..., None].repeat(size, axis=2)),
        weight=np.ones((3, size), np.float32),
    )
    later = apart._replace(geometry=nudged.geometry(size))
    now, then = (complex_series(waves(source, first, one), one)[0] for one in (apart, later))
    mix, gains = supposition.ungained(witness.plain, witness.frequency)
    mix = (mix * sampling.weight[:, None]).swapaxes(0, 1)
    by_gain = mix * now[:, None]
    by_advance = by_gain * (2j * np.pi * witness.frequency * gains[:, None])
    by_shift = (mix * (gains * (then - now))[:, None]).sum(axis=0) / NUDGE
    return np.concatenate([by_gain, by_advance, [by_shift]])


def _by_cell(series: ComplexArray) -> FloatArray:
    """Complex (row, channel, step) series as real vectors (cell, row, value)."""
    rows, channels, size = series.shape
    centred = np.roll(series, size // CELLS // 2, axis=2).reshape(rows, channels, CELLS, -1)
    return (
        np.ascontiguousarray(centred.transpose(2, 0, 1, 3), complex)
        .view(float)
        .reshape(CELLS, rows, -1)
    )
