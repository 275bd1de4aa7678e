"""A trace for projection.py of a posterior that would take this machine many hours to record.

    python benchmarks/long_posterior.py RUN.zarr CHAINS WORKERS RECORDED.json TRACE.json

The tasks are the real ones of the run's default sampling on so many workers. Their times are a
MODEL: the sampler's own estimate, scaled by real rounds of a few windows along the band. The
RECORDED trace of a smaller posterior with two chains gives the driver's time for each task, and
the share of the catalogue. Its barriers are scaled by the chains and by the best fit's sources.
"""

import json
import sys
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np

from gclean_dist.inference.sampler.annealing import HOT_ROUNDS
from gclean_dist.inference.sampler.chains import DATA_BINS, DRAWS, SWEEPS, Sampler, rounds_for
from gclean_dist.inference.sampler.posterior import pieces_of
from gclean_dist.inference.sampler.rounds import BURN_IN
from gclean_dist.inference.sampler.tilings import window_seconds
from gclean_dist.search.settings import Settings
from gclean_dist.store import read_result
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import SHARED, parts_in

TIMED = 24  # windows, at even steps of the band's likely cost
RECORDED_SOURCES = 11_400  # in a year's best fit
SOURCE_BYTES, SHARED_BYTES = 200, 3 * 8 * DATA_BINS  # in a draw with its faint ones; of any part


def timed_windows(sampler, chains, frequency):
    """The middle bins of some windows, and each one's real CPU time over its likely time."""
    windows = sampler.windows(0)
    likely = window_seconds(windows, frequency, sampler.stage.duration)
    chosen = np.unique(
        np.searchsorted(likely.cumsum(), (np.arange(TIMED) + 0.5) * likely.sum() / TIMED)
    )
    one, ratios = replace(chains, rounds=HOT_ROUNDS, sources=chains.sources[:1]), []
    for index in chosen:
        with mock.patch.object(Sampler, "windows", return_value=windows[index : index + 1]):
            runner = Runner()
            for tasks in sampler.rounds(one, BURN_IN, runner):  # the first gathers the faint ones
                began = time.process_time()
                runner.reports(tasks.tasks)
        ratios.append((time.process_time() - began) / likely[index])
    return [windows[index].centre for index in chosen], ratios


def modelled(task, sampler, frequency, timed):
    turn, duration = task.arguments[2], sampler.stage.duration
    likely = window_seconds(turn.windows, frequency, duration)
    seconds = likely @ np.interp([one.centre for one in turn.windows], *timed)
    ends = np.array([turn.windows[0].first, turn.windows[-1].stop]) / duration
    written = SOURCE_BYTES * int(np.ptp(np.searchsorted(frequency, ends)))
    written *= SWEEPS if turn.rounds >= BURN_IN else 1
    parts = parts_in(task.arguments)
    needs = [[*one, SHARED_BYTES if one.number == SHARED else written] for one in parts]
    return entry(task.step, task.index, seconds, needs, written)


def entry(step, index, seconds, needs=(), written=0):
    costs = {"cpu_seconds": float(seconds), "written": written, "sent": []}
    return {"step": step, "index": index, "needs": list(needs)} | costs


def seconds_of(phases):
    return sum(task["cpu_seconds"] for phase in phases for task in phase["tasks"])


def main(run, count, workers, recorded, out):
    result, recorded = read_result(run), json.loads(Path(recorded).read_text())
    sampler, frequency = (
        Sampler(result, Settings(), chains=int(count)),
        np.sort(result.sources[:, 0]),
    )
    chains, runner = sampler.start_from(result.sources), Runner()
    timed = timed_windows(sampler, chains, frequency)
    print("Real over likely time:", np.round(timed[1], 2))
    runner.threads_for = lambda _: int(workers)
    stops = [0, *range(HOT_ROUNDS, BURN_IN + 1), BURN_IN + rounds_for(DRAWS, int(count))]
    phases = []
    for first, stop in pairwise(stops):
        rounds = sampler.rounds(replace(chains, rounds=first), stop, runner)
        tasks = [modelled(task, sampler, frequency, timed) for one in rounds for task in one.tasks]
        phases.append({"tasks": tasks})
    pieces = pieces_of(result, frequency)
    sizes = [np.ptp(np.searchsorted(frequency, one.ends)) / len(frequency) for one in pieces]
    share = seconds_of(recorded["phases"][-1:]) / seconds_of(recorded["phases"][-2:-1])
    whole = share * seconds_of(phases[-1:])
    phases.append({"tasks": [entry("catalogue", i, whole * one) for i, one in enumerate(sizes)]})
    larger = len(frequency) / RECORDED_SOURCES * int(count) / 2
    for phase, like in zip(phases, recorded["phases"], strict=True):
        during = like["during"] * len(phase["tasks"]) / len(like["tasks"])
        phase |= {"before": like["before"] * larger, "during": during, "seconds": 0.0}
        phase["requests"] = like["requests"]
    ending = {"after": recorded["after"] * larger, "requests": recorded["requests"]}
    Path(out).write_text(json.dumps({"phases": phases} | ending))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 6 else sys.exit(__doc__)
