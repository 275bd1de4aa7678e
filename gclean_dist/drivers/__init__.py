"""What takes a store through a long job: its settings, its lease, its tasks and its progress.

A driver runs in the user's own process, and hands the work to `cluster`. Begin with `search`, which
gets its input checked by `preparation`, as the `plan` asks. `sampling` goes on from a finished
search to its posterior. Both show their `progress`.

This folder may import all but `api` and `cli`.
"""
