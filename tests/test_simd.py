import numpy as np

from gclean_dist.compiled import compiled
from gclean_dist.simd import WIDTH, decay, load, store


@compiled
def decayed(values):
    result = np.empty_like(values)
    for at in range(0, len(values), WIDTH):
        store(result, at, decay(load(values, at)))
    return result


def test_the_exponential_is_numpys_down_to_the_least_float():
    values = np.linspace(0, 87, 100 * WIDTH, dtype=np.float32)
    np.testing.assert_allclose(decayed(values), np.exp(-values.astype(float)), rtol=1e-5)
    assert not decayed(np.resize(np.float32([88, 1e30, np.inf]), WIDTH)).any()
