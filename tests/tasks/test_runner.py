"""A toy job, in which each task of a step adds up its neighbours of the step before."""

from collections import Counter

import numpy as np
import pytest

from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.tasks.runner import Runner, ThisProcess
from gclean_dist.tasks.task import Done, Part, Task

WIDTH, STEPS = 6, 4
DONE, FAULTY = Counter(), set()


class Elsewhere(ThisProcess):
    """Does its calls last first, and so must hand parts on through the store."""

    remote = True

    def threads(self):
        return 3

    def finished(self):
        self._calls.reverse()
        return super().finished()


def add(key, scale, near):
    DONE[key] += 1
    total = 0 if key in FAULTY else scale * sum(near)
    return Done(total, [total], flawed=key in FAULTY)


def job(runner, steps=STEPS):
    scale = runner.share("scale", 0, lambda: 2)
    for step in range(steps):
        for index in range(WIDTH):
            around = range(max(0, index - 1), min(WIDTH, index + 2))
            near = [Part(f"step{step - 1}", one) if step else one for one in around]
            yield Task(f"step{step}", index, add, ((step, index), scale, near))


def wanted():
    values = np.arange(WIDTH)
    for _ in range(STEPS):
        values = 2 * np.convolve(values, [1, 1, 1], "same")
    return values.tolist()


def run(pool, journal, steps=STEPS):
    DONE.clear()
    runner = Runner(pool(), journal)
    return runner.reports(job(runner, steps))[-WIDTH:]


@pytest.fixture
def journal(tmp_path):
    prepare_journal(tmp_path)
    FAULTY.clear()
    return StoreJournal(str(tmp_path), "id")


@pytest.mark.parametrize("pool", [ThisProcess, Elsewhere])
@pytest.mark.parametrize("stored", [False, True])
def test_each_task_is_done_once_after_those_that_it_needs(pool, stored, journal):
    assert run(pool, journal if stored else None) == wanted()
    assert [*DONE.values()] == [1] * WIDTH * STEPS


def test_a_resumed_job_does_only_what_is_left(journal):
    run(Elsewhere, journal, steps=2)
    assert run(Elsewhere, journal) == wanted()
    assert {step for step, _ in DONE} == {2, 3}
    assert run(ThisProcess, journal) == wanted()
    assert not DONE


@pytest.mark.parametrize("pool", [ThisProcess, Elsewhere])
def test_parts_that_are_gone_are_made_again_as_far_as_they_are_needed(journal, tmp_path, pool):
    run(Elsewhere, journal)
    journal.clear()
    (tmp_path / "journal/step1/c.0").unlink()
    assert run(pool, journal) == wanted()
    assert set(DONE) == {(1, 0), (0, 0), (0, 1)}


def test_what_follows_from_a_flaw_is_tried_again(journal):
    FAULTY.add((1, 2))
    assert run(Elsewhere, journal) != wanted()
    FAULTY.clear()
    assert run(Elsewhere, journal) == wanted()
    assert (0, 2) not in DONE


def test_a_long_job_is_asked_for_only_as_workers_have_room():
    asked = []

    def tasks():
        for index in range(100):
            asked.append(index)
            yield Task("step", index, abs, (-index,))

    assert all(len(asked) <= report + 4 for _, report in Runner().run(tasks()))
    assert len(asked) == 100
