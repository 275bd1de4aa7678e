import os
import pickle
import zlib

import numpy as np
import pytest

from gclean_dist.search.job import Outcome
from gclean_dist.store import StoreError
from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.tasks.task import Part


def outcome(rows, seed=0):
    record = np.random.default_rng(seed).normal(size=(rows, 12))
    return Outcome(record[:2, :8], record, np.empty((0, 5)), np.empty((0, 8, 8)), np.inf, 2**40)


@pytest.fixture
def journal(tmp_path):
    prepare_journal(tmp_path)
    return StoreJournal(str(tmp_path), "id")


@pytest.mark.parametrize("rows", [0, 10, 3000])
def test_an_entry_comes_back_as_written(journal, rows):
    journal.enter(("pass2", 3), written := outcome(rows))
    read = journal.entry(("pass2", 3))
    np.testing.assert_array_equal(read.record, written.record)
    assert (read.depth, read.templates) == (np.inf, 2**40)
    assert journal.entry(("pass1", 3)) is None
    assert journal.entered("pass2", reports=True) == {3}


def test_an_entry_torn_between_two_writes_does_not_count(journal, tmp_path):
    journal.enter(("pass0", 3), outcome(3000, seed=1))
    file = tmp_path / "journal/pass0/c.3"
    stale = file.read_bytes()
    journal.enter(("pass0", 3), outcome(3000, seed=2))
    head = file.read_bytes()[: 2**18]
    for torn in (head + stale[len(head) :], head, b"", bytes(4)):
        file.write_bytes(torn)
        assert journal.entry(("pass0", 3)) is None


def test_a_file_that_is_being_written_is_no_entry(journal, tmp_path):
    journal.enter(("pass0", 3), None)
    (tmp_path / f"journal/pass0/c.{32 * 'a'}.partial").touch()
    assert journal.entered("pass0", reports=True) == {3}


def test_a_part_that_is_lost_is_named_and_never_misread(journal, tmp_path):
    journal.write([(part := Part("pass0", 3), np.arange(100.0))])
    assert journal.holds(part)
    os.truncate(tmp_path / "journal/pass0.parts/c.3.1", 500)
    assert not journal.holds(part)
    with pytest.raises(StoreError, match="is lost; the same command resumes"):
        journal.read([part])


@pytest.mark.parametrize("foreign", [os.getcwd, np.load, prepare_journal])
def test_a_file_that_names_a_function_is_refused(journal, tmp_path, foreign):
    journal.enter(("pass0", 0), None)
    content = pickle.dumps(foreign)
    (tmp_path / "journal/pass0/c.0").write_bytes(zlib.crc32(content).to_bytes(4) + content)
    with pytest.raises(StoreError, match="its journal is not ours"):
        journal.entry(("pass0", 0))


def test_a_stage_keeps_its_first_cut_through_a_resume(journal):
    assert journal.kept_threads("pass0", 4) == 4
    prepare_journal(journal.location)
    assert [journal.kept_threads(step, 2) for step in ("pass0", "pass5")] == [4, 2]
