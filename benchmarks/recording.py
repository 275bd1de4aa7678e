"""Run a search or a sampling on this machine, cut as for a large cluster, and record its tasks.

    python benchmarks/recording.py TRACE.json THREADS run DATA --out RUN.zarr [OPTIONS]
    python benchmarks/recording.py TRACE.json THREADS sample RUN.zarr [OPTIONS]

After THREADS comes any `gclean` command. Its tasks are those that so many workers would get, or
with 0 those that suit this machine. It prints the CPU time and the peak memory of the driver, the
scheduler and the workers, and the longest job. projection.py plays the trace on larger clusters.
"""

import json
import resource
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import psutil

from gclean_dist.cli import main
from gclean_dist.store import location
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import parts_in


class Trace:
    """Phases of tasks. All of one phase have ended before the driver begins the next.

    A phase has the CPU seconds of the driver's main thread `before` its first task, and
    `during` all the others. Since the phase before, that thread has waited for the store so many
    times: its `requests`, each of which may be for several files.
    """

    def __init__(self):
        self.phases, self.longest, self._open = [], 0.0, {}
        self.start, self._cpu, self._requests = 0.0, 0.0, Counter()

    def counting(self, wait):
        def counted(request):
            self._requests[threading.current_thread()] += 1
            return wait(request)

        return counted

    def patches(self):
        run, call, noted = Runner._run, Runner._call, Runner._noted

        def traced_run(runner, coming, queue):
            self._open = {"tasks": {}, "during": 0.0, "began": time.perf_counter()}
            yield from run(runner, coming_in_order(coming, self._open), queue)

        def coming_in_order(coming, phase):
            for task in coming:
                phase["tasks"][task.key] = {"step": task.step, "index": task.index}
                yield task

        def traced_call(runner, task):
            if "before" not in (phase := self._open):
                phase["before"] = self._spent()
                self.start = self.start if self.phases else time.process_time()
                self.phases.append(phase)
            phase["requests"] = phase.get("requests", 0) + self._asked()
            needs = [[*part, _size(runner, part)] for part in parts_in(task.arguments)]
            phase["tasks"][task.key]["needs"] = needs
            return call(runner, task)

        def traced_noted(runner, key, receipt, queue):
            visits, cost, phase = getattr(receipt.report, "visits", []), receipt.cost, self._open
            jobs = [one.cpu_seconds + sum(map(sum, one.sent)) for one in visits]
            self.longest = max(self.longest, *jobs or [cost.cpu_seconds])
            phase["tasks"][key] |= cost._asdict() | {"sent": [s for v in visits for s in v.sent]}
            phase["during"] += self._spent()
            phase["seconds"] = time.perf_counter() - phase["began"]
            return noted(runner, key, receipt, queue)

        return {"_run": traced_run, "_call": traced_call, "_noted": traced_noted}

    def write(self, path):
        phases = [one | {"tasks": [*one["tasks"].values()]} for one in self.phases]
        phases[0]["before"] = self.start
        ending = {"after": self._spent(), "requests": self._asked()}
        Path(path).write_text(json.dumps({"phases": phases} | ending))

    def _asked(self):
        return self._requests.pop(threading.main_thread(), 0)

    def _spent(self):
        before, self._cpu = self._cpu, time.thread_time()
        return self._cpu - before


def _size(runner, part):
    from gclean_dist.store.journal import _part_file

    return (Path(runner.journal.location) / _part_file(part)).stat().st_size


def watch_cluster(seen, watching):
    """Keep the CPU seconds and the peak bytes of the scheduler, first, and of each worker."""
    while True:
        with suppress(psutil.Error, OSError, IndexError):
            for spawner in psutil.Process().children():
                for process in sorted(spawner.children(), key=lambda one: one.pid):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
                    seen[process.pid] = sum(process.cpu_times()[:2]), peak
        watching[0] = time.thread_time()
        time.sleep(2)


def record(path, threads, command):
    trace, seen, began = Trace(), {}, time.perf_counter()
    threading.Thread(target=watch_cluster, args=(seen, watching := [0.0]), daemon=True).start()
    patches = trace.patches() | ({"threads_for": lambda *_: threads} if threads else {})
    with ExitStack() as stack, suppress(SystemExit):
        stack.enter_context(mock.patch.multiple(Runner, **patches))
        stack.enter_context(mock.patch.object(location, "sync", trace.counting(location.sync)))
        main(command)
    trace.write(path)
    (scheduler, _), *workers = seen.values()
    driver, work = time.process_time() - watching[0], sum(seconds for seconds, _ in workers)
    total, peak = driver + scheduler + work, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{time.perf_counter() - began:.1f} s for {sum(len(one['tasks']) for one in trace.phases)} "
        f"tasks. CPU: workers {work:.1f} s, driver {driver:.1f} s, of which "
        f"{trace.start:.1f} s at first, and scheduler {scheduler:.1f} s\n"
        f"Driver and scheduler: {(driver + scheduler) / total:.2%} of all CPU time. "
        f"The longest job: {trace.longest:.2f} s, or {trace.longest / total:.2%}\n"
        f"Peak memory: driver {1024 * peak / 1e9:.2f} GB, "
        f"a worker {max(size for _, size in workers) / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    record(sys.argv[1], int(sys.argv[2]), sys.argv[3:]) if len(sys.argv) > 3 else sys.exit(__doc__)
