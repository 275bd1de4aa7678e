"""What a user reads off a finished search: its tables, and what fills their columns.

Begin with `tables`, which gathers the rest. `confidence` says which sources to trust, `chirp` gives
masses and distances, `eccentric` finds harmonic series, and `health` and `days` judge the residual.
`unmeasured` covers sources without errors. `matching` and `scores` compare a result with a truth.
`posterior` and `intervals` make the tables of a sampled run, and `sky` says where sources lie.
`by_name` lists all tables, and `samples` gives each source's own. `account` and `posterior_account`
sum a run up in a few lines.

This folder may import `inference`, `search` and all below them. It reads and writes no files.
"""
