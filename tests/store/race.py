"""Runs that start in the same instant."""

import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from gclean_dist.errors import InputError
from gclean_dist.store import lease

RUNS = 3


def winners(store):
    """How many get the store, when all have seen it free before any of them writes."""
    together, look, create = (
        threading.Barrier(RUNS, timeout=60),
        lease._require_free,
        lease.create_bytes,
    )
    in_turn = threading.Lock()

    def look_and_wait(location):
        found = look(location)
        together.wait()
        return found

    def create_in_turn(*arguments):
        in_turn.acquire()  # the worst order: each writes only when the last one has its answer
        create(*arguments)

    def run(_):
        try:
            with lease.claim(store):
                in_turn.release()
                together.wait()
                return True
        except InputError as error:
            assert "in use by another run" in str(error)
            in_turn.release()
            together.wait()
            return False

    patched = mock.patch.multiple(lease, _require_free=look_and_wait, create_bytes=create_in_turn)
    with patched, ThreadPoolExecutor(RUNS) as pool:
        return sum(pool.map(run, range(RUNS)))
