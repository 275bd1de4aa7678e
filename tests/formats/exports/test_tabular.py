"""A table that comes in parts is written without being joined."""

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
