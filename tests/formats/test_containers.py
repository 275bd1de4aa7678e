import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.timeseries import TimeSeries
from astropy.utils.masked import Masked

from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation, write_residual
from tests.formats import made

T, XYZ = made.noise()
CHANNELS = dict(zip("XYZ", XYZ, strict=True))
LOST = (T >= 2e5) & (T < 2.3e5)
ROWS, LOST_CELLS = np.column_stack([T, *XYZ]), np.outer(LOST, [False, False, True, False])
RECORDS = np.rec.fromarrays([T, *XYZ], names="t,X,Y,Z").view(np.ndarray)
LOST_FIELDS = np.rec.fromarrays(LOST_CELLS.T, names="t,X,Y,Z").view(np.ndarray)
DATES = Time("2036-03-01", scale="tcb") + T * u.s


def read(data, **options):
    return read_observation(data, options=InputOptions(**options))


def with_y(y):
    return {"t": T, **CHANNELS, "Y": y}


def assert_read_alike(reading, expected):
    one, other = reading.observation, expected.observation
    made.assert_same(one.series, other.series)
    np.testing.assert_allclose(one.weight, other.weight, atol=1e-9)
    assert (one.start, one.step) == pytest.approx((other.start, other.step))


MASKED = {
    "numpy": lambda: with_y(np.ma.array(XYZ[1], mask=LOST)),
    "numpy rows": lambda: np.ma.array(ROWS, mask=LOST_CELLS),
    "numpy records": lambda: np.ma.array(RECORDS, mask=LOST_FIELDS),
    "whole-number times": lambda: (
        with_y(np.ma.array(XYZ[1], mask=LOST))
        | {name: np.ma.array(v, mask=LOST) for name, v in [("t", T.astype(int)), ("X", XYZ[0])]}
    ),
    "list": lambda: with_y(list(np.ma.array(XYZ[1], mask=LOST))),
    "astropy": lambda: with_y(Masked(XYZ[1], LOST)),
    "astropy quantity": lambda: with_y(Masked(XYZ[1] * u.one, LOST)),
    "astropy rows": lambda: Masked(ROWS, LOST_CELLS),
    "astropy records": lambda: Masked(RECORDS, LOST_FIELDS),
    "Table": lambda: Table(with_y(MaskedColumn(XYZ[1], mask=LOST))),
    "QTable": lambda: QTable(with_y(MaskedColumn(XYZ[1] * 100, mask=LOST, unit="%"))),
    "dask": lambda: with_y(dask.array.ma.masked_array(XYZ[1], LOST)),
    "pandas": lambda: pd.DataFrame(with_y(pd.arrays.FloatingArray(XYZ[1], LOST))),
    "xarray": lambda: xr.Dataset({n: ("t", v) for n, v in CHANNELS.items()}, {"t": T}).where(
        xr.DataArray(~LOST, dims="t")
    ),
}


@pytest.mark.parametrize("kind", MASKED)
def test_a_mask_is_a_gap_also_in_the_residual(kind, tmp_path):
    expected = read(with_y(np.where(LOST, np.nan, XYZ[1])))
    assert expected.description["gaps"] == 1
    assert_read_alike(read(data := MASKED[kind]()), expected)
    instrument = expected.observation.instrument
    write_residual(data, InputOptions(), np.empty((0, 8)), instrument, tmp_path / "out.npz")
    assert_read_alike(read(tmp_path / "out.npz"), expected)


def dataset(axis, **attributes):
    variables = {n: ("t", v, {"units": "dimensionless"}) for n, v in CHANNELS.items()}
    return xr.Dataset(variables, {"t": ("t", axis, attributes)})


LATER = T + 600
TABLES = {
    "Dataset": lambda: dataset(LATER),
    "Dataset in days": lambda: dataset(LATER / 86_400, units="days"),
    "Dataset of timedeltas": lambda: dataset(LATER.astype("timedelta64[s]")),
    "DataArray": lambda: dataset(LATER).to_dataarray("channel").T,
    "Table": lambda: Table({"time": LATER / 60 * u.min, **CHANNELS, "height": T * u.m}),
    "unit said twice": lambda: QTable({"t [min]": LATER / 60 * u.min, **CHANNELS}),
    "TimeDelta": lambda: Table({"t": TimeDelta(LATER * u.s), **CHANNELS}),
    "quantities": lambda: {"dt": 0.1 * u.ks, "t0": 10 * u.min, **CHANNELS},
    "DataFrame": lambda: pd.DataFrame({"note": "fine", "t": LATER, **CHANNELS}),
    "named index": lambda: pd.DataFrame(CHANNELS, pd.Index(LATER / 60, name="t [min]")),
    "bare index": lambda: pd.DataFrame(CHANNELS, LATER.astype(int)),
    "no header": lambda: pd.DataFrame(np.column_stack([LATER, *XYZ])),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_with_their_axes_and_units(kind):
    assert_read_alike(read(TABLES[kind]()), read({"t": LATER, **CHANNELS}))


@pytest.mark.parametrize(
    "data",
    [
        TimeSeries(time=DATES, data=CHANNELS),
        pd.DataFrame(CHANNELS, pd.date_range("2036-03-01", periods=len(T), freq="100s", tz="UTC")),
    ],
    ids=["TimeSeries", "DataFrame"],
)
def test_dates_count_from_the_first_and_say_so(data):
    reading, placed = read(data), read(data, start=10 * u.min)
    assert reading.fingerprint == read(ROWS).fingerprint
    assert "times are dates" in reading.description["warnings"][0]
    assert placed.observation.start == 600
    assert "dates" not in str(placed.description["warnings"])


def test_rows_dropped_from_a_frame_without_times_are_a_gap():
    frame = pd.DataFrame(CHANNELS)[~LOST]
    assert_read_alike(read(frame, step=100), read(ROWS[~LOST]))
    with pytest.raises(InputError, match="give the step"):
        read(frame)


def test_a_spectrum_in_millihertz():
    f, x = np.fft.rfftfreq(len(T), 100), 100 * np.fft.rfft(XYZ[0])
    expected = read({"t": T, "X": XYZ[0]})
    assert_read_alike(read(QTable({"f": f * 1e3 * u.mHz, "X": x / u.Hz})), expected)
    assert_read_alike(read(pd.DataFrame({"X": x}, f)), expected)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"t": T * u.Hz, **CHANNELS}, "t is in Hz"),
        (dataset(T, units="orbits"), "t is in orbits"),
        ({"t": T, "X": XYZ[0] * u.m}, "X is in m"),
        (pd.DataFrame(ROWS, columns=[*"tXXZ"]), "more than one column X"),
        (xr.DataArray(XYZ[0], {"t": T}), "no name"),
        (Table(), "no arrays"),
    ],
)
def test_what_cannot_be_meant_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
