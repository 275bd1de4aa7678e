"""f̈ is carried from a list to the truth, and from a result to every export."""

from dataclasses import replace

import numpy as np
import pytest

import gclean_dist
from gclean_dist.catalogue.tables import binary_table
from gclean_dist.formats import read_source_list
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.parameters import FDDOT, sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_result
from tests.catalogue.sky import BINARIES, INSTRUMENT, SAMPLES, STEP, small_search, stored

STRAIGHT, CURVED = BINARIES[:3], BINARIES[:3].copy()
CURVED[0, FDDOT] = 20 / YEAR**3


def listed(binaries):
    return binary_table(binaries, np.full(len(binaries), 30.0))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    found = small_search()[1]
    result = replace(found, sources=sources_from_binaries(CURVED, found.reference))
    return stored(tmp_path_factory.mktemp("curved"), result, name="data.npz")


def test_a_listed_one_reaches_the_data_and_the_truth(tmp_path):
    for name, binaries in (("straight", STRAIGHT), ("curved", CURVED)):
        listed(binaries).write(tmp_path / "list.csv", overwrite=True)
        out = tmp_path / f"{name}.npy"
        gclean_dist.simulate(out, tmp_path / "list.csv", years=0.5, step=90, noise="none")
        truth = read_source_list(tmp_path / f"{name}.truth.csv")
        np.testing.assert_allclose(truth.binaries, binaries, rtol=1e-12)
    straight, curved = (np.load(tmp_path / f"{name}.npy")["X"] for name in ("straight", "curved"))
    assert np.corrcoef(straight[:5000], curved[:5000])[0, 1] > 0.999
    assert np.corrcoef(straight[-5000:], curved[-5000:])[0, 1] < 0


def test_a_source_matches_only_a_truth_that_has_it(run):
    matched = [gclean_dist.evaluate(run, listed(one))["Matched"][-1] for one in (CURVED, STRAIGHT)]
    assert matched == [3, 2]


@pytest.mark.parametrize("epoch", [0.0, 2e7])
@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits", ".yaml", ".h5"])
def test_it_survives_the_store_and_every_export(run, tmp_path, suffix, epoch):
    out, found = tmp_path / f"found{suffix}", read_result(run).binaries
    np.testing.assert_array_equal(found[:, FDDOT], CURVED[:, FDDOT])
    gclean_dist.export(run, out, epoch=epoch)
    written = read_source_list(out).binaries
    np.testing.assert_allclose(written, at_later_epoch(found, epoch), rtol=1e-8)
    np.testing.assert_allclose(written[:, 1], CURVED[:, 1] + CURVED[:, FDDOT] * epoch)
    np.testing.assert_allclose(read_source_list(out, origin=0.0).binaries, found, rtol=1e-8)


def test_the_residual_subtracts_it(run, tmp_path):
    gclean_dist.export_residual(run, tmp_path / "left.npz")
    with np.load(tmp_path / "left.npz") as left:
        taken = small_search()[0].observation.series[0] - left["A"]
    wave = synthesize(CURVED, INSTRUMENT, 0.0, STEP, SAMPLES)[0]
    assert np.linalg.norm(taken - wave) < 0.01 * np.linalg.norm(wave)
