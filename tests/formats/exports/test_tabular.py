"""A table that comes in parts is written without being joined."""

import csv
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from gclean_dist.formats.exports import tabular


def test_fits_in_parts_is_what_astropy_makes_of_the_whole(tmp_path):
    """The widest name comes last, and grows as it is escaped."""
    columns = {"Draw": [0, 1, 2], "Name": ["a", "", "ω Cen"], "Known": [True, False, True]}
    table = Table(columns | {"Frequency": [1e-3, np.nan, 3e-3]}, units={"Frequency": "Hz"})
    table.meta["epoch"] = 5.0
    tabular.write_parts([table[:1], table[:0], table[1:]], tmp_path / "parts.fits")
    table["Name"], table.meta = ["a", "", r"\u03c9 Cen"], {"EPOCH": 5.0}
    table.write(tmp_path / "whole.fits")
    assert (tmp_path / "parts.fits").read_bytes() == (tmp_path / "whole.fits").read_bytes()


@pytest.mark.slow
def test_fits_takes_the_memory_of_a_few_parts(tmp_path):
    part, count = Table(np.zeros((tabular.TEXT_ROWS, 8))), 40
    tabular.write_table(part, tmp_path / "imports.fits")
    tracemalloc.start()
    tabular.write_parts((part.copy() for _ in range(count)), tmp_path / "long.fits")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fits.getval(tmp_path / "long.fits", "NAXIS2", 1) == count * len(part)
    assert peak < count / 2 * part.as_array().nbytes  # joining would take all of them twice


def test_csv_keeps_every_bit_of_a_float_and_tells_missing_from_infinite(tmp_path):
    drawn = np.random.default_rng(0).integers(0, 2**63, 2000).view(float)
    values = np.r_[np.nan, np.inf, -np.inf, 1.0, -0.0, 5e-324, drawn[np.isfinite(drawn)]]
    table = Table({"x": np.ma.array(values, mask=np.arange(len(values)) == 3), "y": values[::-1]})
    tabular.write_table(table, tmp_path / "a.csv")
    x, y = zip(*csv.reader((tmp_path / "a.csv").read_text().splitlines()[1:]), strict=True)
    assert x[:4] == ("nan", "inf", "-inf", "")
    assert np.array(x[4:], float).tobytes() == values[4:].tobytes()
    np.testing.assert_array_equal(np.array(y, float), values[::-1])
