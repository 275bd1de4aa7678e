"""Sample a run, and PROJECT from the times of its tasks how larger clusters would do.

    python benchmarks/sample_projection.py RUN.zarr [WORKERS]

The posterior stays in the store. A round's tasks are played through in their order, each as soon as
the driver has made it, and the next round waits for all of them. The driver's CPU time between the
rounds is serial. Start-up and a network's delays are left out, as in projection.py.
"""

import sys
import time
from unittest import mock

from gclean_dist.cluster.mapping import Mapper
from gclean_dist.search.tasks import Timed
from projection import CLUSTERS, Task, dask_costs, makespan

import gclean_dist
from gclean_dist.drivers.sampling import SamplingDriver


def recorded(store, workers):
    """The wall and CPU seconds of the driver's whole sampling, and each round's tasks."""
    rounds, spent, run_tasks, sample = [], [], Mapper.__call__, SamplingDriver._sample

    def timed_tasks(mapper, tasks):
        start = time.process_time()
        outcomes, seconds = zip(*run_tasks(mapper, map(Timed, tasks)), strict=True)
        each = (time.process_time() - start) / len(seconds)
        rounds.append([Task(at, one, (at + 1) * each, 0, 0) for at, one in enumerate(seconds)])
        return iter(outcomes)

    def timed_sample(*arguments):
        wall, cpu = time.perf_counter(), time.process_time()
        sample(*arguments)
        spent.extend([time.perf_counter() - wall, time.process_time() - cpu])

    with (
        mock.patch.object(Mapper, "__call__", timed_tasks),
        mock.patch.object(SamplingDriver, "_sample", timed_sample),
    ):
        gclean_dist.sample(store, workers=workers, overwrite=True)
    return *spent, rounds


def project(store, own=2):
    own = int(own)
    took, driver, rounds = recorded(store, own)
    handing = sum(tasks[-1].submitted for tasks in rounds)
    alone = driver + sum(task.seconds for tasks in rounds for task in tasks)
    serial, (scheduling, hop) = driver - handing, dask_costs()
    longest = sum(max(task.seconds for task in tasks) for tasks in rounds)
    print(
        f"Recorded: {alone:.0f} s of CPU in {sum(map(len, rounds))} tasks. The driver took "
        f"{serial:.1f} s between the rounds and {handing:.1f} s within them, and each round's "
        f"longest task {longest:.1f} s in all\nPROJECTION, not a measurement:\n"
        "Workers  Seconds  Speed-up  Efficiency"
    )
    for workers in sorted({own, *CLUSTERS}):
        seconds = serial + sum(makespan(tasks, workers, scheduling, hop) for tasks in rounds)
        print(f"{workers:7}{seconds:9.1f}{alone / seconds:10.1f}{alone / seconds / workers:12.0%}")
    print(f"Measured on {own}: {took:.1f} s")


if __name__ == "__main__":
    project(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
