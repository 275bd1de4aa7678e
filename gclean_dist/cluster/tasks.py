"""What workers do: neighbouring windows of one pass, unless the journal has them already.

A task may be run any number of times, anywhere, with the same result. It stores its outcomes before
it reports them, under a digest of all that they follow from. Resuming a run is therefore only
submitting it again.
"""

import hashlib
import pickle
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.strips import Strip, joined
from gclean_dist.band.windows import Window
from gclean_dist.bank.tiers import Bank
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.shards import ShardedScan, Sharding
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.stage import Stage, job_for, strip_after
from gclean_dist.store.bank import read_bank
from gclean_dist.store.journal import Entry, marked, probe_journal, read_entry, write_entry
from gclean_dist.store.location import StoreError, first_line, read_attributes
from gclean_dist.version import CODE, __version__


@dataclass(frozen=True)
class Run:
    """The store that tasks work for, and who asks them to.

    `location` is an absolute path or a URL. `id` is the one in the store's root, by which a worker
    knows that it sees this very store. `version` and `code` are the driver's release and the digest
    of its source, which workers must share.
    """

    location: str
    id: str
    version: str = __version__
    code: str = CODE


@dataclass(frozen=True, eq=False)
class Batch:
    """What one task is given: some neighbouring `windows` of one pass.

    `origin` is a digest of all that the stage follows from, and `weight_harmonics` as much of the
    time weight's Fourier series as these windows need. A stage's first pass starts from the
    `opening` strip of residual and sources, and its `last` hands nothing on. Once workers have died
    again and again, windows leave a `mark` while they run, to tell which one is the cause.
    """

    run: Run
    origin: str
    pass_: Pass
    windows: Sequence[Window]
    weight_harmonics: ComplexArray
    opening: Strip | None
    sharding: Sharding
    last: bool
    mark: str | None


@dataclass(frozen=True, eq=False)
class Report:
    """A task's `outcomes`, the stored `entry` of those that did not fail, and why others did.

    `store_seconds` is its wall time on the journal. The next pass gets the `strips`, and a
    `digest` of all that they follow from.
    """

    outcomes: dict[int, Outcome]
    entry: Entry
    failures: dict[int, str]
    replayed: bool
    store_seconds: float
    strips: list[Strip]
    digest: str


def check(run: Run) -> None:
    """Raise unless this process can work for a run.

    It must have the run's code, find the run's id and bank at the store's location, and be able to
    write to the journal. The bank stays loaded for the tasks to come.
    """
    _bank(run)
    probe_journal(run.location)


def do_batch(batch: Batch, bare_stage: bytes, *before: Report) -> Report:
    """Do a batch's windows on a worker, store their outcomes in the journal, and report them.

    `bare_stage` is the pickled `Stage` without bank and harmonics, and `before` are the reports of
    the neighbouring tasks in the pass before. Windows that the journal has are not done again. One
    that fails keeps its sources, and doesn't stop the others.
    """
    warm_up()
    after = _digest(batch.origin, batch.windows, *(report.digest for report in before))
    place = batch.run.location, batch.pass_.index, batch.windows[0].index
    start = time.perf_counter()
    entry = read_entry(*place, after) or Entry(after, "", {}, {})
    stored, store_seconds = len(entry.outcomes), time.perf_counter() - start
    outcomes, failures, strips = _do_windows(batch, bare_stage, before, entry)
    if not (replayed := len(entry.outcomes) == stored):
        start = time.perf_counter()
        write_entry(*place, entry := replace(entry, worker=_worker()))
        store_seconds += time.perf_counter() - start
    digest = _digest(after, *(one.sources.tobytes().hex() for one in outcomes.values()))
    return Report(outcomes, entry, failures, replayed, store_seconds, strips, digest)


def _do_windows(
    batch: Batch, bare_stage: bytes, before: Sequence[Report], entry: Entry
) -> tuple[dict[int, Outcome], dict[int, str], list[Strip]]:
    """The outcomes, the failures and the strips. The `entry` gains the outcomes that it lacks."""
    clocks = _clocks()
    stage = replace(_stage(batch.run, bare_stage), weight_harmonics=batch.weight_harmonics)
    earlier = [strip for report in before for strip in report.strips]
    strip = batch.opening or joined(earlier, stage.needed(*batch.windows), stage.duration)
    outcomes, failures, strips = {}, {}, []
    with ShardedScan(batch.sharding) as scan:
        for window in batch.windows:
            job, index = job_for(stage, batch.pass_, window, strip), window.index
            scan.begin(job)
            outcome = entry.outcomes.get(index) or _tried(batch, job, scan)
            if isinstance(outcome, str):
                failures[index], outcome = outcome, batch.pass_.failed(job)
            outcomes[index] = outcome
            if not batch.last:
                strips.append(strip_after(stage, job, strip, outcome))
            (wall, cpu), clocks = (_clocks() - clocks).tolist(), _clocks()
            if index not in entry.outcomes and index not in failures:
                entry.outcomes[index] = outcome
                entry.timings[index] = replace(scan.timing, seconds=wall, cpu_seconds=cpu)
    return outcomes, failures, strips


def _worker() -> str:
    """The address of the Dask worker that does this task, or "driver" if the run itself does."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return str(distributed.get_worker().address)
    return "driver"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _clocks() -> FloatArray:
    return np.array([time.perf_counter(), time.thread_time()])


def _tried(batch: Batch, job: Job, scan: ShardedScan) -> Outcome | str:
    """The job's outcome, or why it has none."""
    name = f"{batch.mark}-{job.pass_.index}-{job.window.index}"
    with marked(batch.run.location, name) if batch.mark else nullcontext(False) as fatal:
        if fatal:
            return "its worker died"
        try:
            return job.run(scan)
        except Exception as error:
            traceback.print_exc()
            return f"{type(error).__name__}: {first_line(error)}"


@lru_cache(maxsize=2)
def _bank(run: Run) -> Bank:
    if run.code != CODE:  # of a worker that joined since the last check
        raise RunError(f"a worker's gclean_dist has the code {CODE}, and the run's {run.code}")
    if (read_attributes(run.location) or {}).get("id") != run.id:
        raise StoreError(f"a worker doesn't see this run's store at {run.location}")
    return read_bank(run.location)


@lru_cache(maxsize=2)
def _stage(run: Run, bare_stage: bytes) -> Stage:
    bank = _bank(run)
    stage: Stage = pickle.loads(bare_stage)
    return replace(stage, bank=bank)
