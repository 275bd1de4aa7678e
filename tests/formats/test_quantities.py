import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column

from gclean_dist.api.handover.block import _tabulated
from gclean_dist.errors import InputError
from gclean_dist.formats import read_observation
from gclean_dist.physics.noise import instrument_psd
from tests.formats import made


@pytest.mark.parametrize(
    "given",
    [
        lambda psd: psd * 1e3 / u.kHz,
        lambda psd: psd / 60 * u.min,
        lambda psd: Column(psd * 1e-3, unit="1/mHz"),
        Column,
    ],
)
def test_a_blocks_noise_keeps_its_unit(given):
    t, xyz = made.noise()
    reading = read_observation(np.column_stack([t, *xyz]))
    noise = _tabulated(lambda f, channel: given(instrument_psd(f, channel)), reading)
    np.testing.assert_allclose(noise.psd[0], instrument_psd(noise.frequency))
    with pytest.raises(InputError, match=r"the noise of A must be in 1/Hz, .* not in Hz"):
        _tabulated(lambda f, channel: instrument_psd(f) * u.Hz, reading)
