"""A stand-in for a full disk, which needs no privilege."""

import resource
from contextlib import contextmanager


@contextmanager
def room_for(size):
    """Within the block, this process cannot make any file longer than so many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
