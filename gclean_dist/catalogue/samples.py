"""Each source's own samples, for the exports that hold them: a posterior's, or a best fit's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.chirp import mass_and_distance
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.inference.uncertainty import draw_binaries, unwrapped
from gclean_dist.physics.parameters import BINARY_COLUMNS
from gclean_dist.search.result import Result

SAMPLES = 256  # of a best fit's source: enough for a corner plot, at 33 kB each


def draws_of(sampled: Sampled, rows: Table) -> Iterator[FloatArray]:
    """Blocks (source, draw, column) at the epoch of the `rows`; NaN where a draw lacks a source.

    The columns are `BINARY_COLUMNS` and then `DERIVED_COLUMNS`.
    """
    return replace(sampled, epoch=sampled.result.start - rows.meta["start"]).chains()


def samples_of(result: Result, sampled: Sampled | None, rows: Table) -> Iterator[FloatArray]:
    """Each source's own `draws_of`, or else some from its covariance, which have no `LogPrior`."""
    if sampled:
        yield from (
            one[np.isfinite(one[:, 0])] for block in draws_of(sampled, rows) for one in block
        )
        return
    rng, moved = np.random.default_rng(0), replace(result, start=rows.meta["start"])
    for row, binary in enumerate(moved.binaries):
        normal = rng.standard_normal((SAMPLES, len(BINARY_COLUMNS)))
        drawn = unwrapped(draw_binaries(moved, slice(row, row + 1), normal)[0], binary)
        yield np.column_stack([drawn, mass_and_distance(drawn), np.full(SAMPLES, np.nan)])
