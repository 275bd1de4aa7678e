import h5py
import numpy as np
import pytest
from astropy.table import Table
from scipy import signal

import gclean_dist
from gclean_dist import InputError
from gclean_dist.formats import InputOptions, read_observation
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.store import read_result
from tests.formats import made
from tests.search import scene

BAND = 6.8e-3, 6.85e-3


@pytest.fixture
def orbits(tmp_path):
    return made.taiji_orbits(tmp_path / "orbits")


@pytest.fixture
def data(tmp_path):
    return made.taiji(tmp_path / "data.h5", *made.noise(step=30, response="tdi-2"))


def test_simulated_data_are_searched_with_no_option_but_the_orbits(orbits, tmp_path):
    truth = Table(scene.binaries(np.linspace(6.805e-3, 6.845e-3, 8), 80, 1), names=LDC_COLUMNS)
    data, run, residual = (tmp_path / name for name in ("taiji.h5", "run.zarr", "residual.h5"))
    gclean_dist.simulate(data, truth, years=0.5, step=40, orbits=orbits)
    band = dict(zip(("fmin", "fmax"), BAND, strict=True))
    gclean_dist.run(data, run, orbits=orbits, **band, workers=1, progress=False)
    scores = gclean_dist.evaluate(run, truth)[-1]
    assert scores["Matched"] == scores["Reported"] == len(truth)
    assert read_result(run).instrument.detector.arm == 3e9

    gclean_dist.export_residual(run, residual)
    with h5py.File(residual) as file:
        a = (file["XYZ/Z2"][()] - file["XYZ/X2"][()]) / np.sqrt(2)
    f, psd = signal.welch(a, 1 / 40, nperseg=2048)
    f, psd = f[f > 1e-3][:-1], psd[f > 1e-3][:-1]
    x, c = 2 * np.pi * f * 3e9 / 299_792_458, 299_792_458
    mass = (3e-15 / (2 * np.pi * f * c)) ** 2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    optical = (8e-12 * 2 * np.pi * f / c) ** 2 * (1 + (2e-3 / f) ** 4)
    links = (2 + np.cos(x)) * optical + 2 * (3 + 2 * np.cos(x) + np.cos(2 * x)) * mass
    ratio = psd / (32 * (np.sin(x) * np.sin(2 * x)) ** 2 * links)
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert ratio.max() < 1.35  # the binaries are gone


def test_any_of_the_files_stands_for_the_folder(data, orbits):
    names = orbits, orbits / "SCP2.dat", sorted(orbits.iterdir())
    readings = [read_observation(data, options=InputOptions(orbits=one)) for one in names]
    assert len({one.fingerprint for one in readings}) == 1
    position = readings[0].observation.instrument.orbits.at(np.array([3 * made.DAY]))[0, 1]
    np.testing.assert_allclose(position, np.loadtxt(orbits / "SCP2.dat")[3] * 149_597_870_700)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines[:9] + lines[10:], "row 9 is not a day's flight"),
        (lambda lines: lines[:9] + lines[8:], "row 9 is not a day's flight"),
        (lambda lines: lines[:-5], "has 361 rows"),
        (lambda lines: [*lines[:4], "0.1 nan 0.2", *lines[5:]], "row 4 lacks a number"),
        (lambda lines: [f"{i} {line}" for i, line in enumerate(lines[1:])], "three columns"),
        (lambda lines: [], "three columns"),
    ],
)
def test_bad_orbits_are_refused(data, orbits, change, cause):
    path = orbits / "SCP2.dat"
    path.write_text("".join(line + "\n" for line in change(path.read_text().splitlines())))
    with pytest.raises(InputError, match=f"SCP2.dat.*{cause}"):
        read_observation(data, options=InputOptions(orbits=orbits))


def test_what_is_missing_is_named(data, orbits, tmp_path):
    with pytest.raises(InputError, match="holds no orbits"):
        read_observation(data)
    with pytest.raises(InputError, match="its orbits cover"):
        gclean_dist.simulate(tmp_path / "long.h5", years=2, step=500, orbits=orbits)
    (orbits / "SCP3.dat").unlink()
    with pytest.raises(InputError, match=r"SCP3\.dat: no such file"):
        read_observation(data, options=InputOptions(orbits=orbits))
    with h5py.File(data, "a") as file:
        del file["XYZ/Y2"]
        file["XYZ/Y2"] = np.zeros(5)
    with pytest.raises(InputError, match="XYZ/Y2 is float64 of the shape"):
        read_observation(data, options=InputOptions(orbits=orbits))
