"""What the exported draws carry, also those of release 0.3.0, and that their angles don't jump."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import gclean_dist
from gclean_dist.api.posterior.reading import read_sampled
from gclean_dist.errors import InputError
from gclean_dist.formats.exports import mojito
from gclean_dist.formats.exports.tabular import joined
from gclean_dist.formats.lists.sources import read_source_list
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.draws import drawn_at, draws_in_memory
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.parameters import (
    BINARY_COLUMNS,
    DERIVED_COLUMNS,
    STRAINS,
    sources_from_binaries,
)
from gclean_dist.store import read_result
from tests.store.releases import unpacked

pytestmark = pytest.mark.filterwarnings("ignore:.*made for spans from three months")
ANGLES = [3, 5, 7]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("release")) / "sampled.zarr"


@pytest.fixture(scope="module")
def draws(run):
    return gclean_dist.read_catalogue(run, "draws")


@pytest.fixture(scope="module")
def on_edges(run):
    """A posterior of two binaries, the second held, whose draws straddle the ends of all ranges."""
    sampled = read_sampled(run, read_result(run))
    posterior, reference = sampled.posterior, sampled.result.reference
    rows = next(sampled.members())[0][:2]
    rows[:, ANGLES] = 2 * np.pi - 0.01, 0.01, 0.02
    drawn = np.tile(rows, (16, 1, 1))
    drawn[..., ANGLES] += np.random.default_rng(0).normal(0, 0.05, (16, 2, 3))
    row, *each = (np.c_[sources_from_binaries(one, reference), [0, 1]] for one in (rows, *drawn))
    draws, slots = draws_in_memory(each, posterior.draws.psd(), 2), np.repeat([[0], [1]], 16, 1)
    posterior = replace(posterior, draws=draws, sources=row, slots=slots)
    return replace(sampled, posterior=posterior, listed={0: "listed"})


def test_the_public_prior_is_the_draws_own_at_any_epoch(run, draws):
    later = gclean_dist.read_catalogue(run, "draws", epoch=5e6)
    assert np.isfinite(draws["LogPrior"]).all()
    for found in (later["LogPrior"], gclean_dist.log_prior(run, later)):
        np.testing.assert_allclose(found, draws["LogPrior"], rtol=1e-9)


def test_a_best_fit_has_no_prior(run, draws):
    with pytest.raises(InputError, match="has no draws"):
        gclean_dist.log_prior(run.with_name("default.zarr"), draws)


def test_chains_do_not_jump_and_keep_their_waves(on_edges):
    (drawn,), posterior = on_edges.chains(), on_edges.posterior
    assert np.ptp(drawn[..., ANGLES], axis=1).max() < 0.4  # eight times their scatter
    again = sources_from_binaries(drawn[0, :, :HELD], on_edges.result.reference)[:, STRAINS]
    wanted = drawn_at(posterior.draws, posterior.slots)[0, :, STRAINS]
    np.testing.assert_allclose(again, wanted, atol=1e-8 * np.abs(wanted).max())
    assert np.isnan(drawn[..., -1]).tolist() == [[False] * 16, [True] * 16]


def test_a_table_of_draws_does_not_jump_and_is_still_a_source_list(on_edges):
    table = joined(on_edges.draw_tables())
    own = table[table["Name"] == "listed"]
    assert max(np.ptp(own[BINARY_COLUMNS[angle]]) for angle in ANGLES) < 0.4
    assert np.isnan(table["LogPrior"]).tolist() == (table["Name"] == "listed").tolist()
    assert len(read_source_list(table, complete=True).binaries) == 32


def test_in_the_icrs_angles_do_not_jump_and_the_prior_keeps_its_mass():
    """The draws lie around the equinox, and the Jacobian comes from finite differences."""
    row = np.array([5e-3, 0, 1e-22, 0.3, 0.6, 0.4, 1, 3, 0])
    drawn = np.tile(np.append(row, np.zeros(3)), (50, 1))
    drawn[:, ANGLES] += np.random.default_rng(1).normal(0, 0.05, (50, 3))
    assert np.ptp(icrs_angles(drawn), axis=1)[[0, 2]].min() > 2.5
    turned = mojito.draws_in_icrs(drawn, row)
    assert np.ptp(turned[:, ANGLES], axis=0).max() < 0.5
    slopes = (
        np.array(icrs_angles(drawn[0] + 1e-6 * np.eye(12)[3:6])) - icrs_angles(drawn[:1])
    ) / 1e-6
    assert turned[0, -1] == pytest.approx(-np.log(np.linalg.det(slopes)), abs=1e-5)


@pytest.mark.slow
def test_every_export_has_the_tables_values(run, draws, tmp_path):
    catalogue = gclean_dist.read_catalogue(run)
    row = catalogue["SNR"].argmax()
    own = draws[draws["Name"] == catalogue["Name"][row]]
    gclean_dist.export(run, tmp_path / "found.h5")
    chain = pd.read_hdf(tmp_path / "found_chains.h5", f"{own['Name'][0]}_chain")
    for name in DERIVED_COLUMNS:
        np.testing.assert_allclose(chain[name], own[name], rtol=1e-12)
    gclean_dist.export(run, tmp_path / "mojito.h5", format="mojito")
    with h5py.File(tmp_path / "mojito.h5") as file:
        np.testing.assert_allclose(file["Draws/Distance"][row], own["Distance"], rtol=1e-12)
        log_prior, declination = file["Draws/LogPrior"][row], file["Declination"][row]
    per_steradian = own["LogPrior"] - np.log(np.cos(own["EclipticLatitude"]))
    np.testing.assert_allclose(log_prior - np.log(np.cos(declination)), per_steradian, rtol=1e-12)
    assert len(read_source_list(tmp_path / "mojito.h5").binaries) == len(catalogue)
    gclean_dist.export(run, tmp_path / "l3c", format="l3c")
    with h5py.File(next(tmp_path.glob("l3c/*_posteriordir/*.h5"))) as file:
        np.testing.assert_allclose(file[sorted(file)[row]]["logprior"], log_prior, rtol=1e-12)
