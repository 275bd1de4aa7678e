"""The search: from a conditioned observation to a catalogue and its residual.

Begin with `pipeline`. A `schedule` lists passes over the band, each of a kind in `passes`. A pass
gives every window a `job`. Passes run in a `stage` without waiting for the whole band, as the tasks
of `visits`. A `pause` between two stages conditions the `problem` anew through `transform`, and
takes a `snapshot`. `assembly` makes the `result`. `expected_time` says how long it all takes, and a
`rehearsal` makes the kernels compile.

`scan` finds candidates, `fit` fits them, and `multifit` and `paper` are the two methods. All import
only `tasks`, `band`, `physics`, `bank` and `conditioning`, and know nothing of files, Zarr or Dask.
"""
