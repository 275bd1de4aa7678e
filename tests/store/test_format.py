"""A store of format 1, as its first release wrote it, must open in every later one.

format_1.zip is never made again. It holds a run on three simulated months with two binaries.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import gclean_dist
from gclean_dist.api.inspection import inspect
from gclean_dist.physics.parameters import FDDOT, LDC_COLUMNS
from gclean_dist.store import read_record, read_result, read_run

INJECTED_FREQUENCIES = 2.01e-3, 2.03e-3


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format_1")
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), folder)
    return folder


def test_the_result_means_what_it_did(store):
    result, written = read_result(store), xarray.open_zarr(store, group="catalogue")
    np.testing.assert_allclose(result.binaries[:, 0], INJECTED_FREQUENCIES, rtol=1e-4)
    for name, column in zip(LDC_COLUMNS, result.binaries.T[:FDDOT], strict=True):
        np.testing.assert_allclose(column, written[name], rtol=1e-9)
    whitened = np.abs(result.residual.astype(complex)) ** 2 / result.noise.at(result.frequencies)
    assert 2 * whitened.mean() / (result.duration * result.live) == pytest.approx(1, abs=0.1)
    assert result.covariances.shape == (2, 9, 9)
    assert not result.binaries[:, FDDOT].any()
    assert not result.covariances[:, FDDOT].any()


def test_every_reader_opens_it(store):
    assert read_run(store).settings["effort"] == "quick"
    assert len(read_record(store)["pass"]) >= 2
    assert "State: complete, with 2 sources" in inspect(store)
    assert np.isfinite(gclean_dist.read_catalogue(store)["FrequencyError"]).all()
