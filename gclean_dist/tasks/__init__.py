"""The one kind of task that all long jobs are made of, and the runner that does them in order.

Begin with `task`. The search, the sampler and the others only describe their work as tasks. A
`runner` decides what is ready, and hands `calls` to this process or to the pool of Dask workers in
`cluster`. The store's journal keeps the outcomes, if there is a store.

This folder knows nothing of LISA, Zarr or Dask.
"""
