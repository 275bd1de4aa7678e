"""A job's speed-up on larger clusters: a PROJECTION from its recorded tasks, not a measurement.

    python benchmarks/projection.py TRACE.json [--workers N ...] [--check N]
        [--request SECONDS] [--delay SECONDS]

The trace is from recording.py. Its tasks go through the real runner, with a pool that only keeps a
clock. That counts the driver's recorded time, the scheduler, the requests of driver and workers to
the store and the bytes moved, at the costs stated below. A worker reads each part once. `--check`
also sends the tasks to a real scheduler with so many workers, where each waits out its time.
"""

import argparse
import heapq
import json
import time
from pathlib import Path

from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.pool import LINGERING, MOST_LINGERING, dask_pool
from gclean_dist.store.location import FILES_AT_ONCE
from gclean_dist.tasks.calls import Cost, Receipt
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Done, Part, Task

SENDING = 5e-4  # of the driver's connection to Dask, for each task
SCHEDULING = 1.5e-3  # of the scheduler's one core, for each task or shard
HANDLING, DELAY = 3e-3, 6e-3  # of a worker for each; and on the way there and back
REQUEST = 5e-3  # seconds for the store to answer, as a cluster's file system does
LINK, STORE = 5e8, 1e10  # bytes a second, of one worker and of the store for all of them


class Clockwork:
    """A pool of so many `workers` that does nothing but work out when each call would end."""

    remote = True

    def __init__(self, workers, network, *, shards=True):
        self.now, self.dispatch, self.moved, self.durations = 0.0, 0.0, 0, {}
        self._free, self._kept = [0.0] * workers, [set() for _ in range(workers)]
        (self.request, self._delay), self._shards = network, shards
        self._scheduler, self._store, self._ends = 0.0, 0.0, []

    def serve(self, journal):
        pass

    def threads(self):
        return len(self._free)

    def start(self, calls):
        for call in calls:
            self.now += self.dispatch + SENDING
            self._scheduler = max(self._scheduler, self.now) + SCHEDULING
            end = self._done(call.task.arguments[0], self._scheduler + self._delay / 2)
            heapq.heappush(self._ends, (end + self._delay / 2, call.task.key))

    def finished(self):
        lingering, ended = min(MOST_LINGERING, LINGERING * len(self._ends)), []
        self.now = max(self.now, self._ends[0][0]) + lingering
        while self._ends and self._ends[0][0] <= self.now:
            ended.append((heapq.heappop(self._ends)[1], Receipt(None, Cost(), [None])))
        return ended

    def _soonest(self, at):
        worker = min(range(len(self._free)), key=self._free.__getitem__)
        return worker, max(at, self._free[worker])

    def _done(self, task, at):
        worker, began = self._soonest(at)
        lacking = [tuple(one) for one in task["needs"] if tuple(one) not in self._kept[worker]]
        self._kept[worker].update(lacking)
        size = sum(one[-1] for one in lacking) + task["written"]
        trips = -(-len(lacking) // FILES_AT_ONCE) + -(-task["written"] // 2**24) + 1
        self._store, self.moved = max(self._store, self.now) + size / STORE, self.moved + size
        at = max(began + size / LINK, self._store) + trips * self.request
        at += HANDLING + task["cpu_seconds"]
        for scan in task["sent"]:
            self._free[worker] = at
            at = self._spread(scan, at) if self._shards else at + sum(scan)
        self._free[worker] = max(self._free[worker], at)
        self.durations[task["step"], task["index"]] = at - began - HANDLING
        return at

    def _spread(self, shards, at):
        ends = []
        self._scheduler += SCHEDULING * len(shards)
        for count, seconds in enumerate(shards, 1):
            worker, began = self._soonest(at + count * SCHEDULING + self._delay / 2)
            self._free[worker] = began + HANDLING + seconds
            ends.append(self._free[worker])
        return max(ends) + self._delay / 2


def tasks_of(phase, work, argument):
    """A phase's tasks, which wait for each other as the real ones did."""
    keys = {(one["step"], one["index"]) for one in phase["tasks"]}
    for one in phase["tasks"]:
        needs = {(step, index) for step, index, number, _ in one["needs"] if number >= 0} & keys
        yield Task(one["step"], one["index"], work, (argument(one), [Part(*key) for key in needs]))


def played(phases, pool):
    """The seconds of each phase, with the driver's own before all but the first."""
    seconds = []
    for phase in phases:
        began, pool.dispatch = pool.now, phase["during"] / len(phase["tasks"])
        pool.now += phase["before"] + phase["requests"] * pool.request if seconds else 0
        Runner(pool).reports(tasks_of(phase, print, lambda task: task))
        seconds.append(pool.now - began)
    return seconds


def on_real_workers(phases, workers, network):
    """The seconds that a real scheduler takes for tasks that wait, and what was projected."""
    import projection  # by this name the workers find `wait` too

    projected = sum(played(phases, model := Clockwork(workers, network, shards=False)))
    local = LocalProcesses(workers)
    try:
        with dask_pool(None, local, None, (None,) * 3, print) as pool:
            Runner(pool).reports(Task("first", i, time.sleep, (1,)) for i in range(workers))
            began = time.perf_counter()
            for phase in phases:
                own = phase["before"] + phase["requests"] * model.request
                time.sleep(0 if phase is phases[0] else own)
                waits = tasks_of(
                    phase, projection.wait, lambda t: model.durations[t["step"], t["index"]]
                )
                Runner(pool).reports(waits)
            return time.perf_counter() - began, projected
    finally:
        local.close()


def wait(seconds, _):
    time.sleep(seconds)
    return Done(None, [None])


def project(path, clusters, request, delay, check, verbose):
    trace, network = json.loads(Path(path).read_text()), (request, delay)
    phases, ends = trace["phases"], trace["phases"][0]["before"] + trace["after"]
    waiting = (phases[0]["requests"] + trace["requests"]) * request
    tasks = [task for phase in phases for task in phase["tasks"]]
    between = sum(phase["before"] for phase in phases[1:])
    alone = between + sum(one["cpu_seconds"] + sum(map(sum, one["sent"])) for one in tasks)
    print(
        f"Recorded: {len(tasks):,} tasks in {len(phases)} phases, which took "
        f"{between + sum(phase['seconds'] for phase in phases):.1f} s. One core needs "
        f"{alone:.0f} s, {between:.1f} s of that in the driver.\nThe driver takes "
        f"{phases[0]['before']:.1f} s more "
        f"to start and {trace['after']:.1f} s to finish.\nPROJECTION, not a measurement:\n"
        "Workers  Seconds  Speed-up  With start and finish  Speed-up  GB moved"
    )
    for workers in clusters:
        total = sum(each := played(phases, pool := Clockwork(workers, network)))
        print(
            f"{workers:7}{total:9.1f}{alone / total:10.1f}{total + ends + waiting:23.1f}"
            f"{(alone + ends) / (total + ends + waiting):10.1f}{pool.moved / 1e9:10.1f}"
        )
        for phase, seconds in zip(phases, each, strict=True) if verbose else ():
            cpu = [one["cpu_seconds"] for one in phase["tasks"]]
            print(
                f"    {phase['tasks'][0]['step']:24}{seconds:6.2f} s: driver "
                f"{phase['before']:.2f} s, "
                f"{len(cpu)} tasks of {sum(cpu):.1f} s, the longest {max(cpu):.2f} s"
            )
    if check:
        took, projected = on_real_workers(phases, check, network)
        print(
            f"On {check} real workers that wait, with no shards: {took:.1f} s for {projected:.1f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace")
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 16, 64, 128, 512])
    parser.add_argument("--request", type=float, default=REQUEST)
    parser.add_argument("--delay", type=float, default=DELAY)
    parser.add_argument("--check", type=int)
    parser.add_argument("--verbose", action="store_true", help="list the phases")
    project(*vars(parser.parse_args()).values())
