"""What takes a store through a long job: its settings, its lease, its tasks and its progress.

A driver runs in the user's own process, and gives the work to a runner of `tasks`. Begin with
`search`, which gets its input checked by `preparation`, as the `plan` asks, and keeps a `ledger`.
`sampling` goes on from a finished search to its posterior, with `drawing` for the rounds that are
stored. Both show their `progress`.

This folder may import all but `api` and `cli`.
"""
