"""The search and the sampler as one block of a global fit, whose data change from call to call.

Begin with `updates`, which takes a `Memory` of the last call to that of the next. `changes` tells
which windows the new data call for, and `visits` does a pass's windows as tasks that need no store.

This folder may import the rest of `inference`, and `search` with all below it.
"""
