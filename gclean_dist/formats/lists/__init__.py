"""Lists of binaries on their way in: known binaries, starting points, injections and truths.

Begin with `sources`, which picks a reader by content, checks the values, and brings every list to
the ecliptic frame and the data's t = 0. `sightings` builds on it for observers' lists. The readers,
`written` (text and YAML), `typed` (tables in memory, NumPy, FITS and ECSV) and `challenges`
(HDF5), only find columns, under the names and units of `columns`.

This folder may import the rest of `formats`, and `physics`; never `store` or `catalogue`.
"""
