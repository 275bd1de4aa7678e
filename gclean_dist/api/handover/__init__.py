"""How a run's results, and the search itself, are handed to other software.

`exports` writes a store's tables and residual in each format. `block` is the search and the sampler
in memory, for a global fit, and `wheel` fits it into enchilada.

This folder may import what `api` may.
"""
