"""Paths as users give them: text or path objects, perhaps from their home folder.

A shell expands `~` only at the start of a word, so `--out=~/a.h5` and every path from Python
arrive with it unexpanded. Each function that takes a user's path passes it through `user_path`.
"""

import os
from pathlib import Path

from gclean_dist.errors import InputError
from gclean_dist.location import Location


def user_path(location: Location) -> Path:
    """The path that a user means, with a leading `~` or `~name` expanded to that home folder.

    Where there is no such user, the tilde is part of the name, as it is to a shell. Anything
    but text or a path object raises `InputError`.
    """
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"a path is needed, not an object of type {type(location).__name__}")
    try:
        return Path(location).expanduser()
    except RuntimeError:
        return Path(location)
