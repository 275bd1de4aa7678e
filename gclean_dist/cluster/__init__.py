"""The search's windows and sky shards as Dask tasks. Nothing else imports dask.

The search says what each window's job is. This folder only decides where and when it is done, so no
number depends on the cluster. It may import `store`, `search` and what lies below them, but not
`api` or `report`.

Begin with `stages`. It cuts each pass into tasks, through `graph` and by `costs`, and for a small
search does them itself. `execution` submits them to workers instead. Either way a task is
`tasks.do_batch`. `connection` reaches a scheduler, and `local` starts one on this machine. The
sampler's rounds need only `mapping`.
"""
