"""One source of a finished run, looked at closely.

Begin with `convergence`, which runs a few of the chains of `chain` until they have drawn enough.
They have their `starts`, and `priors` puts the source under what an observer knows. `likelihood` is
for users' own models.

This folder may import the `sampler` and all below it. It knows nothing of files or tables.
"""
