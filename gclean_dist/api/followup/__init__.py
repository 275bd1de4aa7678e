"""One source of a finished run: its posterior, and its likelihood for users' own models.

Begin with `sampling.followup`. `likelihood` has the class `Likelihood`, and both find their source
through `names`. Nothing here writes to a store. This folder may import what `api` may.
"""
