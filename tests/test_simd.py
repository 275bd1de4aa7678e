import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.fit.levenberg_marquardt import fit
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.scan.track_sums import TrackSums
from gclean_dist.simd import WIDEST, WIDTH, decay, load, store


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


ON_OTHER_PROCESSOR = """
import pickle, sys
from gclean_dist.compiled import internals
system, model, _ = internals.processor()
internals.processor = lambda: (system, model, sys.argv[1])
from gclean_dist.search.fit.levenberg_marquardt import fit
from gclean_dist.simd import WIDTH
scan, sums, asked = pickle.load(sys.stdin.buffer)
pickle.dump((WIDTH, scan.score(0, 1), sums.score(0, 1), fit(*asked)), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_a_machine_of_the_other_width_gives_the_same_answers_to_our_requests(tmp_path):
    rng, size = np.random.default_rng(0), 64
    lisa = Instrument(equal_arm_orbits(0.0, YEAR))
    sampling = sample(lisa, 0.0, YEAR, size)._replace(first_bin=100_000, unit=1e-23)
    source = np.array([[100_030 / YEAR, 0, 1, 0.5, 1e-21, 0, 0, 1e-21, 0]])
    noise = rng.standard_normal(2 * sampling.weight.size, np.float32)
    data = add_waves(noise, source, sampling, 1.1)
    sky = SkyTemplates(sampling, rng.uniform(-1.5, 1.5, (37, 2)), np.zeros(37))
    scan = SkyScan(sky, data, np.array([0.0, 3.0]), np.zeros(2), range(size))
    power, paths = rng.random((7, 41 + WIDEST), np.float32), 10 * rng.random((2, 5, 7), np.float32)
    sums = TrackSums(power, *paths, np.zeros((1, 1), np.int64), 21)
    asked = source, data, sampling, UNINFORMED.prior(50), 20, 0.01
    other = subprocess.run(
        [sys.executable, "-c", ON_OTHER_PROCESSOR, "" if WIDTH == WIDEST else "+avx512f"],
        input=pickle.dumps((scan, sums, asked)),
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        check=True,
    )
    width, *scores, fitted = pickle.loads(other.stdout)
    assert width != WIDTH
    for theirs, request in zip(scores, (scan, sums), strict=True):
        np.testing.assert_allclose(theirs, request.score(0, 1), rtol=1e-4)
    assert fitted.cost == pytest.approx(fit(*asked).cost, abs=0.05)
