"""Dask's workers as a pool for `tasks`. Nothing else imports dask.

A job says what each task is, and the runner when it is ready. This folder only gets it done
elsewhere, so no number depends on the cluster. It may import `store`, `search` and what lies below
them, but not `api` or `report`.

Begin with `pool`, the driver's side, and `worker`, the other. `connection` reaches a scheduler and
checks its workers, and `local` starts one on this machine.
"""
