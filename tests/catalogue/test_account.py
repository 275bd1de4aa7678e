from gclean_dist.catalogue.account import account
from gclean_dist.catalogue.disturbances import time_table
from gclean_dist.search.pipeline import search
from tests.search import scene


def test_the_scatter_of_a_narrow_band_makes_no_day_noisy():
    observation = scene.observe(scene.binaries([2.005e-3], 30, 1), 2.1e-3, 2)
    result = search(scene.problem(observation, (2e-3, 2.01e-3)))
    assert time_table(result)["NoiseLevel"].max() > 2
    assert not any("noisy" in line for line in account(result))
