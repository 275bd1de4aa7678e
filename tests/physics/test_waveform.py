from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from fastgb.fastgb import FastGB
from scipy import fft

from gclean_dist.physics.constants import LIGHT_SPEED, YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import Orbits, equal_arm_orbits
from gclean_dist.physics.parameters import binaries_from_sources, sources_from_binaries
from gclean_dist.physics.sampling import complex_series, sample
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.physics.waveform import WAVE_ROW, derivatives, parameter_steps

ORBITS = equal_arm_orbits(0.0, YEAR)


def random_binary(frequency, seed):
    rng = np.random.default_rng(seed)
    fdot = rng.uniform(-1e-7, 4e-7) * frequency ** (11 / 3)
    longitude, psi, phase = rng.uniform(0, 2 * np.pi, 3)
    latitude, iota = np.arcsin(rng.uniform(-1, 1)), np.arccos(rng.uniform(-1, 1))
    return np.array([frequency, fdot, 1e-22, longitude, latitude, psi, iota, phase])


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize("frequency", np.geomspace(3e-4, 3e-2, 7))
def test_agrees_with_fastgb_in_amplitude_and_phase(frequency):
    binary, size = random_binary(frequency, int(frequency * 1e6)), 4096
    orbits = SimpleNamespace(L=LISA.arm, compute_position=lambda t, i: ORBITS.at(t)[:, [i[0] - 1]])
    model = FastGB(orbits, T=YEAR, N=size)
    x, y, z, first = model.get_fd_tdixyz(binary[[0, 1, 2, 4, 3, 5, 6, 7]][None])
    theirs = np.array([(z - x) / np.sqrt(2), (x - 2 * y + z) / np.sqrt(6)])[:, 0]

    sampling = sample(Instrument(ORBITS, links="fastgb"), 0.0, YEAR, size)
    sampling = sampling._replace(first_bin=int(first[0]), unit=1e-22)
    wave = derivatives(sources_from_binaries(binary[None], YEAR / 2), sampling)[0, WAVE_ROW]
    ours = fft.fft(complex_series(wave, sampling).astype(complex)) * 1e-22 * YEAR / (2 * size)
    assert error(ours, theirs) ** 2 / 2 < 1e-6


def direct_michelson(binary, orbits, t, generation):
    """X from the six one-way Doppler shifts, with the arms frozen at each instant."""
    f, fdot, amplitude, lon, lat, psi, iota, phase = binary
    k = -np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    u = np.array([np.sin(lon), -np.cos(lon), 0])
    v = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    r = orbits.at(t) / LIGHT_SPEED

    def strain(n, at):
        angle = 2 * np.pi * f * at + np.pi * fdot * at**2 - phase
        plus = -amplitude * (1 + np.cos(iota) ** 2) * np.cos(angle)
        cross = -2 * amplitude * np.cos(iota) * np.sin(angle)
        turned = (plus + 1j * cross) * np.exp(2j * psi)
        return turned.real * ((n @ u) ** 2 - (n @ v) ** 2) + turned.imag * 2 * (n @ u) * (n @ v)

    def beam(path):
        at, shift = t, 0
        for to, source in pairwise(path):
            length = np.linalg.norm(r[:, to] - r[:, source], axis=1)
            n = (r[:, to] - r[:, source]) / length[:, None]
            change = strain(n, at - length - r[:, source] @ k) - strain(n, at - r[:, to] @ k)
            at, shift = at - length, shift + change / (2 * (1 - n @ k))
        return shift

    one, other = [0, 2, 0, 1], [0, 1, 0, 2]
    if generation == "tdi-2":
        one, other = one + other, other + one
    return beam([*one, 0]) - beam([*other, 0])


@pytest.mark.parametrize("generation", ["tdi-1.5", "tdi-2"])
@pytest.mark.parametrize("frequency", [1e-3, 2.3e-2, 9e-2])
def test_time_series_agrees_with_light_paths_on_unequal_arms(generation, frequency):
    centre = ORBITS.positions.mean(axis=1, keepdims=True)
    stretched = centre + (ORBITS.positions - centre) * np.array([1.02, 0.97, 1.0])[:, None]
    orbits = Orbits("stretched", ORBITS.times, stretched)
    binary, start, step, samples = random_binary(frequency, 5), 7e6, 5.0, 20_001
    ours = synthesize(binary[None], Instrument(orbits, generation, ("X",)), start, step, samples)
    theirs = direct_michelson(binary, orbits, start + step * np.arange(samples), generation)
    assert error(ours[0], theirs) < 1e-4


@pytest.mark.parametrize("response", ["tdi-1.5", "tdi-2", "long-wavelength"])
def test_derivatives_agree_with_finite_differences(response):
    source = sources_from_binaries(random_binary(4e-3, 2)[None], YEAR / 2)
    sampling = sample(Instrument(ORBITS, response), 0.0, YEAR, 64)
    sampling = sampling._replace(first_bin=int(4e-3 * YEAR) - 31, unit=1e-22)
    nudges = 2e-3 * np.eye(8, 9) * parameter_steps(sampling)[:, None]
    up, down = (derivatives(source + s * nudges, sampling)[:, WAVE_ROW] for s in (1, -1))
    for row, slope in zip(derivatives(source, sampling)[0], (up - down) / 4e-3, strict=False):
        assert error(row, slope) < 5e-3


def test_parameters_survive_the_round_trip_and_a_pole_crossing():
    binaries = np.array([random_binary(5e-3, seed) for seed in range(20)])
    sources = sources_from_binaries(binaries, 1.7e7)
    crossed = sources.copy()
    crossed[:, 2:4] = np.column_stack([sources[:, 2] + np.pi, np.pi - sources[:, 3]])
    back = binaries_from_sources(crossed, 1.7e7)
    np.testing.assert_allclose(back[:, [0, 1, 2, 3, 4, 6]], binaries[:, [0, 1, 2, 3, 4, 6]])
    np.testing.assert_allclose(sources_from_binaries(back, 1.7e7), sources, rtol=1e-6, atol=1e-30)
    sampling = sample(Instrument(ORBITS), 0.0, YEAR, 64)._replace(first_bin=157_760, unit=1e-22)
    one, other = (derivatives(rows, sampling)[:, WAVE_ROW] for rows in (sources, crossed))
    assert error(one, other) < 1e-5
