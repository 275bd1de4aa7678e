from dataclasses import replace

import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.errors import InputError
from gclean_dist.physics.constants import LIGHT_SPEED, YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.instrument import MIXES, Instrument
from gclean_dist.physics.paper.examples import ISOLATED, OVERLAPPING
from gclean_dist.physics.paper.long_wavelength import paper_columns, paper_orbits
from gclean_dist.physics.synthesis import synthesize

SOURCES = ISOLATED.sources + OVERLAPPING.sources
TIMES = np.random.default_rng(1).uniform(0, YEAR, 200)


def strain_from_geometry(row, times, channel):
    """½(aa − bb):h on the tabulated orbits, with the wave in the LDC's conventions."""
    f, _, amplitude, lon, lat, psi, iota, phase = row
    k = -np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    u = np.array([np.sin(lon), -np.cos(lon), 0])
    v = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    positions = paper_orbits(0, YEAR).at(times)
    angle = 2 * np.pi * f * (times - positions.mean(axis=1) @ k / LIGHT_SPEED) - phase
    own = -amplitude * ((1 + np.cos(iota) ** 2) * np.cos(angle) + 2j * np.cos(iota) * np.sin(angle))
    turned = own * np.exp(2j * psi)

    def stretch(shift):
        arms = (np.roll(positions, shift, axis=1) - positions) / LISA.arm
        along_u, along_v = (arms @ u).T, (arms @ v).T
        return turned.real * (along_u**2 - along_v**2) + turned.imag * 2 * along_u * along_v

    return MIXES[channel] @ (stretch(-1) - stretch(-2)) / 2


@pytest.mark.parametrize("channel", ["I", "II"])
@pytest.mark.parametrize("binary", SOURCES)
def test_strain_follows_from_the_geometry(binary, channel):
    expected = strain_from_geometry(paper.to_ldc(binary)[0], TIMES, channel)
    assert paper.strain(binary, TIMES, channel=channel) == pytest.approx(expected, abs=1e-6)


def test_the_searchs_waveform_gives_both_channels():
    instrument = Instrument(paper_orbits(0, YEAR), "long-wavelength", ("I", "II"))
    series = synthesize(paper.to_ldc(SOURCES[1]), instrument, 0.0, 80.0, 390_000)[:, ::997]
    times = 80.0 * np.arange(0, 390_000, 997)
    expected = [paper.strain(SOURCES[1], times, channel=name) for name in ("I", "II")]
    np.testing.assert_allclose(series, expected, atol=1e-4)


@pytest.mark.parametrize(("frequency", "error"), [(1e-4, 0.002), (1e-3, 0.02)])
def test_tdi_tends_to_the_long_wavelength_response(frequency, error):
    binary, times = replace(SOURCES[0], frequency=frequency), 400.0 * np.arange(78_000)
    instrument = Instrument(paper_orbits(0, YEAR), "tdi-1.5", ("X",))
    tdi = synthesize(paper.to_ldc(binary), instrument, 0.0, 400.0, len(times))[0]
    gain = -4 * (2 * np.pi * frequency * LISA.arm_seconds) ** 2
    expected = gain * paper.strain(binary, times - 2 * LISA.arm_seconds)
    assert np.std(tdi - expected) < error * np.std(expected)


def test_the_second_channel_swaps_the_polarisations_of_a_wave_along_the_normal():
    theta, phi = np.pi / 3, np.pi  # the normal at t = 0
    plus, cross = paper.antenna_patterns(theta, phi, 0.0)
    turned = paper.antenna_patterns(theta, phi, 0.0, channel="II")
    assert np.hypot(plus, cross) == pytest.approx(np.sqrt(3))
    assert np.abs(turned) == pytest.approx(np.abs([cross, plus]), abs=1e-12)


def test_an_unknown_channel_is_refused():
    with pytest.raises(InputError, match="'A'"):
        paper.strain(SOURCES[0], TIMES, channel="A")


def test_orbit_averages_match_the_printed_closed_forms():
    theta, phi, psi = np.random.default_rng(2).uniform(0, np.pi, (3, 50))
    c, twist = np.cos(theta), np.sin(2 * phi) ** 2
    both = 243 / 512 * c * np.sin(2 * phi) * np.cos(2 * phi) * (1 + c**2)
    cross = 3 / 512 * (120 * (1 - c**2) + c**2 + 162 * twist * c**2)
    plus = 3 / 2048 * (487 + 158 * c**2 + 7 * c**4 - 162 * twist * (1 + c**2) ** 2)
    kept, mixed = np.cos(2 * psi) ** 2, np.sin(4 * psi)
    expected = [
        (kept * plus - mixed * both + (1 - kept) * cross) / 4,
        (kept * cross + mixed * both + (1 - kept) * plus) / 4,
        (mixed * (plus - cross) + 2 * np.cos(4 * psi) * both) / 8,
    ]
    np.testing.assert_allclose(paper.orbit_averages(theta, phi, psi), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("binary", "printed"), list(zip(SOURCES, [0.648, 0.741, 0.399, 0.457], strict=True))
)
def test_detector_amplitude_is_the_rms_and_half_the_printed_column(binary, printed):
    rms = np.std(paper.strain(binary, np.linspace(0, YEAR, 10_007, endpoint=False)))
    assert paper.detector_amplitude(binary) == pytest.approx(rms, rel=1e-3)
    assert 2 * rms == pytest.approx(printed, rel=0.02)


def test_export_columns_give_back_a_row_of_the_papers_table():
    columns = paper_columns(paper.to_ldc(ISOLATED.sources[0]))
    expected = {"theta": 0.79, "phi": 2.21, "iota": 2.45, "psi": 1.62, "phi0": 0.71}
    expected |= {"A_intrinsic": 0.556, "A_detector": 0.648 / 2}
    assert {name: row[0] for name, row in columns.items()} == pytest.approx(expected, abs=2e-3)


def test_export_columns_of_an_empty_catalogue_are_empty():
    assert {column.shape for column in paper_columns(np.empty((0, 8))).values()} == {(0,)}


def test_conversion_from_the_ldc_keeps_the_wave_and_the_papers_ranges():
    rows = np.random.default_rng(3).uniform(-7, 7, (20, 8))
    rows[:, :2], rows[:, 4], rows[:, 6] = (2e-3, 0), rows[:, 4] / 5, np.abs(rows[:, 6]) / 3
    for row in rows:
        binary = paper.from_ldc(row)
        assert 0 <= binary.psi < np.pi and 0 <= binary.phase < np.pi
        expected = strain_from_geometry(row, TIMES, "I")
        assert paper.strain(binary, TIMES) == pytest.approx(expected, abs=1e-5)
