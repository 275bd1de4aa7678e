"""The error that a user can mend, which every layer of the package may raise.

Its counterpart for a cluster or a window that fails is `cluster.errors.RunError`. The command line
prints either as one line with no traceback, and tells them apart by the exit status.
"""


class InputError(ValueError):
    """Bad input or usage: a file that cannot be read as meant, or a setting that cannot hold.

    The message is one line that names the file or the setting, the cause and, if there is one, the
    remedy. On the command line it ends in the exit status 2.
    """
