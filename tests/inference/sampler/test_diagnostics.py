import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz
from scipy import signal

from gclean_dist.inference.sampler.diagnostics import DISAGREEING, health


@pytest.mark.parametrize("memory", [0.0, 0.6, 0.95])
@pytest.mark.parametrize("shape", [(2, 128), (4, 33)])
def test_it_is_what_arviz_gives(memory, shape):
    rng = np.random.default_rng(0)
    traces = signal.lfilter([1], [1, -memory], rng.standard_t(3, (30, *shape)))
    traces[:10, 0] += 2
    traces[20:] = traces[20:].round()
    rhat, size = health(traces)
    np.testing.assert_allclose(rhat, arviz.rhat(traces), rtol=1e-6)
    np.testing.assert_allclose(size, arviz.ess(traces), rtol=0.02)


def test_a_source_that_one_chain_lacks_is_disputed():
    trace = np.random.default_rng(0).normal(size=64)
    rhat, size = health(np.array([[trace, np.full(64, -np.inf)], np.ones((2, 64))]))
    assert rhat[0] > DISAGREEING
    assert size[0] < 10
    assert (rhat[1], size[1]) == (1, 128)
