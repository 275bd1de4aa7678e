"""Lists of masses and distances, and tables in HDF5 that follow no challenge's layout."""

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import constants
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table
from scipy import stats

from gclean_dist.errors import InputError
from gclean_dist.formats.lists import typed
from gclean_dist.formats.lists.sources import read_population, read_source_list
from gclean_dist.physics.parameters import LDC_COLUMNS

ROWS = np.random.default_rng(0).uniform(0.5, 1, (5, 8)) * [1e-2, 1e-16, 1e-22, 1, 1, 1, 1, 1]
ONE, OTHER, PERIOD, DISTANCE = 0.6 * u.Msun, 0.2 * u.Msun, 500 * u.s, 2 * u.kpc
CHIRP_MASS = (ONE * OTHER) ** 0.6 / (ONE + OTHER) ** 0.2
SEPARATION = (constants.G * (ONE + OTHER) * (PERIOD / (2 * np.pi)) ** 2) ** (1 / 3)
PLACE = SkyCoord(l=90 * u.deg, b=0 * u.deg, distance=DISTANCE, frame="galactic")


def expected():
    """f, ḟ and the amplitude, with astropy's constants and units."""
    f, mass = 2 / PERIOD, constants.G * CHIRP_MASS / constants.c**3
    fdot = 96 / 5 * np.pi * f**2 * (np.pi * mass * f).decompose() ** (5 / 3)
    amplitude = 2 * constants.c * mass / DISTANCE * (np.pi * mass * f).decompose() ** (2 / 3)
    return [value.si.value for value in (f, fdot, amplitude)]


def population(columns, count=1, seed=0, **placing):
    table = {
        name: value if name == "position" else np.repeat(value, count)
        for name, value in columns.items()
    }
    with pytest.warns(UserWarning) as seen:
        binaries = read_population(table, seed=seed, origin=0.0, **placing).binaries
    return binaries, " ".join(str(one.message) for one in seen)


@pytest.mark.parametrize(
    "columns",
    [
        {"mass_1": 0.6, "mass_2": 0.2, "porb": 500 / 86_400, "xGx": -8.2, "yGx": 2, "zGx": 0},
        {"m_1": ONE.to("kg"), "m_2": OTHER, "f_orb": 1 / PERIOD, "position": PLACE.reshape(1)},
        {"M1": 0.6, "M2": 0.2, "P [min]": 500 / 60, "d [pc]": 2000, "l": 90, "b": 0},
        {"Mchirp": CHIRP_MASS, "f_gw": 4e-3, "parallax": 0.5, "GLON": 90, "GLAT": 0},
        {"m1": 0.6, "m2": 0.2, "a": SEPARATION, "dist_kpc": 2, "l_deg": 90, "b_deg": 0},
    ],
)
def test_masses_and_distances_give_the_wave(columns):
    (binary,), said = population(columns)
    np.testing.assert_allclose(binary[:3], expected(), rtol=1e-6)
    ecliptic = SkyCoord(PLACE.l, PLACE.b, frame="galactic").barycentricmeanecliptic
    np.testing.assert_allclose(binary[3:5], [ecliptic.lon.rad, ecliptic.lat.rad], atol=1e-6)
    assert "no Polarization, Inclination, InitialPhase, those are drawn" in said


STARS = {"m1": 0.6, "m2": 0.2, "Period": 500.0, "dist": 2.0}


def test_drawn_angles_are_uniform_and_depend_only_on_the_seed_and_the_row(tmp_path, monkeypatch):
    binaries, said = population(STARS | {"cosi": 1.0, "ecc": 0.3}, 2000)
    longitude, latitude, psi, iota, phase = binaries[:, 3:8].T
    for share in longitude / 2, np.pi * (1 + np.sin(latitude)) / 2, psi, phase / 2:
        assert stats.kstest(share / np.pi, "uniform").pvalue > 1e-3
    assert stats.kstest((1 + np.cos(iota)) / 2, "uniform").pvalue > 1e-3
    for remark in "'cosi' are not used", "2,000 rows are taken to be circular", "taken as kpc":
        assert remark in said
    assert not np.any(population(STARS, 5, seed=1)[0][:, 3:8] == binaries[:5, 3:8])
    monkeypatch.setattr(typed, "BLOCK", 2)
    np.save(tmp_path / "a.npy", pd.DataFrame(STARS, range(5)).to_records(index=False))
    with pytest.warns(UserWarning):
        in_blocks = read_population(tmp_path / "a.npy", seed=0, origin=0.0).binaries
    np.testing.assert_array_equal(in_blocks, binaries[:5])


def test_what_a_population_lists_is_kept():
    (binary,), _ = population(STARS | {"inc [deg]": 60.0, "fdot": -1e-17})
    assert binary[[1, 6]] == pytest.approx([-1e-17, np.pi / 3], rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore:.*taken as kpc")
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"m1": 1.2e30}, "Mass1 .* too large to be in solar masses"),
        ({"m2": 0.0}, "Mass2 0 must be positive"),
        ({"dist": 8200.0}, "too large to be in kpc"),
        ({"x": 1.0, "y": 1.0, "z": 0.1}, "no column EclipticLongitude"),
        ({"RA": 1.0}, "no column Declination"),
        ({"RA": 1.0, "Dec": 1.0}, "needed here, as in the truth"),  # drawn angles are no truth
    ],
)
def test_a_faulty_population(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_source_list(STARS | changes, complete=True)


def with_h5py(path, table):
    with h5py.File(path, "w") as file:
        file["runs/one/data"], file["psd"] = table.as_array(), np.ones(3)


def as_datasets(path, table):
    with h5py.File(path, "w") as file:
        for name in table.colnames:
            file[f"binaries/{name}"] = table[name] * (1e3 if name == "Frequency" else 1)
        file["binaries/Frequency"].attrs["units"] = "mHz"
        file["binaries/covariance"] = np.eye(8)


def with_units(path, table):
    table["Frequency"] = (table["Frequency"] * u.Hz).to("mHz")
    table.write(path, path="sources", serialize_meta=True)


def as_taiji(path, table):
    labels = "f0", "fdot0", "A", "longitude", "latitude", "psi", "inclination", "phase0"
    with h5py.File(path, "w") as file:
        for label, name in zip(labels, LDC_COLUMNS, strict=True):
            file[label] = table[name] * (-1 if label == "phase0" else 1)


WRITERS = {
    "h5py": with_h5py,
    "datasets": as_datasets,
    "astropy": lambda path, table: table.write(path, path="data"),
    "astropy with units": with_units,
    "pandas": lambda path, table: table.to_pandas().assign(kind="DWD").to_hdf(path, key="a"),
    "pandas' table": lambda path, table: table.to_pandas().to_hdf(path, key="a", format="table"),
    "Taiji": as_taiji,
}


@pytest.mark.filterwarnings("error:.*a.h5")
@pytest.mark.parametrize("writer", WRITERS)
def test_tables_in_hdf5(writer, tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "BLOCK", 2)
    WRITERS[writer](tmp_path / "a.h5", Table(ROWS, names=LDC_COLUMNS))
    listed = read_source_list(tmp_path / "a.h5", complete=True)
    np.testing.assert_allclose(listed.binaries[:, :8], ROWS, rtol=1e-14)


def test_an_hdf5_file_of_another_kind_is_not_called_blind(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["params"] = ROWS
    with pytest.raises(InputError, match=r"has no table whose columns name .* it holds 'params'"):
        read_source_list(tmp_path / "a.h5")
