from dataclasses import replace

import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.paper.examples import ISOLATED, OVERLAPPING
from gclean_dist.physics.paper.template_metric import METRIC_AXES

BINARY = ISOLATED.sources[0]
SCALES = np.array([1 / YEAR, 1, 1, 1, 1, 1])


def moved(binary, offsets):
    pairs = zip(METRIC_AXES, offsets, strict=True)
    return replace(binary, **{axis: getattr(binary, axis) + offset for axis, offset in pairs})


def test_overlap_is_the_inner_product_of_the_time_series():
    times = YEAR * (np.arange(2**19) + 0.5) / 2**19
    series = [paper.strain(binary, times) for binary in OVERLAPPING.sources]
    overlaps = [paper.overlap(OVERLAPPING.sources[0], binary) for binary in OVERLAPPING.sources]
    assert overlaps == pytest.approx(np.corrcoef(series)[0], abs=1e-4)


def test_the_secondary_maximum_overlaps_by_ninety_percent():
    reference = paper.PaperBinary(4.999873e-3, 0.5690, 0.643, 1.57, 0.314, 0.50)
    secondary = replace(reference, frequency=4.999910e-3, theta=0.4615)
    assert paper.overlap(reference, secondary) == pytest.approx(0.90, abs=0.005)


@pytest.mark.parametrize("channel", ["I", "II"])
def test_the_metric_predicts_the_loss_of_overlap(channel):
    offsets = np.random.default_rng(0).normal(size=(6, 40)) * SCALES[:, None]
    offsets *= np.array([[1e-3], [1e-4], [1e-4], [1e-3], [1e-3], [1e-3]])
    sides = [paper.overlap(BINARY, moved(BINARY, s * offsets), channel=channel) for s in (1, -1)]
    metric = paper.template_metric(BINARY, channel=channel)
    predicted = np.einsum("in,ij,jn->n", offsets, metric, offsets)
    assert 1 - np.mean(sides, axis=0) == pytest.approx(predicted, rel=1e-3)


def test_the_doppler_metric_is_the_mean_square_of_the_phase_gradient():
    times = YEAR * (np.arange(2000) + 0.5) / 2000

    def phase(b):
        doppler = paper.doppler_phase(b.frequency, b.theta, b.phi, times)
        return 2 * np.pi * (b.frequency - BINARY.frequency) * times + b.phase + doppler

    slopes = [(phase(moved(BINARY, s)) - phase(BINARY)) / 1e-5 for s in np.diag(1e-5 * SCALES)]
    expected = np.inner(slopes, slopes) / (2 * len(times))
    metric = paper.doppler_metric(BINARY) * np.outer(SCALES, SCALES)
    np.testing.assert_allclose(metric, expected, atol=1e-3)


@pytest.mark.parametrize("binary", ISOLATED.sources + OVERLAPPING.sources)
def test_closed_forms_for_inclination_and_polarisation(binary):
    numerical = np.diag(paper.template_metric(binary))[3:5]
    assert paper.orientation_metric(binary) == pytest.approx(numerical, rel=1e-5)
