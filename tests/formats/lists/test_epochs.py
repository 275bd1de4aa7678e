import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from gclean_dist.errors import InputError
from gclean_dist.formats.lists import typed
from gclean_dist.formats.lists.sources import read_source_list, source_blocks
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.parameters import LDC_COLUMNS

ROWS = np.random.default_rng(0).uniform(0.1, 1, (7, 8)) * [1e-2, 1e-14, 1e-22, 6, 1.5, 3, 3, 6]
READ = np.pad(ROWS, ((0, 0), (0, 1)))  # an unlisted f̈ is zero
LISTED = 97_729_089.327664
FIRST_SAMPLE = LISTED + 850.5
TIMES = np.array([0.0, 1234.5, 3e7])


def phases(binaries, times):
    frequency, fdot, phase = binaries[:, [0, 1, 7]].T[..., None]
    return np.exp(1j * (2 * np.pi * frequency * times + np.pi * fdot * times**2 - phase))


def assert_later_by(binaries, shift, rows=ROWS):
    np.testing.assert_allclose(phases(binaries, TIMES), phases(rows, TIMES + shift), atol=1e-7)
    np.testing.assert_allclose(binaries[:, 1:7], rows[:, 1:7], rtol=1e-12)


def mojito(path, group="Binaries", **changes):
    right_ascension, declination, psi = icrs_angles(ROWS)
    columns = {
        "ID": np.arange(len(ROWS)),
        "GW22FrequencySSBFrame": ROWS[:, 0],
        "GW22FrequencySourceFrame": ROWS[:, 0] * 1.0001,
        "GW22FrequencyDerivativeSourceFrame": ROWS[:, 1],
        "Amplitude": ROWS[:, 2],
        "RightAscension": right_ascension,
        "Declination": declination,
        "PolarisationAngle": psi,
        "InclinationAngle": ROWS[:, 6],
        "TrueAnomaly": ROWS[:, 7],
        "TimeReferenceSSBFrame": np.full(len(ROWS), LISTED),
    }
    with h5py.File(path, "w") as file:
        for name, column in (columns | changes).items():
            file[f"{group}/{name}"] = column
    return path


@pytest.mark.parametrize(
    ("group", "changes"),
    [
        ("Binaries", {}),
        ("", {}),
        ("Binaries", {"TimeReferenceSSBFrame": LISTED}),
        ("Binaries", {"EclipticLongitude": ROWS[:, 3], "EclipticLatitude": ROWS[:, 4]}),
        ("Binaries", {"TrueAnomaly": ROWS[:, 7] + 4 * np.pi}),
    ],
)
def test_mojitos_catalogue_comes_to_the_first_sample_and_the_ecliptic(group, changes, tmp_path):
    listed = read_source_list(mojito(tmp_path / "a.h5", group, **changes), origin=FIRST_SAMPLE)
    assert_later_by(listed.binaries, 850.5)
    assert (listed.names, listed.epoch) == (tuple("0123456"), FIRST_SAMPLE)


def test_a_catalogue_is_read_in_blocks_and_cut_to_the_band(tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "BLOCK", 3)
    path, low = mojito(tmp_path / "a.h5"), ROWS[:, 0] < 6.5e-3
    assert [len(block.names) for block in source_blocks(path)] == [3, 3, 1]
    listed = read_source_list(path, band=(0, 6.5e-3))
    assert 0 < listed.outside == np.count_nonzero(~low) < len(ROWS)
    assert listed.names == tuple(map(str, np.flatnonzero(low)))
    assert listed.epoch == LISTED
    assert_later_by(listed.binaries, 0, ROWS[low])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Amplitude": ROWS[:5, 2]}, "differ in length"),
        ({"Amplitude": ROWS[:, :4]}, r"Amplitude has the shape \(3, 4\)"),
        ({"Declination": np.where(np.arange(7) == 4, np.nan, 1)}, "row 5: the Declination is miss"),
    ],
)
def test_a_faulty_catalogue(changes, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "BLOCK", 3)
    with pytest.raises(InputError, match=f"a.h5.*{cause}"):
        read_source_list(mojito(tmp_path / "a.h5", **changes))


@pytest.mark.parametrize("epoch", [-600, np.int64(-600), np.float32(-600), -10 * u.min])
def test_an_epoch_is_stated_for_a_list_without_one(epoch):
    table = Table(ROWS, names=LDC_COLUMNS)
    assert_later_by(read_source_list(table, epoch=epoch, origin=250.0).binaries, 850)
    np.testing.assert_array_equal(read_source_list(table, origin=250.0).binaries, READ)


@pytest.mark.parametrize("epoch", ["2035-01-01", np.nan, 3 * u.Hz, True, [1, 2], 1e30])
def test_what_is_no_epoch(epoch):
    with pytest.raises(InputError, match=r"epoch must be (a time )?in s"):
        read_source_list(Table(ROWS, names=LDC_COLUMNS), epoch=epoch)


def test_a_stated_epoch_may_repeat_a_lists_own_but_not_contradict_it(tmp_path):
    path = mojito(tmp_path / "a.h5")
    assert_later_by(read_source_list(path, epoch=LISTED, origin=FIRST_SAMPLE).binaries, 850.5)
    with pytest.raises(InputError, match=r"97729089\.327664 contradicts the epoch 0"):
        read_source_list(path, epoch=0, origin=FIRST_SAMPLE)


def test_each_row_may_have_its_own_epoch_and_an_unknown_drift():
    table = Table(ROWS, names=LDC_COLUMNS)
    table["Epoch"] = np.arange(7) * 1e6 * u.s
    assert_later_by(read_source_list(table, origin=0.0).binaries, -np.arange(7)[:, None] * 1e6)
    del table["FrequencyDerivative"]
    np.testing.assert_array_equal(read_source_list(table, origin=0.0).binaries[:, 0], ROWS[:, 0])


def test_the_year_of_a_position_is_not_taken_for_seconds(tmp_path):
    table = Table(ROWS, names=LDC_COLUMNS, meta={"EPOCH": 2000.0})
    table["Epoch"] = 2016.0
    table.write(tmp_path / "gaia.fits")
    with pytest.warns(UserWarning, match="Epoch is not used"):
        listed = read_source_list(tmp_path / "gaia.fits", origin=0.0)
    np.testing.assert_array_equal(listed.binaries, READ)


def test_a_stated_frame_decides_the_polarisation():
    table = Table(ROWS, names=LDC_COLUMNS, meta={"frame": "ICRS"})
    table["RA"], table["Dec"], table["Polarization"] = icrs_angles(ROWS)
    assert_later_by(read_source_list(table).binaries, 0)
    del table["EclipticLongitude", "EclipticLatitude"]
    table["Polarization"], table["Frame"] = ROWS[:, 5], "ecliptic"
    assert_later_by(read_source_list(table).binaries, 0)


def test_an_epoch_or_a_frame_in_metadata_is_used_or_warned_of():
    assert read_source_list(Table(ROWS, names=LDC_COLUMNS, meta={"epoch": "9.8e7"})).epoch == 9.8e7
    for meta in ({"epoch": "2035-01-01"}, {"epoch": 3 * u.day}, {"frame": "galactic"}):
        with pytest.warns(UserWarning, match="is not used"):
            read_source_list(Table(ROWS, names=LDC_COLUMNS, meta=meta))
