import numpy as np
import pytest

from gclean_dist.physics.constants import LIGHT_SPEED, YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.disturbances.couplings import (
    LINKS,
    mass_couplings,
    mean_arms,
    readout_couplings,
)
from gclean_dist.physics.disturbances.glitches import GlitchWaves
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import instrument_psd, link_psds
from gclean_dist.physics.orbits.table import equal_arm_orbits

ORBITS = equal_arm_orbits(0, YEAR)


@pytest.mark.parametrize("response", ["tdi-1.5", "tdi-2"])
def test_six_equal_links_give_the_published_noise_of_a_e_and_t(response):
    instrument, f = Instrument(ORBITS, response, ("A", "E", "T")), np.geomspace(3e-4, 2.5e-2, 30)
    arms = np.full((3, 3), LISA.arm_seconds)
    mass, optical = link_psds(f, LISA)
    summed = mass * (np.abs(mass_couplings(f, instrument, arms)) ** 2).sum(axis=0)
    summed += optical * (np.abs(readout_couplings(f, instrument, arms)) ** 2).sum(axis=0)
    np.testing.assert_allclose(summed, [instrument_psd(f, c, response) for c in "AET"], rtol=1e-6)


def test_a_glitch_in_x_is_the_test_masses_velocity_at_the_light_s_two_visits():
    instrument, step, samples = Instrument(ORBITS, channels=("X",)), 2.0, 2**16
    onset, decay, kick = 60_000.3, 40.0, 1e-11
    series = np.zeros((1, samples))
    row = np.array([[onset, decay, kick, LINKS.index((0, 1)), 0]])
    GlitchWaves(instrument, 0.0, step, samples).add(series, row, 1)
    time, arm = np.arange(samples) * step, mean_arms(instrument, 0, samples * step)[0, 1]

    def velocity(delays):
        x = np.maximum(time - delays * arm - onset, 0) / decay
        return kick / LIGHT_SPEED * (1 - (1 + x) * np.exp(-x))

    direct = velocity(4) - velocity(0)
    band = slice(round(3e-4 * samples * step), round(3e-2 * samples * step))
    ours, theirs = np.fft.rfft(series[0])[band], np.fft.rfft(direct)[band]
    assert np.linalg.norm(ours - theirs) < 5e-3 * np.linalg.norm(theirs)


@pytest.mark.parametrize("onset", [-2e4, 1.2e5])
def test_a_glitch_just_beyond_a_series_leaves_it_alone(onset):
    series = np.zeros((2, 5000))
    waves = GlitchWaves(Instrument(ORBITS), 0.0, 20.0, 5000)
    waves.add(series, np.array([[onset, 30, 1e-11, 0, 0]]), 1)
    assert not series.any()
