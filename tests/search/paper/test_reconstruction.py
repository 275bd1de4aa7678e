import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.paper.long_wavelength import paper_orbits
from gclean_dist.physics.parameters import binaries_from_sources, sources_from_binaries
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import WAVE_ROW, derivatives
from gclean_dist.search.paper.reconstruction import rebuild

INSTRUMENT = Instrument(paper_orbits(0.0, YEAR), "long-wavelength", ("I",))
SAMPLING = sample(INSTRUMENT, 0.0, YEAR, 64)._replace(first_bin=157_760)
BINARY = np.array([5e-3, 0, 1, 2.0, 0.8, 0.3, 1.0, 0.7])
GAIN = 0.01


def pieces_of(*binaries, steps=60):
    """What CLEAN would remove if it took these templates in turn, from one source."""
    pieces = sources_from_binaries(np.resize(binaries, (steps, 8)), YEAR / 2)
    pieces[:, 4:] *= GAIN * (1 - GAIN) ** np.arange(steps)[:, None]
    return pieces


def changed(**columns):
    binary = BINARY.copy()
    for name, value in columns.items():
        binary[["f", "", "", "lon", "lat", "psi", "iota", "phase"].index(name)] = value
    return binary


def wave(sources):
    return derivatives(sources, SAMPLING)[:, WAVE_ROW].sum(axis=0)


def rebuilt(pieces, overlap=0.7):
    return rebuild(pieces, SAMPLING, gain=GAIN, overlap=overlap)


@pytest.mark.parametrize("steps", [1, 20, 300])
def test_the_correction_restores_the_amplitude(steps):
    sources, removed = rebuilt(pieces_of(BINARY, steps=steps))
    assert binaries_from_sources(sources, YEAR / 2)[0] == pytest.approx([*BINARY, 0], rel=1e-4)
    assert removed == pytest.approx([(1 - 0.99**steps) * np.linalg.norm(wave(sources))], rel=1e-4)


def test_angles_are_averaged_on_the_circle():
    one = changed(lon=0.01, psi=0.05, phase=0.1)
    other = changed(lon=2 * np.pi - 0.01, psi=np.pi - 0.05, phase=2 * np.pi - 0.1)
    sources, _ = rebuilt(pieces_of(one, other))
    expected = wave(sources_from_binaries(changed(lon=0, psi=0, phase=0)[None], YEAR / 2))
    assert len(sources) == 1
    assert np.linalg.norm(wave(sources) - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("pole", [1, -1])
def test_the_mean_keeps_the_polarisation_near_a_pole(pole):
    around = [changed(lon=lon, lat=pole * 1.565, psi=0.3 + pole * lon) for lon in (0.0, 0.8, 1.6)]
    pieces = pieces_of(*around)
    sources, _ = rebuilt(pieces)
    assert len(sources) == 1
    assert np.corrcoef(wave(sources), wave(pieces))[0, 1] > 0.999


def test_a_secondary_maximum_joins_the_group_but_not_the_mean():
    reference = np.array([4.999873e-3, 0, 1, 0.643, np.pi / 2 - 0.569, -0.314, 1.57, -0.5])
    secondary = reference + np.array([3.7e-8, 0, 0, 0, 0.1075, 0, 0, 0])
    pieces = pieces_of(secondary, reference, reference)
    sources, _ = rebuilt(pieces)
    assert sources[:, [0, 2, 3]] == pytest.approx(reference[None, [0, 3, 4]], rel=1e-9)
    assert len(rebuilt(pieces, overlap=0.95)[0]) == 2


def test_groups_come_brightest_first():
    faint = pieces_of(changed(f=5.0002e-3, lon=5.0), steps=10)
    sources, removed = rebuilt(np.vstack([faint, pieces_of(BINARY)]))
    assert sources[:, 2] == pytest.approx([2.0, 5.0]) and removed[0] > removed[1]
