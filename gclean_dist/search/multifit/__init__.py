"""The default method: CLEAN with whole sources, whose neighbours are refitted together.

Begin with `loop`, which works through one window of the band. `moves` adds, prunes, splits and
rebuilds the sources of one patch of a few dozen bins, `chances` says how many such repairs each
deserves, and `work` how long that may go on. `remains` raises the threshold near loud sources, and
`bent_scan` finds those with a large f̈. At the end, `selection` drops the most doubtful sources and
`measures` tells how well each is known. `link_model` tells which model of the links' response the
data follow.

It imports `band`, `scan`, `fit`, `job` and `record`. Only `passes` and `pipeline` call it.
"""
