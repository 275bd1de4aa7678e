"""Who gets a store: among holders on other machines, and among runs that start together."""

import json
import re
import time

import pytest

from gclean_dist.errors import InputError
from gclean_dist.store import StoreError, lease
from gclean_dist.store.location import names_in, write_attributes, write_bytes
from tests.store.race import winners

ELSEWHERE = {"host": "node7", "machine": "another", "pid": 1, "born": 0.0, "token": "t"}


@pytest.fixture
def store(monkeypatch, request):
    monkeypatch.setattr(lease, "BEAT", 0.05)
    return "memory://" + re.sub(r"\W", "_", request.node.name)


def test_a_holder_elsewhere_that_renews_keeps_the_store(store, monkeypatch):
    with lease.claim(store):
        monkeypatch.setattr(lease, "_machine", lambda: "another")
        with pytest.raises(InputError, match="in use"), lease.claim(store):
            pass
    with lease.claim(store):
        assert lease.holder_lives(lease.read_status(store)["holder"])


def test_a_silent_holder_elsewhere_loses_the_store(store, monkeypatch):
    monkeypatch.setattr(lease, "SILENCE", 0.2)
    write_attributes(store, "status", {"holder": ELSEWHERE})
    write_bytes(store, "status/claim.7", json.dumps(ELSEWHERE).encode())
    with lease.claim(store):
        assert lease.read_status(store)["holder"]["token"] != "t"
    assert lease.read_status(store)["holder"] is None
    assert names_in(store, "status") == ["zarr.json"]


def test_a_holder_that_was_taken_for_dead_stops(store):
    with pytest.raises(StoreError, match="taken this store over"), lease.claim(store) as held:
        for _ in range(2000):
            write_attributes(store, "status", {"holder": ELSEWHERE})
            time.sleep(0.01)
            held.check()
    assert lease.read_status(store)["holder"] == ELSEWHERE


@pytest.mark.parametrize("after_a_death", [False, True])
@pytest.mark.parametrize("local", [False, True])
def test_of_runs_that_start_together_one_gets_the_store(store, tmp_path, local, after_a_death):
    place = tmp_path / "run.zarr" if local else store
    if after_a_death:
        dead = lease._this_process() | {"born": 0.0}
        write_bytes(place, "status/claim.1", json.dumps(dead).encode())
    assert winners(place) == 1


def test_a_run_that_came_while_this_one_waited_keeps_the_store(store, monkeypatch):
    monkeypatch.setattr(lease, "_require_free", lambda _: {1: ELSEWHERE})
    write_bytes(store, "status/claim.1", json.dumps(ELSEWHERE | {"pid": 2}).encode())
    with pytest.raises(InputError, match="process 2 on node7"), lease.claim(store):
        pass
    assert names_in(store, "status") == ["claim.1"]
