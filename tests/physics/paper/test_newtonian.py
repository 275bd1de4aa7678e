import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.physics.constants import LIGHT_SPEED, PARSEC, YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.paper.long_wavelength import paper_orbits

G_SUN = 1.32712440018e20  # m³/s²


def direction(theta, phi):
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def quadrupole_strain(position, momentum, times):
    """Channel I for 0.6 and 0.3 solar masses at 100 pc that circle `momentum` in 1,000 s."""
    n, axis = direction(*position), direction(*momentum)
    x = np.cross(n, axis) / np.linalg.norm(np.cross(n, axis))
    y, omega = np.cross(axis, x), 2 * np.pi / 1000
    craft = paper_orbits(0, YEAR).at(times)
    angle = omega * (times + craft.mean(axis=1) @ n / LIGHT_SPEED)[:, None]
    radial, tangent = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    speed = np.cbrt(G_SUN * 0.9 * omega)
    scale = 4 * G_SUN * 0.2 * speed**2 / (LIGHT_SPEED**4 * 100 * PARSEC)
    moment = np.einsum("ti,tj->tij", tangent, tangent) - np.einsum("ti,tj->tij", radial, radial)
    across = np.eye(3) - np.outer(n, n)
    moment = across @ moment @ across
    wave = scale * (moment - across * np.einsum("tii->t", moment)[:, None, None] / 2)
    arms = (craft[:, 1:] - craft[:, :1]) / LISA.arm
    return np.einsum("tai,tij,taj,a->t", arms, wave, arms, [0.5, -0.5])


@pytest.mark.parametrize("seed", range(4))
def test_the_wave_is_that_of_the_quadrupole_formula(seed):
    random = np.random.default_rng(seed)
    position, momentum = random.uniform(0, [np.pi, 2 * np.pi], (2, 2))
    times = random.uniform(0, YEAR, 50)
    binary = paper.newtonian_binary(
        masses=(0.6, 0.3),
        period=1000,
        distance=100,
        position=position,
        momentum=momentum,
        phase=np.pi,  # the stars start on the principal axis
    )
    expected = quadrupole_strain(position, momentum, times)
    np.testing.assert_allclose(paper.strain(binary, times), expected, atol=1e-5 * binary.amplitude)


@pytest.mark.parametrize(
    ("physical", "printed"),
    [((0.5, 0.033, 1028.76, 100), 21.2e-19), ((0.5, 0.02, 2791.58, 200), 3.32e-19)],
)
def test_barycentric_densities_of_am_cvn_and_gp_com(physical, printed):
    density = 2 * paper.intrinsic_amplitude(*physical) * np.sqrt(YEAR)
    np.testing.assert_allclose(density, printed, rtol=0.005)
