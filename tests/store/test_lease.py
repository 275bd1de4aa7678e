"""A holder on another machine, which only its renewals show to be alive."""

import time

import pytest

from gclean_dist.errors import InputError
from gclean_dist.store import StoreError, lease
from gclean_dist.store.location import write_attributes

ELSEWHERE = {"host": "node7", "machine": "another", "pid": 1, "born": 0.0, "token": "t"}


@pytest.fixture
def store(monkeypatch, request):
    monkeypatch.setattr(lease, "BEAT", 0.05)
    return f"memory://{request.node.name}"  # no file locks


def test_a_holder_elsewhere_that_renews_keeps_the_store(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lease, "_machine", lambda: "another")
        first = lease.Lease(store)
    first.announce()
    with pytest.raises(InputError, match="in use"), lease.claim(store):
        pass
    first.release()
    with lease.claim(store) as second:
        second.announce()
        assert lease.holder_lives(lease.read_status(store)["holder"])


def test_a_silent_holder_elsewhere_loses_the_store(store, monkeypatch):
    monkeypatch.setattr(lease, "REPAIR_TRIES", 0.2)
    write_attributes(store, "status", {"holder": ELSEWHERE})
    with lease.claim(store) as held:
        held.announce()
        assert lease.read_status(store)["holder"]["token"] != "t"
    assert lease.read_status(store)["holder"] is None


def test_a_holder_that_was_taken_for_dead_stops(store):
    with pytest.raises(StoreError, match="taken this store over"), lease.claim(store) as held:
        held.announce()
        for _ in range(2000):
            write_attributes(store, "status", {"holder": ELSEWHERE})
            time.sleep(0.01)
            held.check()
    assert lease.read_status(store)["holder"] == ELSEWHERE
