"""Fit the `seconds` of each kind of pass to the windows of cold, whole-band runs.

python benchmarks/costs.py RUN.zarr [RUN.zarr ...]
"""

import sys
from collections import defaultdict

import numpy as np
from scipy.optimize import nnls

from gclean_dist.band.subtraction import leak_reach
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.costs import cost_terms
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.schedule import next_stage, schedule
from gclean_dist.search.settings import Settings
from gclean_dist.search.stage import Stage
from gclean_dist.store import read_result, read_run, read_table
from gclean_dist.store.bank import read_bank

LEAST_SECONDS = 0.02  # a window's variance goes as its cost, but not to zero


def passes_of(store):
    """Each pass's kind, its (window, term) costs, and the seconds that its windows took."""
    result, timings = read_result(store), read_table(store, "timings")
    stage = Stage(
        settings=Settings(**read_run(store).settings),
        instrument=result.instrument,
        start=result.start,
        duration=result.duration,
        bins=tuple(round(at * result.duration) for at in (timings["low"][0], timings["high"][-1])),
        live=result.live,
        weight_harmonics=result.weight_harmonics,
        bank=read_bank(store),
        population=UNINFORMED,
        leak=leak_reach(result.weight_harmonics, result.duration),
    )
    known, disturbed = result.sources[:0], bool(result.intervals)
    passes = schedule(stage.settings, disturbed=disturbed)
    while some := next_stage(passes, settled=True, disturbed=disturbed):
        for pass_ in some:
            own = {name: one[timings["pass"] == pass_.index] for name, one in timings.items()}
            yield pass_.kind, cost_terms(stage, pass_, known).T, own["cpu_seconds"]
        known, passes = some_of(result.sources, own), passes[len(some) :]


def some_of(sources, windows):
    """As many of the final sources as each window had, in the place of those that it had."""
    ends = np.searchsorted(sources[:, FREQUENCY], [windows["low"], windows["high"]]).T
    counts = windows["sources"]
    return np.vstack([sources[slice(*end)][:n] for end, n in zip(ends, counts, strict=True)])


def fitted(terms, seconds):
    scale, weights = terms.max(axis=0) + 1e-30, np.ones(len(seconds))
    for _ in range(5):
        costs = nnls(terms / scale * weights[:, None], seconds * weights)[0] / scale
        weights = (terms @ costs + LEAST_SECONDS) ** -0.5
    return costs


if __name__ == "__main__":
    by_kind = defaultdict(list)
    for store in sys.argv[1:] or sys.exit(__doc__):
        for kind, *pair in passes_of(store):
            by_kind[kind].append(pair)
    for kind, pairs in by_kind.items():
        costs = fitted(*map(np.concatenate, zip(*pairs, strict=True)))
        named = (f"{name}={cost:.2g}" for name, cost in CostTerms(*costs)._asdict().items() if cost)
        print(f"{kind}: CostTerms({', '.join(named)})")
