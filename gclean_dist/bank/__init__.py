"""The template bank: where on the sky and in ḟ the search looks.

Begin with `tiers`, which holds one sky grid for each range of frequency. `sky` makes those grids
from the template metric and HEALPix's `pixels`, and `fdot` the grid in ḟ. `paper` is the uniform
bank of Cornish & Larson (2003). Frequency needs no grid, as an FFT scans it, and the amplitudes are
fitted in closed form.

This folder may import `physics` and the single modules below it, such as `arrays`.
"""
