"""The chance that a run would have matched any given binary, learnt from injections.

Begin with `selection`, whose `calibrate` makes the `trials`: searches of parts of the run's own
data with binaries added. `signs` are what a binary's chance depends on, and `law` fits how it does.

This folder may import the rest of `inference`, and `search` with all below it.
"""
