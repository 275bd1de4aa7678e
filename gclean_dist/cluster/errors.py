"""The failure of a run that its input is not to blame for.

It has a module of its own so that the command line can catch it without loading Dask.
"""


class RunError(RuntimeError):
    """A cluster cannot be used, or windows failed. The message is one line.

    What was done stays in the store, so the same call resumes once the cause is gone. On the
    command line it ends in the exit status 1.
    """
