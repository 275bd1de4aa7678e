"""Lines are found alike however the band is cut into stretches, and only from their least SNR."""

import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search import lines
from gclean_dist.search.schedule import schedule
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.swarms import FAINTEST
from gclean_dist.search.visits import run_passes
from tests.search import scene

TONES = {3.02e-3: 150, 3.05e-3: 1.5 * FAINTEST, 3.08e-3: 0.7 * FAINTEST}


@pytest.fixture(scope="module")
def surveyed():
    """Where a search stands once a survey has fitted swarms to the tones."""
    observation = scene.observe(
        scene.binaries(np.linspace(3.003e-3, 3.097e-3, 12), 30, 1), 3.2e-3, 2
    )
    time = np.arange(len(observation.weight)) * observation.step
    for frequency, snr in TONES.items():
        tone = np.cos(2 * np.pi * frequency * time) * np.sqrt(instrument_psd(frequency) / YEAR)
        observation.series[:] += snr * np.outer([0.6, 0.8], tone)
    problem = scene.problem(observation, (3e-3, 3.1e-3))
    start, passes = take_snapshot(problem, scene.LISA, NO_SOURCES), schedule(problem.settings)[:2]
    return take_snapshot(problem, scene.LISA, run_passes(start, passes)[1].sources)


def separated(snapshot):
    """The lines and the other sources, and the tasks that found them."""
    tasks = list(lines.line_tasks(snapshot, snapshot.noise, (), "lines"))
    return lines.distinct_lines(snapshot.runner.reports(tasks), snapshot.sources, YEAR), tasks


def test_a_tone_counts_as_a_line_from_the_least_snr_on(surveyed):
    found, _ = separated(surveyed)[0]
    assert [one.frequency * YEAR for one in found] == pytest.approx(
        np.array([*TONES][:2]) * YEAR, abs=0.5
    )


@pytest.mark.parametrize("sources", [1, 2])
def test_borders_within_a_swarm_change_nothing(surveyed, monkeypatch, sources):
    whole, kept = separated(surveyed)[0]
    monkeypatch.setattr(lines, "SOURCES", sources)
    (cut, left), stretches = separated(surveyed)
    assert len(stretches) > 5
    assert [one.snr for one in cut] == pytest.approx([one.snr for one in whole], rel=1e-3)
    np.testing.assert_array_equal(left, kept)
