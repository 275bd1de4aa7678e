from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import gclean_dist
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.tables import binary_table, source_table
from gclean_dist.errors import InputError
from gclean_dist.formats import read_observation, read_source_list
from gclean_dist.physics.detector import LISA, SCIRD
from gclean_dist.physics.noise import instrument_psd
from tests.catalogue.sky import BAND, BINARIES, searched

SHORT = {"years": 0.3, "step": 60.0}


@pytest.fixture
def listed(tmp_path):
    binary_table(BINARIES[:1], np.ones(1)).write(tmp_path / "list.csv")
    return tmp_path / "list.csv"


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.h5", {"response": "tdi-2", "orbits": "keplerian"}),
        ("a.npz", {"response": "long-wavelength"}),
    ],
)
def test_a_listed_binary_is_found_again_at_its_snr(tmp_path, listed, name, settings):
    truth = gclean_dist.simulate(tmp_path / name, listed, **SHORT, **settings)
    result = searched(read_observation(tmp_path / name, band=BAND).observation, BAND)[1]
    assert result.instrument.response == settings["response"]
    assert pair_up(result, BINARIES).overlap.max() > 0.999
    table = source_table(result, {})
    assert table["SNR"].max() == pytest.approx(truth["SNR"][0], rel=0.1)
    assert ("A_detector" in table.colnames) == (name == "a.npz")


def test_the_noise_has_its_level_and_follows_the_seed(tmp_path):
    def series(seed):
        gclean_dist.simulate(tmp_path / "a.npy", fmin=8e-3, noise="scird", seed=seed, **SHORT)
        return np.load(tmp_path / "a.npy")

    assert series(1).tobytes() == series(1).tobytes() != series(2).tobytes()
    data = read_observation(tmp_path / "a.npy").observation
    frequency, psd = signal.welch(data.series[1], 1 / data.step, nperseg=4096)
    rows = (frequency > 5e-4) & (frequency < 6e-3)
    assert np.mean(
        psd[rows] / instrument_psd(frequency[rows], detector=replace(LISA, noise=SCIRD))
    ) == pytest.approx(1, abs=0.03)


def test_the_galaxys_truth_is_written_beside_the_data(tmp_path):
    truth = gclean_dist.simulate(tmp_path / "a.h5", fmin=2e-3, fmax=2.1e-3, **SHORT)
    written = read_source_list(tmp_path / "a.truth.csv")
    np.testing.assert_array_equal(written.binaries[:, 0], truth["Frequency"])
    assert 10 < len(truth) < 1000  # of some 4,000
    assert written.snr.min() >= 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fmin": 3, "fmax": 4}, "Hz"),
        ({"fmin": 4e-3, "fmax": 3e-3}, "must rise"),
        ({"fmax": 2e-2, "step": 60}, "Nyquist"),
        ({"years": float("nan")}, "years"),
        ({"noise": "loud"}, "one of"),
        ({"seed": -1}, "seed"),
        ({"response": "long-wavelength"}, "written as"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        gclean_dist.simulate(tmp_path / "a.h5", **settings)
    assert not list(tmp_path.iterdir())


def test_a_source_list_is_neither_replaced_nor_cut_silently(tmp_path, listed):
    with pytest.raises(InputError, match="would be lost"):
        gclean_dist.simulate(listed, listed)
    with pytest.raises(InputError, match="Nyquist"):
        gclean_dist.simulate(tmp_path / "a.h5", listed, step=200)
