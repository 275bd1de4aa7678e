"""Data that begin years after their t = 0, as the consortium's simulators write them."""

import warnings

import numpy as np
import pytest
from astropy.table import Table
from click.testing import CliRunner

import gclean_dist
from gclean_dist.cli import gclean
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.parameters import LDC_COLUMNS
from tests.search import scene

START, SPAN = 1.3 * YEAR, YEAR / 4
BINARIES = scene.binaries([3.1e-3, 3.11e-3], 80, seed=3, duration=SPAN)  # as they are at the start
TRUTH = Table(BINARIES, names=LDC_COLUMNS)
BAND = {"fmin": 3.09e-3, "fmax": 3.12e-3, "effort": "quick", "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    noise = scene.observe(BINARIES[:0], 3.2e-3, seed=4, duration=SPAN)
    samples, out = len(noise.weight), tmp_path_factory.mktemp("late") / "run.zarr"
    waves = scene.synthesize(
        at_later_epoch(BINARIES, -START), scene.LISA, START, noise.step, samples
    )
    data = {"dt": noise.step, "t0": START, **dict(zip("AE", noise.series + waves, strict=True))}
    with pytest.warns(UserWarning, match="475 days before the data begin"):
        gclean_dist.run(data, out, known=TRUTH[:1], epoch="start", **BAND)
    return out


def test_start_and_middle_are_the_datas(run, tmp_path):
    for name, seconds in ("start", START), ("middle", START + SPAN / 2):
        out = tmp_path / f"{name}.ecsv"
        with warnings.catch_warnings(action="error", category=UserWarning):
            done = CliRunner().invoke(gclean, ["export", str(run), str(out), "--epoch", name])
        assert done.exit_code == 0
        found, true = Table.read(out), at_later_epoch(BINARIES, seconds - START)
        assert gclean_dist.evaluate(run, found)[-1]["Matched"] == 2
        assert found.meta["epoch"] == pytest.approx(seconds, abs=1e-6)
        np.testing.assert_allclose(found["Frequency"], true[:, 0], rtol=0, atol=0.1 / SPAN)


def test_the_default_epoch_stays_and_is_warned_of(run, tmp_path):
    with pytest.warns(UserWarning, match="choose the epoch start or middle"):
        gclean_dist.export(run, tmp_path / "found.ecsv")
    assert Table.read(tmp_path / "found.ecsv").meta["epoch"] == 0


@pytest.mark.parametrize("use", [gclean_dist.evaluate, gclean_dist.crossmatch])
def test_a_list_without_an_epoch_is_warned_of(use, run):
    with pytest.warns(UserWarning) as caught:
        use(run, TRUTH)
    assert "states no epoch" in str(caught[0].message)
    with warnings.catch_warnings(action="error", category=UserWarning):
        use(run, TRUTH, epoch="start")
        use(run, gclean_dist.read_catalogue(run, epoch="middle"))


def test_a_truth_at_the_wrong_epoch_gets_a_hint(run):
    assert gclean_dist.evaluate(run, TRUTH, epoch="start")[-1]["Matched"] == 2
    with pytest.warns(UserWarning, match="check its epoch"):
        assert gclean_dist.evaluate(run, TRUTH, epoch=START + 160)[-1]["Matched"] == 0
