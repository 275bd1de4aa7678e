from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.overlap import paired
from gclean_dist.physics.parameters import NO_SOURCES, sources_from_binaries
from gclean_dist.search.fit.population import SKY_SHAPES, UNINFORMED
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.scan.likely_sky import job_odds
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from gclean_dist.search.visits import run_passes, start_from_strip
from tests.search import scene

# An even sky at its least share, a disc and a bulge.
GALAXY = replace(UNINFORMED, sky=np.array([0.03, 0.37, 0.6]) @ np.eye(len(SKY_SHAPES))[[0, 2, 6]])
GALACTIC_POLE = np.radians([180.02, 29.81])  # in ecliptic coordinates
GALACTIC_CENTRE = np.radians([266.84, -5.54])
LIKELY_ONLY = Refine(0, whole_from=np.inf)


@pytest.fixture(scope="module")
def halo():
    """Loud binaries around the Galactic pole, which no survey has seen."""
    truth = scene.binaries(5.003e-3 + np.arange(4) * 150 / YEAR, 60, 1)
    truth[:, 3:5] = GALACTIC_POLE + np.random.default_rng(2).normal(0, 0.2, (4, 2))
    problem = scene.problem(scene.observe(truth, 5.1e-3, 3), (5e-3, 5.02e-3))
    return sources_from_binaries(truth, YEAR / 2), take_snapshot(problem, scene.LISA, NO_SOURCES)


def test_a_galaxy_makes_a_quarter_of_the_pixels_likely_and_an_even_sky_all(halo):
    stage, strip = halo[1].stage, halo[1].strip
    job = job_for(stage, LIKELY_ONLY, windows_of(stage.bins, YEAR, LIKELY_ONLY)[0], strip)
    even, odds = (job_odds(replace(job, population=one)) for one in (UNINFORMED, GALAXY))
    assert even.likely.all()
    np.testing.assert_allclose(even.bias, 0, atol=1e-3)
    assert 0.1 < odds.likely.mean() < 0.3
    centre, pole = (
        np.linalg.norm(job.tier.directions % (2 * np.pi) - place % (2 * np.pi), axis=1).argmin()
        for place in (GALACTIC_CENTRE, GALACTIC_POLE)
    )
    assert odds.likely[centre]
    assert odds.bias[pole] == pytest.approx(2 * np.log(0.03), abs=0.01)


def test_a_loud_source_at_an_unlikely_place_is_found_there_and_not_as_a_swarm(halo):
    truth, snapshot = halo
    stage = replace(snapshot.stage, population=GALAXY)
    passes = LIKELY_ONLY, replace(LIKELY_ONLY, index=1)  # the third lies on the first's border
    found = run_passes(start_from_strip(stage, snapshot.strip), passes)[1].sources
    assert paired(found, truth, scene.LISA, 0.0, YEAR)[1] == pytest.approx([1] * 4, abs=0.01)
