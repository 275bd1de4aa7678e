import numpy as np
import pytest

from gclean_dist.search.job import Outcome
from gclean_dist.store.journal import (
    Entry,
    Timing,
    kept_threads,
    prepare_journal,
    read_entry,
    write_entry,
)


def entry(rows, seed=0, after="history"):
    record = np.random.default_rng(seed).normal(size=(rows, 12))
    outcome = Outcome(record[:2, :8], record, np.empty((0, 5)), np.empty((0, 8, 8)), np.inf, 2**40)
    return Entry(after, "worker", {7: outcome, 3: outcome}, {7: Timing(1.5), 3: Timing(0.5)})


@pytest.fixture
def store(tmp_path):
    prepare_journal(tmp_path)
    return tmp_path


@pytest.mark.parametrize("rows", [0, 10, 3000])
def test_an_entry_comes_back_as_written(store, rows):
    write_entry(store, 2, 3, written := entry(rows))
    read = read_entry(store, 2, 3, "history")
    assert read.timings == written.timings
    np.testing.assert_array_equal(read.outcomes[3].record, written.outcomes[3].record)
    assert (read.outcomes[7].depth, read.outcomes[7].templates) == (np.inf, 2**40)
    assert read_entry(store, 1, 3, "history") is None
    assert read_entry(store, 2, 3, "another history") is None


def test_an_entry_torn_between_two_writes_does_not_count(store):
    write_entry(store, 0, 3, entry(3000, seed=1))
    file = store / "journal/c.0.3.0"
    stale = file.read_bytes()
    write_entry(store, 0, 3, entry(3000, seed=2))
    head = file.read_bytes()[: 2**18]
    for torn in (head + stale[len(head) :], head, b""):
        file.write_bytes(torn)
        assert read_entry(store, 0, 3, "history") is None


def test_a_stage_keeps_its_first_cut_through_a_resume(store):
    assert kept_threads(store, 0, 4) == 4
    prepare_journal(store)
    assert [kept_threads(store, index, 2) for index in (0, 5)] == [4, 2]
