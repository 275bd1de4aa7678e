"""Where a catalogue's sources are, for those who would point a telescope at them.

Begin with `regions`, which gives each source an error ellipse, from the best fit or from the draws.
`maps` draws one on HEALPix pixels, and `counterparts` looks for an observer's binaries in them.

This folder may import what `catalogue` may.
"""
