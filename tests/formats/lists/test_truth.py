import h5py
import numpy as np
import pytest

from gclean_dist.errors import InputError
from gclean_dist.formats.lists import truth, typed
from gclean_dist.physics.parameters import LDC_COLUMNS

ROWS = np.random.default_rng(0).uniform(0.5, 1, (7, 8)) * [1e-2, 1e-16, 1e-22, 1, 1, 1, 1, 1]
READ = np.pad(ROWS, ((0, 0), (0, 1)))  # an unlisted f̈ is zero


def records(rows):
    """As the LDC writes them: a column of records, their fields in alphabetical order."""
    names = sorted(LDC_COLUMNS)
    columns = [rows[:, LDC_COLUMNS.index(name)] for name in names]
    return np.rec.fromarrays([np.arange(len(rows)), *columns], names=["Name", *names])[:, None]


def read(path):
    return [binaries for binaries, _ in truth.read_truth(path)]


def test_sangrias_three_catalogues_are_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "BLOCK", 2)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, rows in zip(("dgb", "igb", "vgb"), np.split(ROWS, [5, 6]), strict=True):
            file[f"sky/{name}/cat"] = records(rows)
        file["sky/cat"] = np.rec.fromarrays([[1e6]], names="Mass1")
    blocks = read(tmp_path / "a.h5")
    assert max(map(len, blocks)) == 2
    np.testing.assert_array_equal(np.concatenate(blocks), READ)


def test_radlers_columns_are_read_and_its_black_holes_are_not(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, column in zip(LDC_COLUMNS, ROWS.T, strict=True):
            file[f"H5LISA/GWSources/GalBinaries/{name}"] = column
        file["H5LISA/GWSources/MBHB-0/EclipticLatitude"] = 0.3
    np.testing.assert_array_equal(np.concatenate(read(tmp_path / "a.h5")), READ)


def test_a_blind_file_and_a_partial_list_are_refused(tmp_path):
    with h5py.File(tmp_path / "blind.h5", "w") as file:
        file["obs/tdi"] = np.zeros(3)
    (tmp_path / "part.csv").write_text(
        "Frequency,EclipticLongitude,EclipticLatitude\n0.003,1,0.5\n"
    )
    for name, cause in (
        ("blind.h5", "lists no"),
        ("part.csv", "no column FrequencyDerivative"),
        ("no.h5", "no such"),
    ):
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read(tmp_path / name)
