"""The scan: where in a few dozen frequency bins a new source might be.

`finder` is what the rest of the search calls, and the place to begin reading. Both its finders
score templates with `f_statistic`, whose inner loop is `fft_kernel`, and return `peaks`.
`blind_finder` takes the bank, or its `likely_sky`. Where that is too large, `track_finder` lets
`tracks` say which templates are worth it.

This folder may import `search.job`, `band`, `search.fit`, `search.settings`,
`search.shards`, and the folders below the search, such as `bank` and `physics`.
"""
