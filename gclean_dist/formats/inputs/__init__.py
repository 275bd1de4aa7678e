"""TDI data on their way in.

Begin with `reading`, which makes an `Observation` of any input. `detection` picks the reader
among the `layouts`. Each returns a `Recording`, so that times, `gaps`, `masks`, `decimation`, the
`band` and the `assumptions` about the instrument are dealt with once for all. `samples` makes the
pass over the rows, and `description` records what was found.

This folder may import `formats.text`, the modules beside it, `band`, `conditioning` and `physics`.
"""
