"""Orbits, responses, waveforms and noise models: arrays in, arrays out.

Begin with `parameters`, which says what a source is, and `instrument`, which says what observes it.
`sampling`, `response` and `waveform` compute one source's signal in a narrow band, and `synthesis`
that of many as a time series. `overlap` says how alike two waves are. `orbits/` has the
constellation's paths, `disturbances/` glitches and lines, `mock/` a model Galaxy, and `paper/` the
equations of Cornish & Larson (2003). Units are SI, and angles are in radians.

Nothing here knows of files or of the search. It may import only `simd`, `compiled`, `arrays`,
`errors` and `version`.
"""
