"""From waves to a catalogue, with data made link by link by the LISA consortium's simulators."""

import os
from pathlib import Path

import numpy as np
import pytest

import gclean_dist
from gclean_dist.formats import InputOptions, read_observation
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.physics.synthesis import synthesize
from tests.formats import made

START, STEP, SAMPLES = 1e6, 20.0, 400_000  # three months
BINARIES = np.array(
    [
        [5.30e-3, 9e-16, 1e-22, 4.6, -0.2, 0.4, 0.9, 1.3],
        [5.33e-3, 4e-16, 1e-22, 1.1, 0.9, 2.2, 2.0, 4.0],
        [5.36e-3, -2e-16, 2e-22, 3.0, -0.5, 1.0, 1.4, 0.2],
    ]
)


def simulate(binary, orbits, step=STEP):
    """X, Y and Z of the second generation."""
    from lisagwresponse import GalacticBinary
    from pytdi import Data, michelson

    names = ("f", "df", "A", "gw_lambda", "gw_beta", "psi", "iota", "phi0")
    source = GalacticBinary(**dict(zip(names, binary, strict=True)), orbits=orbits)
    links = source.compute_gw_response(START + np.arange(SAMPLES) * step)
    beatnotes = {}
    for link, shift in zip(source.LINKS, links.T, strict=True):
        beatnotes |= dict.fromkeys([f"sci_{link}", f"sci_sb_{link}"], shift)
        beatnotes |= dict.fromkeys([f"tmi_{link}", f"ref_{link}", f"ref_sb_{link}"], 0.0)
    data = Data.from_orbits(orbits, 1 / step, START, "tcb/ltt", **beatnotes)
    channels = michelson.X2, michelson.Y2, michelson.Z2
    return np.array([channel.build(**data.args)(data.measurements) for channel in channels])


@pytest.mark.slow
def test_binaries_made_in_the_time_domain_are_recovered(tmp_path):
    pytest.importorskip("lisagwresponse")
    pytest.importorskip("pytdi")
    from lisaorbits import KeplerianOrbits

    orbits = str(tmp_path / "orbits.h5")
    KeplerianOrbits().write(orbits, dt=5e4, size=200, t0=0.0)
    signals = [simulate(binary, orbits) for binary in BINARIES]
    t, noise = made.noise(SAMPLES * STEP / made.DAY, STEP, "tdi-2")
    data = made.spritz(tmp_path / "data.h5", START + t, noise + sum(signals))

    found = gclean_dist.run(
        data, tmp_path / "run.zarr", fmin=5.28e-3, fmax=5.38e-3, orbits=orbits, workers=1
    )

    assert len(found) == len(BINARIES)
    for row, signal in zip(found, signals, strict=True):
        recovered = simulate([row[name] for name in LDC_COLUMNS], orbits)
        ours, theirs = (made.AET[:2] @ xyz[:, 200:-200] for xyz in (recovered, signal))
        overlap = np.vdot(ours, theirs) / np.linalg.norm(ours) / np.linalg.norm(theirs)
        print(f"SNR {row['SNR']:.0f}: overlap {overlap:.5f}")
        assert overlap >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [2e-3, 7e-3, 2e-2])
def test_the_response_on_taijis_orbits(tmp_path, frequency):
    """TAIJI_ORBITS may name a folder of the challenge's own."""
    pytest.importorskip("lisagwresponse")
    pytest.importorskip("pytdi")
    from lisaorbits import InterpolatedOrbits

    folder = Path(os.environ.get("TAIJI_ORBITS") or made.taiji_orbits(tmp_path / "orbits"))
    positions = np.stack([np.loadtxt(folder / f"SCP{i}.dat") for i in "123"], 1) * 149_597_870_700
    orbits, step = str(tmp_path / "orbits.h5"), 10.0
    InterpolatedOrbits(np.arange(len(positions)) * made.DAY, positions).write(
        orbits, dt=5e4, size=150, t0=2e5
    )
    binary = np.array([frequency, *BINARIES[0, 1:]])
    theirs = made.AET[:2] @ simulate(binary, orbits, step)
    t, noise = made.noise(SAMPLES * step / made.DAY, step, "tdi-2")
    data = made.taiji(tmp_path / "data.h5", START + t, noise)
    reading = read_observation(data, band=(1e-3, 1e-2), options=InputOptions(orbits=folder))
    ours = synthesize(binary[None], reading.observation.instrument, START, step, SAMPLES)
    left = np.sum((ours - theirs)[:, 200:-200] ** 2) / np.sum(theirs[:, 200:-200] ** 2)
    print(f"{frequency:g} Hz: {left:.1e} of the power is left")
    assert left < 5e-5
