"""LISA data on their way in, one layout a file.

Begin with `reading`, which makes an `Observation` of any input. `detection` picks the reader:
`radler`, `sangria`, `mojito`, or `tables` with `arrays` and `columns`. Each returns a `Recording`,
so that times, gaps, `decimation`, the `band` and the `assumptions` about the instrument are dealt
with once for all. A new layout is a new reader and a line in `detection`.

This folder may import `formats.text`, the modules beside it, `conditioning` and `physics`.
"""
