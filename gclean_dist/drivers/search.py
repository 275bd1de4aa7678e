"""A run from its checked input to its finished store.

The driver is the user's own process. It holds the store's lease, hands the windows to the cluster
stage by stage, does the steps that need the whole band, measures the known binaries and writes the
result. Workers never see the input: they get strips of spectrum from here, and the bank from the
store. A search of a few seconds needs no cluster, and the driver then does the tasks itself.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gclean_dist.bank.tiers import Bank
from gclean_dist.catalogue.account import account
from gclean_dist.catalogue.health import window_column
from gclean_dist.cluster.costs import pass_shares, search_seconds
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.stages import LocalExecutor, PassLog, failures_line
from gclean_dist.cluster.tables import pass_row, pass_table, record_table, timing_table
from gclean_dist.cluster.tasks import Run
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.drivers.preparation import Prepared
from gclean_dist.drivers.progress import Display, clock, counted, unmeasured_line
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.inference.known import measure_known
from gclean_dist.location import Location
from gclean_dist.search.job import MEASURE_COLUMNS, Pass
from gclean_dist.search.pipeline import solve
from gclean_dist.search.result import Result
from gclean_dist.search.schedule import schedule
from gclean_dist.search.snapshot import Problem, problem_for
from gclean_dist.store import RunInfo, read_result
from gclean_dist.store.bank import read_bank, write_bank
from gclean_dist.store.columns import DamageError
from gclean_dist.store.identity import maker
from gclean_dist.store.journal import prepare_journal
from gclean_dist.store.lease import Lease, claim
from gclean_dist.store.location import resolve
from gclean_dist.store.result import finish_run, known_list_table
from gclean_dist.store.run import begin_run, write_run

STATUS_SECONDS = 0.5  # between updates of the published progress, which cost the driver time
SMALL_SECONDS = 4.0  # of work; loading Dask and starting workers would cost half as much

# Makes ready whatever does a run's tasks, given the run and what is to watch them.
MakeExecutor = Callable[[Run, Callable[[list[PassLog]], None]], LocalExecutor]


class SearchDriver:
    """Takes the store `out` through one run, and tells the user on `display` how it goes.

    `started` is the `time.perf_counter()` of the user's call, so that the times reported include
    reading the input and starting the cluster.
    """

    def __init__(self, out: Location, display: Display, started: float) -> None:
        self._out, self._display, self._started = out, display, started

    def drive(self, prepared: Prepared, client: Any, local: LocalProcesses | None) -> None:
        """Begin the run, resume it or mend its store; if nothing is left to do, only summarise it.

        The work goes to the Dask `client` if there is one, else to the `local` processes, else to
        the plan's scheduler. Local ones that have not yet started are spared a small search. The
        store is not touched before a cluster answers. If windows fail, the catalogue is still
        written, and `RunError` then names them.
        """
        for line in prepared.described():
            self._display.say(line)
        stored, done = prepared.stored_run(self._out)
        if stored and done:
            if stored.code != prepared.info.code:
                _warn_of_release(self._out, stored)
            self._display.say(f"{self._out} is already complete")
            return self._conclude(self._summary(read_result(self._out)))
        observation, band = prepared.reading.observation, prepared.reading.band
        problem = problem_for(observation, band, prepared.settings, prepared.made_bank())
        with (
            self._executors(prepared, problem, client, local) as make_executor,
            claim(self._out) as lease,
        ):
            info, bank = self._opened(prepared, problem.bank)
            info, summary = self._search(
                prepared, replace(problem, bank=bank), info, make_executor, lease
            )
        self._conclude(summary)
        if info.failures:
            raise RunError(f"{failures_line(info.failures)}; the same command tries again")
        return None

    @contextmanager
    def _executors(
        self, prepared: Prepared, problem: Problem, given: Any, local: LocalProcesses | None
    ) -> Iterator[MakeExecutor]:
        """Reach the cluster for the length of the block, if the search needs one."""

        def without_cluster(run: Run, watch: Callable[[list[PassLog]], None]) -> LocalExecutor:
            warm_up(helped=True, notify=self._display.say)
            return LocalExecutor(run, watch)

        if local and not local.started:
            if search_seconds(problem, warm=prepared.start_from is not None) < SMALL_SECONDS:
                yield without_cluster
                return
            local.start()

        from gclean_dist.cluster.connection import connected, wait_for_workers  # these load Dask
        from gclean_dist.cluster.execution import Executor

        def on_cluster(run: Run, watch: Callable[[list[PassLog]], None]) -> LocalExecutor:
            self._display.say(f"Dashboard: {client.dashboard_link}")
            wait_for_workers(client, workers, local, self._display.say)
            shards = prepared.plan.sky_shards
            return Executor(client, run, shards if isinstance(shards, int) else None, watch)

        plan = prepared.plan
        with connected(given, local, plan.scheduler, plan.tls) as (client, workers):
            yield on_cluster

    def _opened(self, prepared: Prepared, bank: Bank) -> tuple[RunInfo, Bank]:
        """Make the store ready for tasks. It may have changed before the lease was ours."""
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
        self,
        prepared: Prepared,
        problem: Problem,
        info: RunInfo,
        make_executor: MakeExecutor,
        lease: Lease,
    ) -> tuple[RunInfo, list[str]]:
        reading, known = prepared.reading, prepared.known
        passes = schedule(prepared.settings, warm=prepared.start_from is not None)
        shares, published = pass_shares(passes), [0.0]

        def watch(logs: list[PassLog]) -> None:
            lease.check()
            going = [log.pass_ for log in logs if log.stage is logs[-1].stage]
            stage = _passes_line(going, len(passes))
            done, replayed = shares[: len(logs)] @ [(log.share, log.replayed) for log in logs]
            left = self._display.advance(stage, done, replayed)
            if time.monotonic() > published[0] + STATUS_SECONDS:
                rows, published[0] = [pass_row(log) for log in logs], time.monotonic()
                lease.progress = {"stage": stage, "share": done, "left": left, "passes": rows}

        executor = make_executor(Run(resolve(self._out), info.id), watch)
        threads = executor.threads()
        low, high = (1e3 * edge for edge in reading.band)
        self._display.say(f"Searching {low:g} to {high:g} mHz on {counted(threads, 'core')}")
        began = time.perf_counter()
        problem, result = solve(problem, executor, prepared.start_from, executor.run_tasks)
        searched = time.perf_counter()
        tables = {
            "record": record_table(executor.logs),
            "timings": timing_table(executor.logs, result.duration),
            "passes": pass_table(executor.logs),
        }
        if known:
            result, tables["known"] = measure_known(problem, result, known.names, known.binaries)
            tables["known_list"] = known_list_table(known.names, known.binaries)
        lease.check()
        info = replace(info, failures=tuple(executor.failures))
        with ThreadPoolExecutor(1) as beside:
            summary = beside.submit(self._summary, result)
            info = finish_run(self._out, info, with_drift_errors(result), tables)
        marks = np.diff([self._started, began, searched, time.perf_counter()])
        lease.progress = {"seconds": dict(zip(("start", "search", "finish"), marks, strict=True))}
        return info, summary.result()

    def _summary(self, result: Result) -> list[str]:
        if not self._display.shown:
            return []
        snr = result.measures[:, MEASURE_COLUMNS.index("snr")]
        chi2, freedom = (window_column(result, name).sum() for name in ("chi2", "freedom"))
        low, high = (1e3 * edge for edge in result.band)
        found = (
            f"{counted(len(snr), 'source')} from {low:g} to {high:g} mHz, "
            f"{np.count_nonzero(snr > 20):,} above SNR 20; the residual's χ² is "
            f"{chi2 / freedom:.3f} per degree of freedom"
        )
        unmeasured = int(np.isnan(snr).sum())
        return [found, *account(result), *([unmeasured_line(unmeasured)] if unmeasured else [])]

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


def _passes_line(going: list[Pass], count: int) -> str:
    first, last = going[0].index + 1, going[-1].index + 1
    kinds = ", ".join(dict.fromkeys(pass_.kind for pass_ in going))
    which = f"Pass {first}" if first == last else f"Passes {first} to {last}"
    return f"{which} of {count} ({kinds})"
