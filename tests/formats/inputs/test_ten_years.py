"""The longest mission, from a simulation on tabulated orbits to a catalogue."""

import numpy as np
import pytest
from lisaorbits import KeplerianOrbits

import gclean_dist
from gclean_dist.catalogue.tables import binary_table
from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation
from gclean_dist.physics.constants import DAY, YEAR
from tests.search import scene


def orbit_table(path, years):
    KeplerianOrbits().write(path, dt=DAY, size=round(years * YEAR / DAY) + 2, t0=0.0)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "step"), [(1.5e-3, 200), (12e-3, 30)])
def test_ten_years_are_searched_without_a_warning(frequency, step, tmp_path):
    binaries = np.pad(scene.binaries(frequency + np.array([-3e-7, 3e-7]), 10, 1), ((0, 0), (0, 1)))
    listed, orbits = binary_table(binaries, np.full(2, 10.0)), orbit_table(tmp_path / "o.h5", 10)
    data, band = tmp_path / "data.h5", (frequency - 1e-6, frequency + 1e-6)
    truth = gclean_dist.simulate(data, listed, years=10, step=step, orbits=orbits)

    reading = read_observation(data, band=band, options=InputOptions(orbits=orbits))
    assert reading.description["warnings"] == []
    with pytest.raises(InputError, match="its orbits cover"):
        read_observation(data, options=InputOptions(orbits=orbit_table(tmp_path / "p.h5", 9.9)))

    out = tmp_path / "run.zarr"
    found = gclean_dist.run(data, out, fmin=band[0], fmax=band[1], orbits=orbits, workers=1)
    assert gclean_dist.evaluate(out, truth)["Matched"][-1] == len(found) == 2
