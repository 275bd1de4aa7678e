"""The readers of data, one layout a file. Each opens its input as a `Recording`.

Begin with `radler`, the shortest. `sangria`, `mojito` and `taiji` are the other challenges',
`processed` is MojitoProcessor's, and `tables` with `arrays` read plain tables. A new layout is a
new reader and a line in `detection`.

This folder may import what `formats.inputs` may, and that folder's `recording`, `options`,
`columns`, `gaps`, `masks` and `orbit_files`.
"""
