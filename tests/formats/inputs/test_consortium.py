"""The default run on what lisainstrument and pytdi make, laser noise and all."""

from pathlib import Path

import pytest

import gclean_dist
from tests import environments

SIMULATORS = "lisaorbits==3.1.0", "lisagwresponse==3.0.2", "lisainstrument==2.3.0", "pytdi==2.2.1"
START, DAYS = 6e7, 8
# The filter's delay is near half a cycle of each, so that none would match without it.
TRUTH = """\
Frequency,FrequencyDerivative,Amplitude,RightAscension,Declination,Polarization,Inclination,InitialPhase
2.8e-3,1e-16,2e-21,4.6,-0.5,0.4,0.9,1.3
8.3e-3,4e-15,1e-21,1.1,0.9,2.2,2.0,4.0
"""


@pytest.mark.slow
def test_from_pytdi_to_a_catalogue(tmp_path):
    python = environments.create(tmp_path, *SIMULATORS, python=(3, 12))
    (truth := tmp_path / "truth.csv").write_text(TRUTH)
    delay = float(python(Path(__file__).with_name("simulate_instrument.py"), START, DAYS))
    run = tmp_path / "run.zarr"

    with pytest.warns(UserWarning) as caught:
        found = gclean_dist.run(
            tmp_path / "tdi.npz",
            run,
            orbits=tmp_path / "orbits.h5",
            laser_frequency=2.816e14,
            start=START - delay,
            workers=1,
            progress=False,
        )

    said = " ".join(str(one.message) for one in caught)
    assert "so the band ends there" in said
    assert "nominal level" not in said
    assert 0.02 < found.meta["fmax"] < 0.03
    assert gclean_dist.evaluate(run, truth, epoch=START)[-1]["Matched"] == 2
    assert found["Confident"].sum() == 2
    assert not len(gclean_dist.read_catalogue(run, "events"))
    assert not len(gclean_dist.read_catalogue(run, "lines"))
