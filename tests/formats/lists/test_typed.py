import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

from gclean_dist.errors import InputError
from gclean_dist.formats.lists.sources import read_source_list

NAMES = ("AM CVn", "")
EXPECTED = np.array(
    [
        [2e-3, 6e-18, np.nan, np.pi, np.pi / 4, *[np.nan] * 3, 0],
        [6e-3, np.nan, np.nan, np.pi / 2, -np.pi / 6, *[np.nan] * 3, 0],
    ]
)


def with_units():
    """Beneath each mask lies a value that would pass for a good one."""
    return Table(
        {
            "Name": MaskedColumn(["AM CVn", "hidden"], mask=[False, True]),
            "Frequency": [2000, 6000] * u.uHz,
            "fdot": MaskedColumn([6e-18 * 86400, 1e-12], mask=[False, True], unit="Hz/d"),
            "EclipticLongitude": [180, 90] * u.deg,
            "EclipticLatitude": [45 * 60, -30 * 60] * u.arcmin,
        }
    )


def plain():
    columns = zip(("f", "fdot", "EclipticLongitude", "EclipticLatitude"), (0, 1, 3, 4), strict=True)
    return {"Name": np.array(NAMES), **{name: EXPECTED[:, i] for name, i in columns}}


def dataset():
    xarray = pytest.importorskip("xarray")
    variables = {name: ("source", values) for name, values in plain().items()}
    variables["f"] = "source", [2, 6], {"units": "mHz"}
    return xarray.Dataset(variables).set_coords("Name")


def check(source):
    listed = read_source_list(source)
    np.testing.assert_allclose(listed.binaries, EXPECTED, rtol=1e-14)
    assert listed.names == NAMES


KINDS = {
    "Table": with_units,
    "QTable": lambda: QTable(with_units()),
    "dict of quantities": lambda: dict(QTable(with_units()).columns),
    "dict of series": lambda: dict(pd.DataFrame(plain())),
    "DataFrame": lambda: pd.DataFrame(plain()),
    "DataFrame with NA": lambda: pd.DataFrame(plain()).convert_dtypes().replace("", pd.NA),
    "DataFrame by name": lambda: pd.DataFrame(plain()).set_index("Name").rename_axis(None),
    "Dataset": dataset,
    "records": lambda: Table(plain()).as_array(),
    "masked records": lambda: (
        Table(plain() | {"fdot": np.ma.array([6e-18, 1e-15], mask=[0, 1])})
    ).as_array(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_in_memory(kind):
    check(KINDS[kind]())


def test_a_masked_frequency_is_left_out_unless_all_rows_are_needed():
    table = plain() | {"f": np.ma.array([2e-3, 6e-3], mask=[0, 1])}
    with pytest.warns(UserWarning, match=r"1 row is left out.*\(row 2\)"):
        assert read_source_list(table).names == NAMES[:1]
    others = dict.fromkeys(("fdot", "Amplitude", "Polarization", "Inclination", "InitialPhase"), 0)
    with pytest.raises(InputError, match="row 2: the Frequency is miss"):
        read_source_list(table | others, complete=True)


def test_numpy_files(tmp_path):
    records = Table(plain()).as_array()
    np.save(tmp_path / "a.npy", records)
    np.savez(tmp_path / "columns.npz", **plain())
    np.savez(tmp_path / "parts.npz", one=records[:1], two=records[1:])
    for name in ("a.npy", "columns.npz", "parts.npz"):
        check(tmp_path / name)


def test_every_table_of_a_file_is_read(tmp_path):
    parts = with_units()[:1], Table(plain())[1:]
    tables = [parts[0], Table({"PSD": [1.0]}), parts[1]]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(tmp_path / "a.fits")
    check(tmp_path / "a.fits")
    with (tmp_path / "a.ecsv").open("w") as file:
        for part in parts:
            part.write(file, format="ascii.ecsv")
    check(tmp_path / "a.ecsv")


def test_an_ecsv_row_that_astropy_would_skip_is_refused(tmp_path):
    Table(plain()).write(tmp_path / "a.ecsv")
    with (tmp_path / "a.ecsv").open("a") as file:
        file.write("#3 0.004 0 1 1\n")
    with pytest.raises(InputError, match="begins with #"):
        read_source_list(tmp_path / "a.ecsv")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (EXPECTED, "without column names"),
        (3, "a path or a table"),
        (plain() | {"f": [2, 6] * u.km}, "is in 'km'"),
        (plain() | {"f": [2, 6] * u.MHz}, "too large to be in Hz"),
        (plain() | {"f": ["fast", "slow"]}, "not all numbers"),
        (plain() | {"f": [1e-3j, 1e-3]}, "not real numbers"),
        (plain() | {"fdot": [0.0]}, "has the shape"),
    ],
)
def test_bad_tables(source, cause):
    with pytest.raises(InputError, match=cause):
        read_source_list(source)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(EXPECTED, "without column names"), (np.array([{}], object), "Python objects")],
)
def test_an_array_that_is_no_list_is_refused_for_the_true_cause(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=f"a.npy.*{cause}"):
        read_source_list(tmp_path / "a.npy")
