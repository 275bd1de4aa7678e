"""Many patches side by side, each a small universe of its own, and a prior to draw them from.

The draws from the prior are made here in the LDC's parameters, with none of the sampler's code.
"""

import numpy as np

from gclean_dist.bank.fdot import TYPICAL_CHIRP
from gclean_dist.inference.sampler import intensity
from gclean_dist.inference.sampler.steps import MOVES, Patches, visit
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.parameters import binaries_from_sources, sources_from_binaries
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import waves
from gclean_dist.search.fit.fddot_prior import TIDES, TRANSFER
from gclean_dist.search.fit.population import unit_sky
from gclean_dist.search.fit.prior import GALACTIC_CENTRE, GALACTIC_POLE
from tests.search.scene import LISA

SIZE, FIRST = 64, 95_000  # bins: 3 mHz
UNIT_STRENGTH = -51.5  # at which an average binary has an SNR of one
LOWEST, STEPS = UNIT_STRENGTH + np.log(4), 23  # SNRs from 4 to 40, and commoner as 1/𝒜
SKY = np.outer(np.linspace(0.9, 0.1, intensity.CLASSES), [1, -1]) + np.array([0, 1])
SHAPES = unit_sky()[[0, 2]]
CHIRPS = np.array([(1e-7, 5e-8), (4e-7, 1e-7)])  # their shares are those of the sky's parts


class Toy:
    """So many patches, with `mean` sources each within `width` bins."""

    def __init__(self, patches, mean, width, likelihood=True):
        self.count, self.mean, self.width = patches, mean, width
        self.firsts = FIRST + SIZE * np.arange(patches)
        self.limits = ((self.firsts + SIZE / 2)[:, None] + [-width / 2, width / 2]) / YEAR
        self.sampling = sample(LISA, 0.0, YEAR, SIZE)._replace(first_bin=FIRST, unit=UNIT)
        f = self.limits[:, 0]
        probes = np.tile([0, 0, 0, 1, 0.5, 0.3, 1, 0], (patches, 1))
        probes[:, 0], probes[:, 2] = f, np.exp(UNIT_STRENGTH) * f ** (2 / 3)
        drawn = waves(sources_from_binaries(probes, 0.0), self.firsts, self.sampling)
        self.gains = (1 if likelihood else 1e-9) / np.linalg.norm(drawn, axis=1).astype(float)
        rise = intensity.STRENGTH_STEP * np.arange(STEPS + 1)
        row = np.log(mean * YEAR / width / -np.expm1(-rise[-1])) - rise
        sky, chirp = np.tile(SHAPES, (len(SKY), 1, 1)), np.empty((*SKY.shape, 3))
        sky[..., 0] *= SKY
        chirp[..., 0], chirp[..., 1:] = SKY / np.sqrt(2 * np.pi) / CHIRPS[:, 1], CHIRPS
        # With no data, proposals are as wide as some hundred times the faintest.
        faintest = np.full(2, UNIT_STRENGTH - 2.5 * (not likelihood))
        self.prior = intensity.Intensity(
            0.0, LOWEST, np.tile(row, (2, 1)), faintest, sky, SKY, chirp
        )

    def from_prior(self, rng):
        f = np.repeat(self.limits[:, 0], rng.poisson(self.mean, self.count))
        f += rng.uniform(0, self.width / YEAR, len(f))
        top = intensity.STRENGTH_STEP * STEPS
        strength = LOWEST - np.log1p(rng.random(len(f)) * np.expm1(-top))
        kind = class_of(strength)
        longitude, latitude, left = np.zeros(len(f)), np.zeros(len(f)), np.arange(len(f))
        while len(left):
            longitude[left] = rng.uniform(0, 2 * np.pi, len(left))
            latitude[left] = np.arcsin(rng.uniform(-1, 1, len(left)))
            density = sky_density(longitude[left], latitude[left], kind[left])
            left = left[rng.uniform(0, SHAPES[:, 0].max(), len(left)) > density]
        ratio = rng.normal(*CHIRPS[(rng.random(len(f)) > SKY[kind, 0]).astype(int)].T)
        psi, phase = rng.uniform(0, 2 * np.pi, (2, len(f)))
        iota, amplitude = np.arccos(rng.uniform(-1, 1, len(f))), np.exp(strength) * f ** (2 / 3)
        fdot = ratio * f ** (11 / 3)
        centre, width = bend_law(f, fdot)
        fddot = centre + width * rng.standard_cauchy(len(f))
        rows = f, fdot, amplitude, longitude, latitude, psi, iota, phase, fddot
        return np.pad(sources_from_binaries(np.column_stack(rows), 0.0), ((0, 0), (0, 1)))

    def patch_of(self, sources):
        return ((sources[:, 0] * YEAR - FIRST) // SIZE).astype(int)

    def signal(self, sources):
        """The whitened waves (patch, planar)."""
        patch, total = self.patch_of(sources), np.zeros((self.count, 4 * SIZE))
        np.add.at(total, patch, waves(sources, self.firsts[patch], self.sampling))
        return total * self.gains[:, None]

    def step(self, sources, data, cycles, rng, moves=tuple(MOVES), zone=(0, 1)):
        """The sources after so many cycles in a `zone` of each patch, and the moves made."""
        residuals = (data - self.signal(sources)).astype(np.float32)
        gains, each = np.column_stack([self.gains] * 2), np.ones(self.count)
        ends = self.limits[:, :1] + np.multiply(zone, self.width / YEAR)
        zones = np.column_stack([range(self.count), ends, cycles * each, self.mean * each])
        patches = Patches(self.sampling, gains, residuals, self.limits, zones)
        rates = np.array([float(name in moves) for name in MOVES])
        tally = np.zeros((len(MOVES), 2), np.int64)
        moved = visit(sources, patches, self.prior.for_kernels(), rates, tally, rng)
        return moved, tally[:, 1].sum()

    def parameters(self, sources):
        """Each source's parameters by name, in forms that don't depend on its patch."""
        f, fdot, amplitude, *angles = binaries_from_sources(sources[:, :9], 0.0).T[:8]
        centre, width = bend_law(f, fdot)
        named = {
            "fddot": (sources[:, 8] - centre) / width,
            "f": (f - self.limits[self.patch_of(sources), 0]) * YEAR,
            "fdot": fdot * f ** (-11 / 3),
            "strength": np.log(amplitude) - 2 / 3 * np.log(f),
        }
        return named | dict(
            zip(("longitude", "latitude", "psi", "iota", "phase"), angles, strict=True)
        )


def bend_law(f, fdot):
    """The centre and the half width of f̈'s prior."""
    least = np.maximum(np.abs(fdot), TYPICAL_CHIRP * f ** (11 / 3))
    return 11 / 3 * fdot**2 / f, np.where(fdot > 0, TIDES, TRANSFER) * 11 / 3 * least**2 / f


def class_of(strength):
    borders = intensity.FIRST_CLASS + intensity.CLASS_WIDTH * np.arange(intensity.CLASSES - 1)
    return np.searchsorted(borders, strength)


def sky_density(longitude, latitude, kind):
    ring = np.cos(latitude)
    direction = np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    )
    x, z = (direction @ np.array(axis)[:, None] for axis in (GALACTIC_CENTRE, GALACTIC_POLE))
    parts = SHAPES[:, 0] * np.exp(SHAPES[:, 1] * (x - 1) - SHAPES[:, 2] * z**2 / 2)
    return (parts * SKY[kind]).sum(axis=1)


def log_prior(strength, ratio, longitude, latitude):
    """Of one source, up to a constant, per step of strength, ḟ/f^(11/3) and solid angle."""
    kind, (mean, width) = class_of(strength), CHIRPS.T
    chirp = (SKY[kind] * np.exp(-(((ratio[:, None] - mean) / width) ** 2) / 2) / width).sum(axis=1)
    inside = (strength > LOWEST) & (strength < LOWEST + intensity.STRENGTH_STEP * STEPS)
    density = np.log(chirp * sky_density(longitude, latitude, kind) + 1e-300) - strength
    return np.where(inside, density, -np.inf)
