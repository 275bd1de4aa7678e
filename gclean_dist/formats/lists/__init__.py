"""Lists of binaries on their way in: known binaries, observers' lists, populations and truths.

Begin with `reading`, through which every list goes. It picks a reader by content: `written` (text
and YAML), `published` (astronomy's formats), `typed` (tables in memory and NumPy's files) or
`challenges` (HDF5). A reader only hands over labelled columns, as the `Block`s of `blocks`.

`labels` says what a label means, and `columns` chooses among a list's columns. `values`, `units`,
`positions` and `dates` read their cells. `waves` makes the waves' parameters of them, and
`population` adds those that follow from masses and distances.

`sources` then brings a list to the ecliptic frame and the data's t = 0, and `sightings` keeps its
errors and dates for a cross-match. What is `measured` with errors serves known binaries as a prior,
and `priors` reads that alone, for a follow-up.

This folder may import the rest of `formats`, and `physics`; never `store` or `catalogue`.
"""
