"""What release 0.3.0 added to the stores, as it wrote them: a posterior, and a block's states.

release_0.3.0.tar.xz is never made again. Its sampled.zarr and the two states are of the data.npz in
release_0.2.0.tar.xz, from 2 to 2.04 mHz. The store's journal and status were deleted, and the names
of the host and the folder changed.
"""

import tarfile
from pathlib import Path

import numpy as np
import pytest

import gclean_dist
from gclean_dist.api.handover.state import read_state
from gclean_dist.store import read_run

pytestmark = pytest.mark.filterwarnings("ignore:.*made for spans from three months")

INJECTED = pytest.approx([2.01e-3, 2.03e-3], abs=1 / (30 * 86_400))  # one bin


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    for release in ("0.2.0", "0.3.0"):
        with tarfile.open(Path(__file__).with_name(f"release_{release}.tar.xz")) as archive:
            archive.extractall(folder, filter="data")
    return folder


def loud(table):
    return table["Frequency"][table["SNR"] > 20].tolist()


def test_a_sampled_run_opens_with_its_draws(folder):
    store = folder / "sampled.zarr"
    assert read_run(store).provenance["version"] == "0.3.0"
    posterior, draws = (gclean_dist.read_catalogue(store, name) for name in ("sources", "draws"))
    assert "Rhat" in posterior.colnames
    assert loud(posterior) == INJECTED
    assert loud(gclean_dist.read_catalogue(store, "best-fit")) == INJECTED
    assert set(draws["Draw"]) == set(range(16))
    gclean_dist.export_residual(store, folder / "residual.npz", folder / "data.npz", draw="mean")
    with np.load(folder / "residual.npz") as residual, np.load(folder / "data.npz") as data:
        assert residual["A"].var() < data["A"].var()


def test_a_blocks_states_open(folder):
    best, sampled = (read_state(folder / f"{name}.npz")[1] for name in ("best-fit", "posterior"))
    assert best.sources[:, 0].tolist() == INJECTED
    assert sampled.chains.sources[0][:, 0].tolist() == INJECTED


@pytest.mark.parametrize("name", ["best-fit", "posterior"])
@pytest.mark.slow
def test_a_block_goes_on_from_its_state(folder, name):
    state, posterior = folder / f"{name}.npz", name == "posterior"
    with gclean_dist.Block(fmin=2e-3, fmax=2.04e-3, posterior=posterior, workers=1) as block:
        block.restore(state)
        assert loud(block.update(dict(np.load(folder / "data.npz")))[1]) == INJECTED
