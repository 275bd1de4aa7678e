"""The spectrum in pieces: how it is cut, what its noise is, and how sources are taken out of it.

Begin with `windows`, which defines a window and a patch. `patches` hands out whitened patches to
fit. `strips` carry the residual from one pass to the next, and `subtraction` draws sources into
them. `noise` estimates the level along the band, and `covariance` its change with time and channel.

The search and the sampler share all of this. It imports only `physics` and `bank`.
"""
