"""A finished run's tables and residual, in memory or as files.

All are made from the store, which is only read. A table's parameters are in the ecliptic frame
and hold at its `epoch`, in seconds on the clock of the data's file. That is the data's t = 0
unless the caller chooses another, and every export of binaries states both.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Column, Table

from gclean_dist.api.posterior.reading import drawn_binaries, read_sampled, require_sampled
from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue import disturbances, tables
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.catalogue.unmeasured import loudness
from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation, write_residual
from gclean_dist.formats.exports import submission, tabular
from gclean_dist.formats.exports.lisacattools import write_lisacattools
from gclean_dist.formats.inputs import radler
from gclean_dist.formats.inputs.detection import Input
from gclean_dist.formats.inputs.reading import recorded_options
from gclean_dist.formats.inputs.recording import HDF5_SUFFIXES
from gclean_dist.formats.lists.columns import EPOCH, FRAME
from gclean_dist.formats.lists.sources import checked_epoch
from gclean_dist.formats.paths import Location, user_path
from gclean_dist.inference.uncertainty import draw_binaries
from gclean_dist.search.result import Result
from gclean_dist.store import RunInfo, read_result, read_run
from gclean_dist.store.result import read_known_names

TABLES: dict[str, Callable[[Result, Mapping[int, str]], Table]] = {
    "sources": tables.source_table,
    "best-fit": tables.source_table,
    "windows": lambda result, _: tables.window_table(result),
    "noise": lambda result, _: tables.noise_table(result),
    "eccentric": tables.eccentric_table,
    "orphans": lambda result, _: tables.orphan_table(result),
    "events": lambda result, _: disturbances.event_table(result),
    "lines": lambda result, _: disturbances.line_table(result),
    "tracks": lambda result, _: disturbances.track_table(result),
    "times": lambda result, _: disturbances.time_table(result),
}
# What a sampled run has besides those, or in their place.
SAMPLED_TABLES: dict[str, Callable[[Sampled], Table]] = {
    "sources": Sampled.source_table,
    "draws": Sampled.draw_table,
    "windows": Sampled.window_table,
}
CATALOGUES = ("sources", "best-fit")
OF_BINARIES = (*CATALOGUES, "draws", "eccentric", "orphans")  # the tables that depend on the epoch
SAMPLES = 256  # a source, for lisacattools: enough for a corner plot, at 27 kB each


def read_catalogue(run: Location, table: str = "sources", *, epoch: Any = None) -> Table:
    """One of a run's tables, with units; docs/catalogue.md describes them.

    They are sources, best-fit, draws, windows, noise, eccentric, orphans, events, lines, tracks and
    times. The sources are the posterior's once the run is sampled, and until then the best fit's.
    Frequencies and phases, and their errors, are given at `epoch`, a number of seconds or a
    Quantity on the clock of the data's file. The default is the data's t = 0. The table's `meta`
    records the `epoch` and `frame`, the data's `start` after that epoch and their `duration`,
    the band, and the input's name.
    """
    result = read_result(run)
    return table_of_run(run, result, _sampled_for(run, result, table), table, epoch)


def export(run: Location, out: Location, table: str = "sources", *, epoch: Any = None) -> None:
    """Write what `read_catalogue` returns, in the format of `out`'s suffix.

    Any table goes to .csv, .ecsv or .fits, and the sources also to .h5 (lisacattools) or .yaml
    (an LDC submission). A file of binaries states its epoch and frame, so one of the sources can
    serve as a source list for other data on the same clock. The file appears whole or not at all.
    """
    out = user_path(out)
    suffix = out.suffix.lower()
    suffixes = [*tabular.WRITERS, *(*HDF5_SUFFIXES, *submission.SUFFIXES) * (table in CATALOGUES)]
    if suffix not in suffixes:
        raise InputError(f"{out}: the table of {table} is written as {', '.join(suffixes)}")
    protect_inputs(run, out)
    result = read_result(run)
    sampled = _sampled_for(run, result, table)
    rows = table_of_run(run, result, sampled, table, epoch)
    if suffix in HDF5_SUFFIXES and sampled:
        moved = replace(sampled, epoch=result.start - rows.meta["start"])
        chains = (one[np.isfinite(one[:, 0])] for _, drawn in moved.members() for one in drawn)
        write_lisacattools(rows, chains, out, sampled=True)
    elif suffix in HDF5_SUFFIXES:
        samples = _samples(replace(result, start=rows.meta["start"]))
        write_lisacattools(rows, samples, out, sampled=False)
    elif suffix in submission.SUFFIXES:
        submission.write_submission(rows, out)
    else:
        tabular.write_table(_with_epoch_columns(rows) if table in OF_BINARIES else rows, out)


def export_residual(
    run: Location, out: Location, data: Input | None = None, *, draw: int | str | None = None
) -> None:
    """Write the run's input less its best fit, in the input's layout, units and sampling.

    The input is read again from where the run found it. `data` is that input if it has moved, or
    was given in memory. Data whose samples differ from those that were searched are refused, as
    the catalogue would not subtract from them. With `draw`, the sources of the posterior's draw of
    that number are subtracted instead, or with "mean" the mean of all draws' waves.
    """
    info, result = read_run(run), read_result(run)
    protect_inputs(run, user_path(out))
    binaries = result.binaries if draw is None else drawn_binaries(run, result, draw)
    if data is None:
        data = _recorded_inputs(run, info)
    options = recorded_options(info.options, info.description)
    if read_observation(data, band=info.band, options=options).fingerprint != info.fingerprint:
        raise InputError(f"{run}: was made from other data than its input holds now")
    write_residual(data, options, binaries, result.instrument, out)


def table_of_run(
    run: Location, result: Result, sampled: Sampled | None, table: str, epoch: Any = None
) -> Table:
    """What `read_catalogue` returns, from the run's `result` or, if given, its posterior.

    The fit holds at mid-observation, so another `epoch` only changes how far its values and
    covariances are carried from there. A source keeps its name at every epoch.
    """
    if table not in (names := {**TABLES, **SAMPLED_TABLES}):
        raise InputError(f"{run}: has no table {table!r}, only {', '.join(names)}")
    if epoch is not None and table not in OF_BINARIES:
        raise InputError(f"the table of {table} has no epoch to choose")
    info = read_run(run)
    origin = run_origin(run, info)
    epoch = origin if epoch is None else checked_epoch(epoch)
    if sampled:
        rows = SAMPLED_TABLES[table](replace(sampled, epoch=epoch - origin))
        rows.meta["draws"] = len(sampled.posterior.draws.counts)
    else:
        rows = _best_fit_table(result, read_known_names(run), table, epoch - origin)
    rows.meta.update(
        input=", ".join(tabular.legible(Path(path).name) for path in info.inputs) or "arrays",
        epoch=epoch,
        frame="ecliptic",
        start=float(result.start - (epoch - origin)),
        duration=info.description["span"],  # the result's is padded for the FFT
        fmin=float(result.band[0]),
        fmax=float(result.band[1]),
        response=result.instrument.response,
        orbits=result.instrument.orbits.name,
        creator=f"gclean_dist {info.provenance['version']}",
    )
    return rows


def _sampled_for(run: Location, result: Result, table: str) -> Sampled | None:
    if table not in SAMPLED_TABLES:
        return None
    return read_sampled(run, result) if table in TABLES else require_sampled(run, result)


def _best_fit_table(result: Result, listed: Mapping[int, str], table: str, later: float) -> Table:
    names = tables.source_names(result, listed)
    moved = replace(result, start=result.start - later)
    rows = TABLES[table](moved, dict(enumerate(names.tolist())) if table == "eccentric" else listed)
    if table in CATALOGUES:
        rows["Name"] = rows["Name"].copy(data=names)
        rows["SNR"][:] = loudness(result)  # the orbits stay on the run's own clock
    return rows


def run_origin(run: Location, info: RunInfo) -> float:
    """The time to which a run's stored parameters refer, in seconds on its data's clock.

    It is the first sample's for Mojito, and 0 for other layouts. Release 0.2.0 took Radler's time
    labels as they stand, which put its t = 0 one step before the LDC's. Such a run has a negative
    origin, and a warning says so.
    """
    about = info.description
    as_labelled = info.options.get("start") is None and "start" not in about["assumed"]
    if about["layout"] != radler.LAYOUT or not as_labelled or about["start"] <= 0:
        return about["epoch"]
    early = min(about["start"], about["step"])
    warnings.warn(
        f"{run}: its t = 0 is {early:g} s before Radler's, as release 0.2.0 had it; the epoch 0 "
        "stands for Radler's own",
        stacklevel=2,
    )
    return -early


def protect_inputs(run: Location, out: Path) -> None:
    """Refuse an `out` that would replace the run's data or orbits, or lies within its store.

    Links are followed, so another name for the same file is refused too. Inputs that have moved
    since the run cannot be recognised; `replacing` then moves them aside.
    """
    info = read_run(run)
    used = [*map(Path, info.inputs), *InputOptions(**info.options).orbit_paths]
    if out.exists() and any(path.exists() and out.samefile(path) for path in used):
        raise InputError(f"{out}: is an input of {run}, and would be lost")
    if Path(os.path.realpath(out)).is_relative_to(os.path.realpath(user_path(run))):
        raise InputError(f"{out}: lies within the store {run}; write it elsewhere")


def _with_epoch_columns(rows: Table) -> Table:
    """CSV has no metadata, and columns stay with their rows when tables are cut or joined."""
    epoch, frame = (np.full(len(rows), rows.meta[key]) for key in ("epoch", "frame"))
    columns = [
        Column(epoch, EPOCH, unit="s", description="The time of t = 0 on the data's clock"),
        Column(frame, FRAME, description="Of the polarisation and the position"),
    ]
    last = len(rows.columns) - (rows.colnames[-1] == "Name")
    rows.add_columns(columns, indexes=[last, last])
    return rows


def _recorded_inputs(run: Location, info: RunInfo) -> tuple[str, ...]:
    if not info.inputs:
        raise InputError(f"{run}: was made from arrays; pass them as `data`")
    for path in info.inputs:
        if not Path(path).exists():
            raise InputError(f"{run}: its input {path} is gone; give its new place with --input")
    return info.inputs


def _samples(result: Result) -> Iterator[FloatArray]:
    rng = np.random.default_rng(0)
    for row in range(len(result.sources)):
        normal = rng.standard_normal((SAMPLES, result.sources.shape[1]))
        yield draw_binaries(result, slice(row, row + 1), normal)[0]
