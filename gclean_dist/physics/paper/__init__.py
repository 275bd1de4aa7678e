"""The equations of Cornish & Larson (2003), in that paper's conventions and for its one year.

Begin with `parameters`, which has its binary and the way to the LDC's, and `long_wavelength`, its
response. `newtonian` gives a binary's wave from its masses, `modulation` its sidebands,
`fourier_templates` its spectrum, and `template_metric` the overlaps. `examples` has the paper's
sources. The search draws its own waves with `physics.waveform`, for either method.

This folder may import the rest of `physics`, and the single modules below it.
"""
