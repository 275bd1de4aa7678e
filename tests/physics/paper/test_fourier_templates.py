from dataclasses import replace

import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.paper.examples import ISOLATED, OVERLAPPING

SAMPLES = 2**19


def template(binary, channel="I", **reach):
    stored = paper.antenna_coefficients(binary.theta, binary.phi, binary.psi, channel=channel)
    return paper.fourier_template(binary, stored, **reach)


def direct(binary, channel="I"):
    series = paper.strain(binary, YEAR * np.arange(SAMPLES) / SAMPLES, channel=channel)
    return paper.Harmonics(0, np.fft.rfft(series, norm="forward"))


@pytest.mark.parametrize(
    ("binary", "channel"), [(ISOLATED.sources[0], "I"), (OVERLAPPING.sources[2], "II")]
)
def test_the_triple_sum_is_the_fft_of_the_signal(binary, channel):
    quick, exact = template(binary, channel), direct(binary, channel)
    assert paper.template_overlap(quick, exact) > 0.9995
    core = np.abs(quick.numbers - binary.frequency * YEAR) < 100
    assert quick.values[core] == pytest.approx(exact.values[quick.numbers[core]], abs=1e-5)
    short = template(binary, channel, carrier_terms=9, extra_bessel_terms=1)
    assert 0.96 < paper.template_overlap(short, exact) < 0.999


def test_one_stored_table_serves_many_directions():
    theta, phi = np.array([[0.3], [2.0]]), np.array([1.0, 2.0, 3.0])
    table = paper.antenna_coefficients(theta, phi, 0.7)
    times = np.array([1e6, 2e7])
    summed = table[:, 1, 2] @ np.exp(2j * np.pi * np.outer(np.arange(-4, 5), times) / YEAR)
    np.testing.assert_allclose(summed, paper.beam_patterns(2.0, 3.0, 0.7, times), atol=1e-14)


@pytest.mark.parametrize("loss", [1e-4, 1e-2, 0.3])
def test_reuse_loses_less_than_stated_but_not_far_less(loss):
    binary = replace(ISOLATED.sources[0], theta=np.pi / 2)
    bins = paper.reuse_limit(loss)
    reused = paper.shifted_template(template(binary), bins)
    fresh = template(replace(binary, frequency=binary.frequency + bins / YEAR))
    assert loss / 4 < 1 - paper.template_overlap(reused, fresh) < loss


def test_reuse_has_no_limit_at_the_pole():
    assert paper.reuse_limit(1e-4, theta=0.0) > YEAR
