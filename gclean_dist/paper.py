"""The physics of Cornish & Larson (2003), Phys. Rev. D 67, 103001, in the paper's conventions."""

from gclean_dist.physics.noise import gaussian_noise
from gclean_dist.physics.paper.fourier_templates import (
    antenna_coefficients,
    fourier_template,
    reuse_limit,
    shifted_template,
    template_overlap,
)
from gclean_dist.physics.paper.long_wavelength import (
    antenna_patterns,
    beam_patterns,
    detector_amplitude,
    doppler_phase,
    orbit_averages,
    strain,
)
from gclean_dist.physics.paper.modulation import (
    Harmonics,
    band_snr,
    bandwidth,
    doppler_bandwidth,
    sidebands,
)
from gclean_dist.physics.paper.newtonian import intrinsic_amplitude, newtonian_binary
from gclean_dist.physics.paper.parameters import PaperBinary, from_ldc, to_ldc
from gclean_dist.physics.paper.template_metric import (
    doppler_metric,
    orientation_metric,
    overlap,
    template_metric,
)

__all__ = [
    "Harmonics",
    "PaperBinary",
    "antenna_coefficients",
    "antenna_patterns",
    "band_snr",
    "bandwidth",
    "beam_patterns",
    "detector_amplitude",
    "doppler_bandwidth",
    "doppler_metric",
    "doppler_phase",
    "fourier_template",
    "from_ldc",
    "gaussian_noise",
    "intrinsic_amplitude",
    "newtonian_binary",
    "orbit_averages",
    "orientation_metric",
    "overlap",
    "reuse_limit",
    "shifted_template",
    "sidebands",
    "strain",
    "template_metric",
    "template_overlap",
    "to_ldc",
]
