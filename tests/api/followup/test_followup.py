"""A follow-up of the small search's binaries: its draws, its files, its priors and its refusals."""

import shutil
import subprocess
import sys

import emcee
import numpy as np
import pytest
from astropy.table import Table

import gclean_dist
from gclean_dist import InputError, Likelihood
from gclean_dist.cli import gclean
from gclean_dist.inference.followup import convergence
from gclean_dist.inference.uncertainty import unwrapped
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store.bank import write_bank
from tests.catalogue.sky import BINARIES, INSTRUMENT, SAMPLES, STEP, small_search, stored

PLACE = {"EclipticLongitude": 1.0, "EclipticLatitude": -0.7, "PositionError": 1e-8}  # of "pair"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run, problem = (
        stored(tmp_path_factory.mktemp("run"), known={0: "loud $", 1: "pair"}),
        small_search()[0],
    )
    write_bank(run, problem.bank, problem.observation)
    return run


def follow(run, name="pair", out=None, effective=50, **listed):
    priors = {key: [value] for key, value in ({"Name": name} | listed).items()} if listed else None
    return gclean_dist.followup(run, name, out, effective=effective, priors=priors, progress=False)


def parameters(draws):
    return np.column_stack([draws[name] for name in LDC_COLUMNS])


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def assert_around(draws, binary):
    """Four errors are passed by chance once in 2,000 times among eight parameters."""
    drawn = parameters(draws)
    offsets = unwrapped(binary[:8], drawn.mean(axis=0)) - drawn.mean(axis=0)
    assert np.all(np.abs(offsets) < 4 * drawn.std(axis=0))


def test_the_command_draws_around_the_truth_and_only_reads_the_store(run, tmp_path):
    before, out = contents(run), tmp_path / "draws.ecsv"
    gclean.main(
        ["followup", str(run), "pair", str(out), "--effective", "50"], standalone_mode=False
    )
    draws = Table.read(out)
    assert contents(run) == before
    assert draws.meta["ess"] >= 50
    assert draws.meta["rhat"] < 1.05
    assert {"ChirpMass", "Distance"} < set(draws.colnames)
    assert len({*draws["Frequency"][draws["Draw"] == 0]}) == convergence.CHAINS
    assert_around(draws, BINARIES[1])


def test_an_observers_values_narrow_the_draws(run):
    earlier = BINARIES[1, 0] - BINARIES[1, 1] * 10 * YEAR
    period = {"Period [s]": 2 / earlier, "PeriodError": 1e-6, "EpochSeconds": -10 * YEAR}
    tilt = {"Inclination [deg]": 180 - np.degrees(1.9), "InclinationError": 0.1}
    draws = follow(run, **PLACE, **period, **tilt)
    assert_around(draws, BINARIES[1])
    # Some 200 effective draws give a width to 5%.
    assert draws["EclipticLatitude"].std() == pytest.approx(1e-8, rel=0.2)
    assert draws["Inclination"].std() == pytest.approx(np.radians(0.1), rel=0.2)
    assert draws["FrequencyDerivative"].std() < 1e-17


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"name": "Pair"}, "run.zarr: has no source with the Name 'Pair'; did you mean pair"),
        ({"name": "GCL00501"}, "did you mean GCL005010"),
        ({"out": "draws.txt"}, r"draws.txt: .*\.nc, \.png"),
        ({"out": "absent/draws.nc"}, "its folder is absent"),
        ({"effective": 0}, "effective must be a whole number"),
        (PLACE | {"EclipticLongitude": 2.0}, "the listed position is .* cannot be this source"),
    ],
)
def test_bad_requests_are_refused(run, asked, cause):
    with pytest.raises(InputError, match=cause):
        follow(run, **asked)


def test_the_wave_is_the_signals_spectrum_and_scores_half_its_squared_snr(run):
    data, found = Likelihood(run, "loud $", bins=512), small_search()[1]
    signal = synthesize(BINARIES[:1], INSTRUMENT, 0.0, STEP, SAMPLES)
    spectrum = STEP * np.fft.rfft(signal)[:, np.rint(data.frequencies * YEAR).astype(int)]
    snr, both = found.measure("snr")[0], data.log_likelihood([data.wave(BINARIES[0]), spectrum])
    # The noise's level is estimated anew, to about 2%. The two spectra differ only in their tails.
    assert both[0] == pytest.approx(snr**2 / 2, rel=0.05)
    assert both[1] == pytest.approx(both[0], abs=1e-4 * snr**2)
    assert data.log_likelihood(data.wave(data.best)) > both[0]
    assert not data.wave(BINARIES[3]).any()
    with pytest.raises(InputError, match="must end in the axes"):
        data.log_likelihood(spectrum[0])


@pytest.mark.slow
def test_emcee_agrees_through_the_public_likelihood(run):
    data, ours = Likelihood(run, "loud $"), parameters(follow(run, "loud $", effective=1000))
    scale, rng = ours.std(axis=0), np.random.default_rng(6)

    def log_posterior(points):
        return data.log_likelihood(data.wave(data.best[:8] + points * scale))

    theirs = emcee.EnsembleSampler(64, 8, log_posterior, moves=emcee.moves.DEMove(), vectorize=True)
    theirs.random_state = np.random.RandomState(6).get_state()
    theirs.run_mcmc(0.1 * rng.normal(size=(64, 8)), 1500)
    drawn = data.best[:8] + theirs.get_chain(discard=500, flat=True) * scale
    # With 1,000 effective draws each, means differ by 0.045 of an error and widths by 3%, and the
    # noise's level adds 2% to those. At this SNR the priors don't matter.
    offsets = unwrapped(drawn.mean(axis=0), ours.mean(axis=0)) - ours.mean(axis=0)
    assert np.all(np.abs(offsets) < 0.2 * scale)
    np.testing.assert_allclose(drawn.std(axis=0), scale, rtol=0.13)


@pytest.mark.slow
def test_arviz_reads_the_file_and_finds_as_many_effective_draws(run, tmp_path):
    import xarray
    from arviz_stats.base import array_stats

    draws = follow(run, out=tmp_path / "draws.nc", effective=300)
    with xarray.open_datatree(tmp_path / "draws.nc") as tree:
        posterior = tree["posterior"].to_dataset().load()
    np.testing.assert_array_equal(posterior["Amplitude"].values.ravel(), draws["Amplitude"])
    assert posterior["Frequency"].attrs["units"] == "Hz"
    assert posterior.attrs["name"] == "pair"
    assert min(array_stats.ess(posterior[name].values) for name in LDC_COLUMNS) >= 300


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [(".PNG", b"\x89PNG"), (".pdf", b"%PDF")])
def test_a_corner_plot_is_written(run, tmp_path, suffix, start):
    follow(run, "loud $", tmp_path / f"corner{suffix}")
    assert (tmp_path / f"corner{suffix}").read_bytes().startswith(start)


@pytest.mark.slow
def test_contradiction_and_the_cap_are_warned_of(run, monkeypatch):
    with pytest.warns(UserWarning, match="listed Inclination .* contradict the data"):
        follow(run, "loud $", Inclination=1.0, InclinationError=1e-3)
    monkeypatch.setattr(convergence, "CAP", 0.2)
    with pytest.warns(UserWarning, match="pair has not converged at the cap"):
        follow(run, effective=2000)


@pytest.mark.slow
def test_a_posterior_is_followed_by_the_names_of_both_catalogues(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run.zarr")
    table = gclean_dist.sample(copy, draws=32, workers=1, progress=False)
    for catalogue in (table, gclean_dist.read_catalogue(copy, "best-fit")):
        name = catalogue["Name"][np.abs(catalogue["Frequency"] - BINARIES[2, 0]).argmin()]
        assert_around(follow(copy, name), BINARIES[2])


@pytest.mark.slow
def test_it_repeats_itself_and_needs_no_slow_imports(run):
    script = (
        "import sys, gclean_dist\n"
        "draws = gclean_dist.followup(sys.argv[1], 'pair', effective=50, progress=False)\n"
        "slow = {'dask', 'scipy.stats', 'scipy.optimize', 'matplotlib', 'xarray', 'healpy'}\n"
        "print(draws['Amplitude'].sum(), *slow & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, run], text=True)
    assert printed.split() == [str(follow(run)["Amplitude"].sum())]
