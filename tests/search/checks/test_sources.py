"""Sources that are not steady binaries: triples, a chirp that jumps, and lines that vary."""

import numpy as np
import pytest
from scipy import signal, stats

import gclean_dist
from gclean_dist.physics.constants import DAY, YEAR
from gclean_dist.physics.noise import instrument_psd
from tests.formats import made
from tests.search import scene
from tests.search.checks import faulty
from tests.search.checks.faulty import NOISE, TIMES, TRUTH, run, waves

STEADY = TRUTH[::2]
BETWEEN = TRUTH[1::2, 0]  # frequencies that the steady binaries leave free
ODD = scene.binaries(BETWEEN[[2, 6, 10]], 100, seed=8)
OUTER = (0.3 * YEAR, 2.0), (0.12 * YEAR, 0.8)  # period, and radians


def with_phase(binary, phase):
    """The binary's waves with some radians added at each sample."""
    return (signal.hilbert(waves(binary[None])) * np.exp(1j * phase)).real


@pytest.fixture(scope="module")
def data():
    xyz = NOISE + waves(STEADY)
    for binary, (period, radians) in zip(ODD, OUTER, strict=False):
        xyz += with_phase(binary, radians * np.sin(2 * np.pi * TIMES / period + 1))
    kinked = np.pi * 6e-14 * np.maximum(TIMES - 0.6 * YEAR, 0) ** 2
    return xyz + with_phase(ODD[2], kinked)


@pytest.fixture(scope="module")
def found(data, tmp_path_factory):
    return run(data, tmp_path_factory.mktemp("odd"))


def near(table, frequency):
    return table[np.abs(table["Frequency"] - frequency) < 1.2e-6]


def test_a_triple_is_listed_once_with_its_outer_orbit(found):
    triples = gclean_dist.read_catalogue(found.store, "triples")
    assert found.failed == {} and len(triples) == len(OUTER) == found.table["Triple"].sum()
    for row, binary, (period, radians) in zip(triples, ODD, OUTER, strict=False):
        assert near(found.table, binary[0])["Name"].tolist() == [row["Name"]]
        true = {"Frequency": binary[0], "OuterPeriod": period, "OuterPhaseAmplitude": radians}
        for name, value in true.items():
            assert abs(row[name] - value) < 4 * row[f"{name}Error"] < 0.2 * value
    assert found.matched(ODD[:2]).sum() == 2


def test_a_chirp_that_jumps_is_flagged_and_steady_binaries_are_not(found):
    rows, steady = near(found.table, ODD[2, 0]), found.table[found.matched(STEADY)]
    assert rows["Misfit"].any() and not (rows["Confident"] | rows["Triple"]).any()
    assert len(steady) == len(STEADY) and steady["Confident"].all() and not steady["Misfit"].any()
    assert stats.kstest(steady["FitPValue"], "uniform").pvalue > 0.01


def test_the_exported_residual_lacks_the_sidebands_too(found, data, tmp_path):
    gclean_dist.export_residual(found.store, tmp_path / "left.npz", faulty.columns(data))
    left = np.load(tmp_path / "left.npz")["X"] - NOISE[0]
    frequency = np.fft.rfftfreq(len(left), faulty.STEP)
    power, whole = (np.abs(np.fft.rfft(one)) ** 2 for one in (left, data[0] - NOISE[0]))
    for binary in ODD[:2]:
        own = np.abs(frequency - binary[0]) < 1.2e-6
        assert power[own].sum() < 0.005 * whole[own].sum()


@pytest.mark.slow
def test_the_posterior_has_the_same_flags_and_p_values_of_its_own(data, tmp_path):
    sampled = run(data, tmp_path, posterior=True, draws=16, workers=1)
    table = sampled.table
    assert "Rhat" in table.colnames and table["Triple"].sum() == len(OUTER)
    rows, steady = (
        near(table, ODD[2, 0]),
        table[np.abs(table["Frequency"].data - STEADY[:, :1]).argmin(axis=1)],
    )
    assert rows["Misfit"].any() and not rows["Confident"].any() and steady["Confident"].all()
    assert stats.kstest(steady["FitPValue"], "uniform").pvalue > 0.01


@pytest.mark.slow
def test_lines_of_varying_amplitude_are_no_binaries(tmp_path):
    envelopes = (
        1 + 0.8 * np.sin(2 * np.pi * TIMES / YEAR),
        TIMES // (50 * DAY) % 2,
        np.ones_like(TIMES),
    )
    xyz, frequencies = NOISE + waves(STEADY), BETWEEN[[2, 6, 10]]
    for frequency, envelope in zip(frequencies, envelopes, strict=True):
        tone = np.cos(2 * np.pi * frequency * TIMES) * envelope / np.sqrt(np.mean(envelope**2))
        xyz += (
            150
            * np.sqrt(instrument_psd(frequency) / YEAR)
            * np.outer(made.AET[:2].T @ [0.6, 0.8], tone)
        )
    found = run(xyz, tmp_path, effort="default")
    assert found.matched(STEADY).sum() == len(STEADY) == found.table["Confident"].sum()
    lines = gclean_dist.read_catalogue(found.store, "lines")
    np.testing.assert_allclose(lines["Frequency"], frequencies, atol=1 / YEAR)
    np.testing.assert_allclose(
        lines["Variation"], [one.std() / one.mean() for one in envelopes], atol=0.15
    )
