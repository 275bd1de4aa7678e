"""The scan: where in a few dozen frequency bins a new source might be.

`peaks` is what the rest of the search calls, and the place to begin reading. It scores templates
with `f_statistic`, whose inner loop is `fft_kernel`. Where the bank is too large to score whole,
`tracks` first says which templates are worth it.

This folder may import `search.job`, `search.band`, `search.fit`, `search.settings`,
`search.shards`, and the folders below the search, such as `bank` and `physics`.
"""
