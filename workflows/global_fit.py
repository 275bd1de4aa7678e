"""A small global fit in enchilada's Wheel: the Galaxy's block, and one for a burst's amplitude.

    pip install ".[enchilada]" && python workflows/global_fit.py

It needs Python 3.12 or newer, and takes under a minute once the kernels are compiled.
"""

import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table
from enchilada import Residuals, Wheel, replace

import gclean_dist

STEP, BAND = 100.0, {"fmin": 3e-3, "fmax": 3.02e-3}
BURST = 60.0  # its amplitude, in units of that which has an SNR of one
BINARIES = Table(
    {
        "Frequency": np.linspace(3.002e-3, 3.018e-3, 5),
        "FrequencyDerivative": np.full(5, 4e-17),
        "Amplitude": np.full(5, 1.5e-22),
        "EclipticLongitude": np.linspace(1, 5, 5),
        "EclipticLatitude": np.linspace(-0.9, 1.1, 5),
        "Polarization": np.full(5, 0.4),
        "Inclination": np.full(5, 0.9),
        "InitialPhase": np.linspace(0.5, 5, 5),
    }
)


class SteadyNoise:
    """The simulation's noise in A and E near 3 mHz. A noise block would sample it."""

    LEVEL = 6.1e-43

    def psd(self, frequencies, channel=None):
        return np.full(len(frequencies), self.LEVEL)


def burst(samples):
    """A wave packet of some days among the binaries, in A, with an SNR of one."""
    t = (np.arange(samples) - samples / 2) * STEP
    wave = np.exp(-((t / 3e5) ** 2)) * np.cos(2 * np.pi * 3.01e-3 * t)
    return wave / np.sqrt(2 * STEP * wave @ wave / SteadyNoise.LEVEL)


class BurstBlock:
    """The burst's amplitude enters linearly, so its conditional posterior is a Gaussian."""

    name = "burst"

    def __init__(self):
        self.rng, self.amplitudes = np.random.default_rng(0), []

    def update(self, residual):
        wave, data = burst(residual.n_samples), residual.tdi["A"]
        self.amplitudes.append(data @ wave / (wave @ wave) + self.rng.normal())
        return replace(residual, tdi=residual.tdi | {"A": data - self.amplitudes[-1] * wave})

    start = update


def observation():
    """Half a year of A and E, with the binaries and the burst."""
    with tempfile.TemporaryDirectory() as folder:
        gclean_dist.simulate(Path(folder, "data.npz"), BINARIES, years=0.5, step=STEP)
        with np.load(Path(folder, "data.npz")) as file:
            x, y, z = (file[name] for name in "XYZ")
    tdi = {"A": (z - x) / np.sqrt(2) + BURST * burst(len(x)), "E": (x - 2 * y + z) / np.sqrt(6)}
    return Residuals(tdi, 1 / STEP, ("A", "E"), "1.5", "fractional_frequency", noise=SteadyNoise())


def fit(cycles=50, **cluster):
    """The burst's amplitude in each cycle, and the binaries of the last."""
    wheel, other = Wheel(observation()), BurstBlock()
    with gclean_dist.EnchiladaBlock("galaxy", **BAND, **cluster) as galaxy:
        wheel.add(other)
        wheel.add(galaxy)
        wheel.run(cycles)
    return other.amplitudes, galaxy.sources


if __name__ == "__main__":
    amplitudes, sources = fit()
    print(f"The burst's amplitude is {np.mean(amplitudes[5:]):.1f} ± {np.std(amplitudes[5:]):.1f}")
    print(f"The last draw has {np.count_nonzero(sources['SNR'] > 15)} binaries above SNR 15")
