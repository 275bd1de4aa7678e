from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from workflows.paper_figures import EXAMPLES, main, residual_ratio, run_trial


@cache
def scores(name, method, seed):
    """A trial's least overlap, its spurious sources, and its residual over the noise."""
    trial = run_trial(EXAMPLES[name], method, seed)
    return trial.overlaps.min(), trial.spurious, residual_ratio(EXAMPLES[name], trial)


def medians(name, method, seeds):
    return np.median([scores(name, method, seed) for seed in range(seeds)], axis=0)


@pytest.mark.parametrize("seeds", [1, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "least"), [("isolated", 0.998), ("overlapping", 0.995)])
def test_multifit_takes_the_papers_examples_down_to_the_noise(name, least, seeds):
    overlap, spurious, residual = medians(name, "multifit", seeds)
    assert overlap >= least and spurious == 0 and residual <= 1.1


@pytest.mark.slow
def test_multifit_parts_the_overlapping_sources_on_every_seed():
    seeds = *range(20), 145, 150, 125, 162, 191  # the last three need a repair in a widened patch
    assert min(scores("overlapping", "multifit", seed)[0] for seed in seeds) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("isolated", 0.99), ("overlapping", 0.9)])
def test_the_papers_method_meets_the_papers_results(name, least):
    overlap, spurious, _ = medians(name, "paper", 20)
    assert overlap >= least and spurious == 0


@pytest.mark.slow
def test_the_command_draws_the_figures_and_prints_the_tables(tmp_path):
    done = CliRunner().invoke(main, ["--out", tmp_path, "--seeds", "1"], catch_exceptions=False)
    assert len(list(tmp_path.glob("*.png"))) == 7
    assert all(title in done.output for title in ("Table I:", "Tables II to IV", "Medians"))
