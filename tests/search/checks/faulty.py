"""A year of X, Y and Z with loud binaries, and faults that are put into it sample by sample."""

import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import gclean_dist
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.physics.constants import DAY, YEAR
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_result
from tests.formats import made
from tests.search import scene

STEP, DAYS, BAND = 80.0, 365, {"fmin": 4.0e-3, "fmax": 4.1e-3}
TIMES, NOISE = made.noise(DAYS, STEP)
MICHELSONS = replace(scene.LISA, orbits=equal_arm_orbits(-YEAR, 3 * YEAR), channels=("X", "Y", "Z"))
TRUTH = scene.binaries(np.linspace(4.004e-3, 4.096e-3, 30), np.linspace(40, 150, 30), seed=3)


def waves(binaries=TRUTH, late=0.0, instrument=MICHELSONS):
    """X, Y and Z so many seconds after each of the `TIMES`."""
    return synthesize(binaries, instrument, late, STEP, len(TIMES))


@cache
def _sound():
    return waves() + NOISE


def sound():
    return _sound().copy()


def days(first, stop=np.inf):
    return (first * DAY <= TIMES) & (stop * DAY > TIMES)


def columns(xyz):
    return {"t": TIMES, **dict(zip("XYZ", xyz, strict=True))}


class Run(NamedTuple):
    store: object
    table: object
    warnings: list

    @property
    def result(self):
        return read_result(self.store)

    @property
    def checks(self):
        return {row["Check"]: row for row in gclean_dist.read_catalogue(self.store, "checks")}

    @property
    def failed(self):
        return {one.name: one.mended for one in self.result.checks if one.passed is False}

    def matched(self, truth=TRUTH):
        return pair_up(self.result, truth).matched


def run(xyz, folder, name="run.zarr", **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = gclean_dist.run(
            columns(xyz), folder / name, progress=False, **BAND | {"effort": "quick"} | settings
        )
    return Run(folder / name, table, [str(one.message) for one in caught])
