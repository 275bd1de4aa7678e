"""The search's windows and sky shards as Dask tasks. Nothing else imports dask.

The search says what each window's job is. This folder only decides where and when it is done, so no
number depends on the cluster. It may import `store`, `search` and what lies below them, but not
`api` or `report`.

Begin with `execution.Executor`. It submits each pass through `graph`, cut into tasks by `costs`,
and workers run `tasks.do_batch`. `connection` reaches a scheduler, and `local` starts one on this
machine. The sampler's rounds need only `mapping`.
"""
