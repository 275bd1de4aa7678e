from dataclasses import replace

import numpy as np

from gclean_dist.band.noise import Noise
from gclean_dist.catalogue.health import noise_like
from gclean_dist.catalogue.tables import noise_table
from gclean_dist.physics.detector import LISA, SCIRD
from gclean_dist.physics.noise import foreground_psd, instrument_psd
from gclean_dist.search.result import WINDOW_COLUMNS
from tests.catalogue.sky import small_search


def test_a_source_left_in_or_a_wrong_level_is_flagged():
    result = small_search()[1]
    assert noise_like(result).all()
    assert not noise_like(replace(result, residual=result.data)).all()
    for factor in (0.7, 1.4):
        windows = result.windows.copy()
        windows[:, WINDOW_COLUMNS.index("chi2")] *= factor
        assert not noise_like(replace(result, windows=windows)).any()


def test_the_foreground_is_told_from_an_instrument_of_other_levels():
    frequency = np.linspace(3e-4, 2.5e-2, 2000)
    instrument, foreground = (
        instrument_psd(frequency, detector=replace(LISA, noise=SCIRD)),
        2 * foreground_psd(frequency),
    )
    scatter = np.random.default_rng(0).normal(1, 0.02, len(frequency))
    noise = Noise(frequency, np.tile((instrument + foreground) * scatter, (2, 1)))
    table = noise_table(replace(small_search()[1], noise=noise))
    np.testing.assert_allclose(
        table["InstrumentPSD"][frequency > 3e-3], instrument[frequency > 3e-3], rtol=0.06
    )
    strong = foreground > instrument
    np.testing.assert_allclose(table["ForegroundPSD"][strong], foreground[strong], rtol=0.35)


def test_a_narrow_band_cannot_tell_them_apart():
    table = noise_table(small_search()[1])
    assert np.isnan(table["ForegroundPSD"]).all()
    np.testing.assert_allclose(
        table["PSD_A"], instrument_psd(np.array(table["Frequency"])), rtol=0.12
    )
