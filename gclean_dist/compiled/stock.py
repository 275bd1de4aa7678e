"""Notes of which kernels a job needs, so that another process can load them without doing the job.

numba learns a kernel's argument types only from a call. A note keeps them, beside the machine code.
"""

import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import numba

from gclean_dist.compiled.cache import cache_folder
from gclean_dist.compiled.dispatch import WHOLES


def note_kernels(job: str) -> None:
    """Note under the name `job` all kernels that Python has called so far, if there is a place."""
    used = [(name, kinds) for name, kernel in WHOLES.items() for kinds in kernel.signatures]
    if note := _note(job):
        with suppress(OSError, pickle.PicklingError, AttributeError):
            (partial := note.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(used))
            partial.replace(note)


def load_kernels(job: str) -> bool:
    """Load those of the kernels noted for a `job` that are imported. False if there is no note."""
    try:
        used = pickle.loads(note.read_bytes()) if (note := _note(job)) else []
    except Exception:  # absent, or damaged in any way
        return False
    for name, kinds in used:
        if name in WHOLES:
            WHOLES[name].compile(kinds)
    return bool(used)


def _note(job: str) -> Path | None:
    name = f"{job}-{sys.implementation.cache_tag}-{numba.__version__}.types"
    return Path(folder, name) if (folder := cache_folder()) else None
