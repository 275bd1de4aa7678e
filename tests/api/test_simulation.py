from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from click.testing import CliRunner
from scipy import signal

import gclean_dist
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.tables import binary_table, source_table
from gclean_dist.cli import gclean
from gclean_dist.errors import InputError
from gclean_dist.formats import memory, read_observation, read_source_list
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
        ({"step": None}, "step"),
        ({"step": 3 * u.mHz}, "step must be in s"),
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


def test_a_table_an_epoch_quantities_and_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    table, later = binary_table(BINARIES[:1], np.ones(1)), 6060
    table["FrequencyDerivative"] = 1e-13
    settings = {"years": 8 * u.day, "step": 1 * u.min, "fmax": 8 * u.mHz, "noise": "none"}
    gclean_dist.simulate("~/a.npy", table, seed=np.int64(1), **settings)
    gclean_dist.simulate("~/b.npy", table, epoch=later * u.s, **settings)
    at_zero, moved = (np.load(tmp_path / name) for name in ("a.npy", "b.npy"))
    assert at_zero["t"][-1] == pytest.approx(8 * 86_400, abs=120)
    # The same wave, later; in so short a time the constellation hardly moves.
    assert np.corrcoef(at_zero["X"][:-101], moved["X"][101:])[0, 1] > 0.999
    assert np.corrcoef(at_zero["X"], moved["X"])[0, 1] < 0.95
    with pytest.warns(UserWarning, match="epoch has no effect"):
        gclean_dist.simulate("~/a.npy", fmin=7e-3, epoch=later, **settings)


def test_only_an_earlier_simulation_is_overwritten(tmp_path, listed):
    for name in ("a.h5", "a.truth.csv"):
        (tmp_path / name).write_text("precious")
    with pytest.warns(UserWarning, match="kept as"):
        gclean_dist.simulate(tmp_path / "a.h5", listed, years=0.03, step=60)
    gclean_dist.simulate(tmp_path / "a.h5", listed, years=0.04, step=60)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.bak")}
    assert kept == {"a.h5.bak": "precious", "a.truth.csv.bak": "precious"}


@pytest.mark.parametrize(
    ("fdot", "rows", "cause"),
    [
        (2e-8, 1, "not per year"),
        (-2e-8, 1, "not per year"),
        (5e-11, 1, "fastest chirp"),
        (0, 10**5, "so many binaries"),
    ],
)
def test_what_would_exhaust_the_memory_is_refused(tmp_path, monkeypatch, fdot, rows, cause):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e8)
    table = binary_table(BINARIES[[0] * rows], np.ones(rows))
    table["FrequencyDerivative"] = fdot
    with pytest.raises(InputError, match=cause):
        gclean_dist.simulate(tmp_path / "a.h5", table, step=90)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("hazards", ["gap", "gaps,storms", "gaps,", ["gaps", 3], 3, None])
def test_an_unknown_hazard_is_refused_with_the_choices(tmp_path, hazards):
    with pytest.raises(InputError, match=r"hazard must be one of .*gaps.*all, not"):
        gclean_dist.simulate(tmp_path / "a.h5", hazards=hazards)
    assert not list(tmp_path.iterdir())


def test_hazards_change_the_data_and_not_the_truth(tmp_path):
    def made(name, *flags):
        band = "--fmin", "5e-3", "--fmax", "5.1e-3", "--years", "0.1", "--step", "60"
        return CliRunner().invoke(gclean, ["simulate", str(tmp_path / name), *band, *flags])

    assert made("a.npy").exit_code == made("b.npy", "--hazards", "all").exit_code == 0
    refused = made("b.npy", "--hazards", "storms")
    assert refused.exit_code and "not 'storms'" in str(refused.exception)
    assert len(read_source_list(tmp_path / "a.truth.csv").binaries) > 5
    assert (tmp_path / "a.truth.csv").read_bytes() == (tmp_path / "b.truth.csv").read_bytes()
    assert (tmp_path / "a.npy").read_bytes() != (tmp_path / "b.npy").read_bytes()


def test_a_list_of_masses_gets_its_angles_from_the_seed(tmp_path):
    stars = {"m1": 0.6, "m2": 0.3, "Porb [min]": 30.0, "dist [kpc]": 1.0, "RA": 1.0, "Dec": 0.5}
    with pytest.warns(UserWarning, match="drawn at random"):
        one, same, other = (
            gclean_dist.simulate(tmp_path / "a.npy", stars, years=0.02, step=200, seed=seed)[0]
            for seed in (1, 1, 2)
        )
    assert one["Inclination"] == same["Inclination"] != other["Inclination"]
    assert one["Amplitude"] == other["Amplitude"]
