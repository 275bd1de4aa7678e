"""The driver of a search, which takes a run from its checked input to its finished store.

The driver runs in the user's own process. It holds the store's lease, gives the search a runner,
mends the faults that the checks find in the input, measures the known binaries and writes the
result. Workers never see the input: they read the conditioned series from the store. A search of a
few seconds needs no cluster, and the driver then does the tasks itself.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gclean_dist.bank.tiers import Bank
from gclean_dist.catalogue.account import lineage_line, search_summary
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.drivers.calibration import account_of_checks, as_options, other_families, remedies
from gclean_dist.drivers.ledger import Ledger
from gclean_dist.drivers.lineage import with_names
from gclean_dist.drivers.plan import Plan
from gclean_dist.drivers.preparation import Prepared
from gclean_dist.drivers.progress import Display
from gclean_dist.errors import InputError, RunError
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.inference.known import measure_known
from gclean_dist.location import Location
from gclean_dist.search.checks.examination import Verdict, examine
from gclean_dist.search.expected_time import pass_seconds
from gclean_dist.search.findings import are_trusted, failed
from gclean_dist.search.pipeline import completed, surveyed
from gclean_dist.search.problem import Problem
from gclean_dist.search.result import Result
from gclean_dist.search.visits import failures_line
from gclean_dist.store import RunInfo, read_result
from gclean_dist.store.bank import read_bank, write_bank
from gclean_dist.store.columns import Columns, DamageError
from gclean_dist.store.heritage import heritage_tables, read_heritage
from gclean_dist.store.identity import maker
from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.store.lease import Lease, claim
from gclean_dist.store.location import resolve
from gclean_dist.store.result import finish_run, known_list_table, listed_names
from gclean_dist.store.run import begin_run, write_run
from gclean_dist.tasks.calls import Receipt
from gclean_dist.tasks.runner import Pool, Runner, ThisProcess, Watch
from gclean_dist.tasks.task import Task
from gclean_dist.wording import clock, counted

MOST_MENDINGS = 5  # corrections of the input in a run; a gross fault takes one, refining it another
STATUS_SECONDS = 1.0  # between updates of the published progress, which cost the driver time
# A search of less expected work runs in the driver: starting workers and handing data on would
# cost half as much as the work itself.
SMALL_SECONDS = 3.0


class SearchDriver:
    """Takes the store `out` through one run, and tells the user on `display` how it goes.

    `started` is the `time.perf_counter()` of the user's call, so that the times reported include
    reading the input and starting the cluster.
    """

    def __init__(self, out: Location, display: Display, started: float) -> None:
        self._out, self._display, self._started = out, display, started

    def drive(
        self, prepare: Callable[[], Prepared], client: Any, local: LocalProcesses | None
    ) -> None:
        """Begin the run, resume it or mend its store; if nothing is left to do, only summarise it.

        `prepare` reads the input. It is called here so that the input's memory can be freed before
        the result is written. The work goes to the Dask `client` if there is one, else to the
        `local` processes, else to the plan's scheduler. If the local processes have not yet started
        and the search is small, the driver does it alone.

        The store is not touched before a cluster answers. If windows fail, the catalogue is still
        written, and `RunError` then names them.
        """
        prepared = prepare().as_stored(self._out)
        for line in prepared.described():
            self._display.say(line)
        stored, done = prepared.stored_run(self._out)
        if stored and done:
            if stored.code != prepared.info.code:
                _warn_of_release(self._out, stored)
            self._display.say(f"{self._out} is already complete")
            return self._conclude(self._summary(read_result(self._out)))
        problem = prepared.problem()
        likely = pass_seconds(problem, warm=prepared.start_from is not None).sum()
        if local and not local.started and likely < SMALL_SECONDS:
            client = local = None
        elif local:
            local.start()
        with self._pool(prepared.plan, client, local) as pool, claim(self._out) as lease:
            info, bank = self._opened(prepared, problem.bank)
            prepared, problem = replace(prepared, info=info), replace(problem, bank=bank)
            began, (low, high) = time.perf_counter(), (1e3 * edge for edge in problem.band)
            threads = counted(pool.threads(), "core")
            self._display.say(f"Searching {low:g} to {high:g} mHz on {threads}")
            while isinstance(outcome := self._search(prepared, problem, pool, lease), Prepared):
                prepared, problem = outcome, self._begun_again(outcome)
            info, result, tables = outcome
            del prepared, problem
            summary = self._finish(info, result, tables, lease, began)
        self._conclude(summary)
        if info.failures:
            raise RunError(f"{failures_line(info.failures)}; the same command tries again")
        return None

    def _pool(
        self, plan: Plan, client: Any, local: LocalProcesses | None
    ) -> AbstractContextManager[Pool]:
        if not (client or local or plan.scheduler):
            warm_up(helped=True, notify=self._display.say)
            return nullcontext(ThisProcess())

        from gclean_dist.cluster.pool import dask_pool  # loads Dask

        return dask_pool(client, local, plan.scheduler, plan.tls, self._display.say)

    def _opened(self, prepared: Prepared, bank: Bank) -> tuple[RunInfo, Bank]:
        """Begin or resume the run in the store, and return its record and the bank to search with.

        The store is checked again, since it may have changed before the lease was taken. A stored
        bank is used if it is whole; otherwise `bank` is written.
        """
        if stored := prepared.stored_run(self._out)[0]:
            info = replace(stored, complete=False, failures=(), inputs=prepared.info.inputs)
            write_run(self._out, info)
            self._display.say(f"Resuming {self._out}")
        else:
            begin_run(self._out, info := prepared.info)
        prepare_journal(self._out)
        try:
            return info, read_bank(self._out)
        except DamageError:
            write_bank(self._out, bank, prepared.reading.observation)
            return info, bank

    def _search(
        self, prepared: Prepared, problem: Problem, pool: Pool, lease: Lease
    ) -> Prepared | tuple[RunInfo, Result, dict[str, Columns]]:
        """Search the data, and return the run's record, result and tables, ready to be stored.

        If the checks find a fault that can be mended, it returns the corrected input instead, and
        the caller must search again.
        """
        info, known, reading, ledger = prepared.info, prepared.known, prepared.reading, Ledger()
        shards = None if prepared.plan.sky_shards == "auto" else int(prepared.plan.sky_shards)
        likely = list(pass_seconds(problem, warm=prepared.start_from is not None))
        if mended := self._mended(prepared, None):
            return mended
        journal = StoreJournal(resolve(self._out), info.id)
        runner = Runner(pool, journal, self._watcher(ledger, pool, lease, likely))
        (snapshot, warm), verdict = surveyed(problem, runner, prepared.start_from, shards), None
        likely[:] = pass_seconds(problem, warm=warm)
        if problem.settings.method != "paper":
            verdict = examine(snapshot, prepared.options.corrections, other_families(reading))
        if mended := self._mended(prepared, verdict):
            return mended
        checks = account_of_checks(prepared.options, info.mended, reading, verdict)
        for check in failed(checks):
            warnings.warn(f"{', '.join(info.inputs) or 'arrays'}: {check.line}", stacklevel=2)
        last, result = completed(snapshot, shards, warm=warm, modulations=are_trusted(checks))
        result = replace(result, checks=checks)
        tables = ledger.tables(result.duration)
        if known:
            listed = known.names, known.binaries
            result, tables["known"] = measure_known(
                last.problem, result, *listed, runner, priors=known.priors
            )
            tables["known_list"] = known_list_table(*listed, known.priors)
        result, heritage = with_names(result, listed_names(tables), prepared.heritage)
        tables |= heritage_tables(heritage if warm else replace(heritage, draws=()))
        lease.check()
        journal.clear()
        return replace(info, failures=tuple(ledger.failures)), result, tables

    def _mended(self, prepared: Prepared, verdict: Verdict | None) -> Prepared | None:
        """The input read again with the settings that mend its faults, or None to go on as it is.

        It is None if there is no fault, if calibration is off, if the input has been mended too
        often, or if it cannot be read with those settings.
        """
        settings = remedies(prepared.options, prepared.reading, verdict)
        if settings and prepared.settings.calibrate and prepared.info.mendings < MOST_MENDINGS:
            with suppress(InputError):  # the input lacks the channels, or too little would be left
                mended = prepared.mended(settings, prepared.info.mendings + 1)
                self._display.say(f"The checks call for {as_options(settings)}; searching again")
                return mended
        return None

    def _begun_again(self, prepared: Prepared) -> Problem:
        """Reset the store for a mended input, and return the new search problem.

        The journal is cleared first, so that tasks done on the faulty data can never be replayed.
        """
        problem = prepared.problem()
        StoreJournal(resolve(self._out), prepared.info.id).clear(entries_of="")
        write_bank(self._out, problem.bank, prepared.reading.observation)
        write_run(self._out, prepared.info)
        self._display.restart()
        return problem

    def _finish(
        self, info: RunInfo, result: Result, tables: dict[str, Columns], lease: Lease, began: float
    ) -> list[str]:
        """Write the result to the store, and return the lines that summarise it.

        `began` is the `time.perf_counter()` at which the search began, for the published timings.
        """
        searched = time.perf_counter()
        finish_run(self._out, info, with_drift_errors(result), tables)
        marks = np.diff([self._started, began, searched, time.perf_counter()])
        lease.progress = {"seconds": dict(zip(("start", "search", "finish"), marks, strict=True))}
        return self._summary(result)

    def _watcher(self, ledger: Ledger, pool: Pool, lease: Lease, seconds: list[float]) -> Watch:
        """A callback for the runner that logs each task, and shows and publishes the progress.

        `seconds` has the expected work of each pass, by which the passes are weighted. The caller
        may revise that list in place during the search.
        """
        published = 0.0

        def watch(_: Task, receipt: Receipt) -> None:
            nonlocal published
            lease.check()
            ledger.note(receipt, pool.threads())
            if not (logs := ledger.passes):
                return
            shares = np.divide(seconds, sum(seconds))
            done, replayed = shares[[*logs]] @ [(log.share, log.replayed) for log in logs.values()]
            index = min((i for i, log in logs.items() if log.share < 0.999), default=max(logs))
            stage = (
                f"Pass {index + 1} of {len(shares)} ({logs[index].tasks[0][0].batch.pass_.kind})"
            )
            left = self._display.advance(stage, done, replayed)
            if time.monotonic() > published + STATUS_SECONDS:
                rows, published = ledger.rows(), time.monotonic()
                lease.progress = {"stage": stage, "share": done, "left": left, "passes": rows}

        return watch

    def _summary(self, result: Result) -> list[str]:
        if not self._display.shown:
            return []
        earlier = read_heritage(self._out).catalogue(sampled=False).names
        return search_summary(result) + (
            [lineage_line(result.names, earlier)] if len(earlier) else []
        )

    def _conclude(self, summary: list[str]) -> None:
        for line in summary:
            self._display.say(line)
        self._display.say(
            f"Took {clock(time.perf_counter() - self._started)}. For the catalogue: "
            f"gclean export {self._out} catalogue.csv"
        )


def _warn_of_release(out: Location, stored: RunInfo) -> None:
    made_by = maker(stored)
    if not stored.code and (stored.known or stored.start_from):
        made_by += ", which compared lists of sources only to six figures"
    warnings.warn(
        f"{out}: is the work of another release, {made_by}; --overwrite searches again "
        "with this one",
        stacklevel=2,
    )
