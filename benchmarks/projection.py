"""A run's speed-up on larger clusters: a PROJECTION from its recorded tasks, not a measurement.

    python benchmarks/projection.py RUN.zarr

The windows are played through with their recorded CPU times and dependencies. A free worker takes
the ready task of the earliest pass, costliest first. Dask's own costs are timed here, on loopback.
A scan that the run sent out in shards is spread over all workers, at the cost of a round trip.
Start-up, writing the result and a network's delays are left out. The run's own number of workers is
projected too, to be compared with the time that it took.
"""

import heapq
import sys
import time
from dataclasses import dataclass, field

import numpy as np
import psutil
from distributed import as_completed

from gclean_dist.cluster.connection import connect_local
from gclean_dist.cluster.costs import batched
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.store import read_result, read_table
from gclean_dist.store.lease import read_status

CLUSTERS = 16, 128, 1024
SUBMITTING = 1.3e-4  # the run's seconds for each further task
REPORT_BYTES = 150_000  # a year's mean, strips included


@dataclass(eq=False)
class Task:
    pass_: int
    seconds: float
    submitted: float
    shard_seconds: float  # of each worker
    scans: int
    needs: int = 0
    followers: list = field(default_factory=list)


def dask_costs(width=150, depth=10):
    """The scheduler's CPU seconds for each task of a stage, and the delay from one to the next."""

    def task(*_):
        return bytes(REPORT_BYTES)

    def stage(client, name, width, depth):
        start, before, futures = time.perf_counter(), [], []
        for pass_ in range(depth):
            near = [before[max(0, i - 3) : i + 4] for i in range(width)]
            calls = {f"{name}-{pass_}-{i}": (task, *some) for i, some in enumerate(near)}
            futures += (before := client.get(calls, list(calls), sync=False))
        for finished in as_completed(futures, loop=client.loop).batches():
            client.gather(finished)
        return (time.perf_counter() - start) / depth

    local = LocalProcesses(2)
    client, workers = connect_local(local)
    try:
        client.wait_for_workers(workers)
        scheduler = psutil.Process(client.run_on_scheduler(lambda: psutil.Process().pid))
        hop = stage(client, "narrow", 2, 100)
        start = sum(scheduler.cpu_times()[:2])
        stage(client, "wide", width, depth)
        return (sum(scheduler.cpu_times()[:2]) - start) / (width * depth), hop
    finally:
        client.close()
        local.close()


def recorded_stages(passes, timings, workers):
    """Each stage's tasks, as a run on so many workers would cut them."""
    stages = []
    for row in (dict(zip(passes, row, strict=True)) for row in zip(*passes.values(), strict=True)):
        if row["driver_seconds"]:
            stages.append([])
            before, submitted = [], 0.0
        own = {key: values[timings["pass"] == row["pass"]] for key, values in timings.items()}
        parts, tasks = list(batched(own["bins"], own["likely_seconds"], workers)), []
        submitted += row["dispatch_seconds"] + SUBMITTING * max(0, len(parts) - row["tasks"])
        for part in parts:
            seconds = own["cpu_seconds"][part].sum() + row["store_seconds"] / row["tasks"]
            shards, scans = (own[name][part].sum() for name in ("shard_seconds", "sent_scans"))
            task = Task(row["pass"], seconds, submitted, shards / workers, scans)
            low, high = own["needs_low"][part].min(), own["needs_high"][part].max()
            for other, first, stop in before:
                if first < high and stop > low:
                    other.followers.append(task)
                    task.needs += 1
            tasks.append((task, own["touches_low"][part].min(), own["touches_high"][part].max()))
        stages[-1].extend(task for task, *_ in tasks)
        before = tasks
    return stages


def makespan(tasks, workers, scheduling, hop):
    """When a stage's last report is in. The scheduler starts one task at a time."""
    needs = {task: task.needs for task in tasks}
    coming = [(task.submitted, id(task), task) for task in tasks if not task.needs]
    heapq.heapify(coming)
    free, ready, now, ends = [0.0] * workers, [], 0.0, dict.fromkeys(tasks, 0.0)
    while coming or ready:
        now = max(now, free[0], 0 if ready else coming[0][0])
        while coming and coming[0][0] <= now:
            task = heapq.heappop(coming)[2]
            heapq.heappush(ready, (task.pass_, -task.seconds, id(task), task))
        task, now = heapq.heappop(ready)[3], now + scheduling
        heapq.heapreplace(free, end := now + task.seconds + task.scans * hop)
        if task.shard_seconds:  # shards go first, so they put off all else
            free, end = [max(at, now) + task.shard_seconds for at in free], end + task.shard_seconds
        for follower in task.followers:
            needs[follower] -= 1
            ends[follower] = max(ends[follower], end + hop, follower.submitted)
            if not needs[follower]:
                heapq.heappush(coming, (ends[follower], id(follower), follower))
    return max(free) + hop


def pause_seconds(passes, workers, scheduling, hop):
    """An upper bound for the pauses' tasks, of which only the count, sum and longest are known."""
    count, total, longest = (
        passes[name] for name in ("pause_tasks", "pause_seconds", "longest_pause_seconds")
    )
    waiting = np.where(count > workers, (total - longest) / workers, 0)
    return (np.maximum(waiting, count * scheduling) + longest + hop * (count > 0)).sum()


def project(store):
    passes, timings = read_table(store, "passes"), read_table(store, "timings")
    timings["bins"] = (timings["high"] - timings["low"]) * read_result(store).duration
    serial, (scheduling, hop) = passes["driver_seconds"].sum(), dask_costs()
    alone = serial + passes["work_seconds"].sum() + passes["pause_seconds"].sum()
    print(
        f"Recorded: {alone:.0f} s of CPU, {serial:.2f} s of it serial, between the stages\n"
        f"Dask: {1e3 * scheduling:.2f} ms of the scheduler for each task, and {1e3 * hop:.0f} ms "
        "from a task to one that follows it\nPROJECTION, not a measurement:\n"
        "Workers  Tasks  Seconds  Speed-up  Efficiency  Pauses  Each stage's longest chain, s"
    )
    own = int(passes["threads"].max())
    for workers in sorted({own, *CLUSTERS}):
        stages = recorded_stages(passes, timings, workers)
        paused = pause_seconds(passes, workers, scheduling, hop)
        staged = sum(makespan(tasks, workers, scheduling, hop) for tasks in stages)
        seconds = serial + paused + staged
        chains = " + ".join(f"{makespan(tasks, len(tasks), 0, hop):.2f}" for tasks in stages)
        print(
            f"{workers:7}{sum(map(len, stages)):7}{seconds:9.2f}{alone / seconds:10.1f}"
            f"{alone / seconds / workers:12.0%}{paused:8.2f}  {chains}"
        )
    took = read_status(store)["progress"]["seconds"]["search"]
    print(f"Measured on {own}: {took:.2f} s")


if __name__ == "__main__":
    project(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
