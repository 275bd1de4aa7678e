"""A finished run's tables and residual."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue import tables
from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation, write_residual
from gclean_dist.formats.exports import submission, tabular
from gclean_dist.formats.exports.lisacattools import write_lisacattools
from gclean_dist.formats.inputs.detection import Input, Location
from gclean_dist.formats.inputs.recording import HDF5_SUFFIXES
from gclean_dist.inference.uncertainty import draw_binaries
from gclean_dist.search.result import Result
from gclean_dist.store import RunInfo, read_result, read_run, read_table

TABLES: dict[str, Callable[[Result, Mapping[int, str]], Table]] = {
    "sources": tables.source_table,
    "windows": lambda result, _: tables.window_table(result),
    "noise": lambda result, _: tables.noise_table(result),
    "eccentric": tables.eccentric_table,
    "orphans": lambda result, _: tables.orphan_table(result),
}
SAMPLES = 256  # a source, for lisacattools: 27 kB each


def read_catalogue(run: Location, table: str = "sources") -> Table:
    """One of a run's tables, with units: sources, windows, noise, eccentric or orphans."""
    return table_of_run(run, read_result(run), table)


def export(run: Location, out: Location, table: str = "sources") -> None:
    """Write a table in the format of `out`'s suffix.

    Any table goes to .csv, .ecsv or .fits, and the sources also to .h5 (lisacattools) or .yaml
    (an LDC submission).
    """
    out, suffix = Path(out), Path(out).suffix.lower()
    suffixes = [*tabular.WRITERS, *(*HDF5_SUFFIXES, *submission.SUFFIXES) * (table == "sources")]
    if suffix not in suffixes:
        raise InputError(f"{out}: the table of {table} is written as {', '.join(suffixes)}")
    protect_inputs(run, out)
    result = read_result(run)
    rows = table_of_run(run, result, table)
    if suffix in HDF5_SUFFIXES:
        write_lisacattools(rows, _samples(result), out)
    elif suffix in submission.SUFFIXES:
        submission.write_submission(rows, out)
    else:
        tabular.write_table(rows, out)


def export_residual(run: Location, out: Location, data: Input | None = None) -> None:
    """Write the run's input less its catalogue, in the input's layout and units.

    `data` is that input, if it has moved or was given as arrays.
    """
    info, result = read_run(run), read_result(run)
    protect_inputs(run, Path(out))
    if data is None:
        data = _recorded_inputs(run, info)
    options = InputOptions(**info.options)
    if read_observation(data, band=info.band, options=options).fingerprint != info.fingerprint:
        raise InputError(f"{run}: was made from other data than its input holds now")
    write_residual(data, options, result.binaries, result.instrument, out)


def table_of_run(run: Location, result: Result, table: str) -> Table:
    """A table of the run's result, with the run's provenance as its metadata."""
    if table not in TABLES:
        raise InputError(f"{run}: has no table {table!r}, only {', '.join(TABLES)}")
    info, known = read_run(run), read_table(run, "known")
    names = dict(zip(known["row"].tolist(), known["name"].tolist(), strict=True)) if known else {}
    rows = TABLES[table](result, names)
    rows.meta.update(
        input=", ".join(Path(path).name for path in info.inputs) or "arrays",
        epoch=info.description["epoch"],
        start=float(result.start),
        duration=float(result.duration),
        fmin=float(result.band[0]),
        fmax=float(result.band[1]),
        response=result.instrument.response,
        orbits=result.instrument.orbits.name,
        creator=f"gclean_dist {info.provenance['version']}",
    )
    return rows


def protect_inputs(run: Location, out: Path) -> None:
    """Refuse to write over the run's data, or into its store."""
    info = read_run(run)
    used = [*info.inputs, info.options.get("orbits")]
    if out.exists() and any(path and Path(path).exists() and out.samefile(path) for path in used):
        raise InputError(f"{out}: is an input of {run}, and would be lost")
    if out.resolve().is_relative_to(Path(run).resolve()):
        raise InputError(f"{out}: lies within the store {run}; write it elsewhere")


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
        yield draw_binaries(result, slice(row, row + 1), rng.standard_normal((SAMPLES, 8)))[0]
