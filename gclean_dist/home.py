"""A stand-in for the home folder, which a batch job or a container may lack."""

import os
from pathlib import Path


def ensure_home() -> None:
    """If the user has no home folder, set HOME to a place where nothing is found or written.

    astropy cannot even be imported without one, as it looks there for its configuration.
    """
    try:
        Path.home()
    except RuntimeError:
        os.environ["HOME"] = os.devnull
