"""The paper's reconstruction, done again from a store's record."""

import uuid
from dataclasses import asdict, replace

import numpy as np

from gclean_dist.api.plan import Location, pick
from gclean_dist.errors import InputError
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.search.job import RECORD_COLUMNS
from gclean_dist.search.replay import reconstruct
from gclean_dist.search.result import Result
from gclean_dist.search.settings import Settings
from gclean_dist.store import read_result, read_table
from gclean_dist.store.bank import copy_bank
from gclean_dist.store.lease import claim
from gclean_dist.store.location import resolve
from gclean_dist.store.result import finish_run, finished_run, stacked
from gclean_dist.store.run import begin_run, find_run, provenance

KEPT_TABLES = ("record", "timings", "passes")  # "known" points to rows, which change


def reconstruct_run(
    run: Location, out: Location | None, *, overwrite: bool = False, **thresholds: float | None
) -> Result:
    """Reconstruct with other thresholds, into the store `out` or else in place."""
    info = finished_run(run)
    changes = {name: value for name, value in thresholds.items() if value is not None}
    settings = pick(Settings, info.settings | changes)
    if settings.method != "paper":
        raise InputError(f"{run}: only a run of the method paper has pieces to reconstruct")
    in_place = out is None or resolve(out) == resolve(run)
    target = run if out is None else out
    if not in_place and find_run(target) and not overwrite:
        raise InputError(f"{target}: already holds a run; --overwrite replaces it")
    tables = {name: read_table(run, name) for name in KEPT_TABLES}
    rows, windows = stacked(tables["record"], RECORD_COLUMNS), tables["record"]["window"]
    indices, starts = np.unique(windows, return_index=True)  # one pass, in order of window
    records = dict(zip(indices.tolist(), np.split(rows, starts)[1:], strict=True))
    with claim(target) as lease:
        result = reconstruct(read_result(run), records, settings)
        info = replace(info, settings=asdict(settings), known=None)
        if not in_place:
            info = replace(info, id=uuid.uuid4().hex, provenance=provenance(), complete=False)
            begin_run(target, info)
            copy_bank(run, target)
        lease.announce()
        finish_run(target, info, with_drift_errors(result), tables)
    return result
