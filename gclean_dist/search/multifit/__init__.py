"""The default method: CLEAN with whole sources, whose neighbours are refitted together.

Begin with `loop`, which works through one window. `moves` adds, prunes and rebuilds the sources of
one patch, and `work` says how long that may go on. `measures` tells how well each source is known
at the end, and `link_model` which model of the links the data follow.

It imports `band`, `scan`, `fit`, `job` and `record`. Only `passes` and `pipeline` call it.
"""
