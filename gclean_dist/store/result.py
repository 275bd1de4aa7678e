"""A finished run: catalogue, spectra, noise and tables, each column under its own name."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import zarr

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.physics.detector import LISA, Detector, NoiseLevels
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import Orbits
from gclean_dist.physics.parameters import LDC_COLUMNS, SOURCE_COLUMNS
from gclean_dist.search.band.noise import Noise
from gclean_dist.search.job import ACTIONS, MEASURE_COLUMNS
from gclean_dist.search.result import ORPHAN_COLUMNS, WINDOW_COLUMNS, Result
from gclean_dist.store.columns import Columns, DamageError, Variable, along, read_group, write_group
from gclean_dist.store.location import Location, backend, delete, reaching
from gclean_dist.store.run import RESULT_GROUPS, RunInfo, read_run, write_run


def named(rows: FloatArray, names: Sequence[str]) -> Columns:
    """The columns of (row, name) values."""
    return dict(zip(names, rows.T, strict=True))


def stacked(columns: Columns, names: Sequence[str]) -> FloatArray:
    """The inverse of `named`. A column that is newer than the store is NaN."""
    unknown = np.full(len(next(iter(columns.values()))), np.nan)
    return np.column_stack([columns.get(name, unknown) for name in names]).astype(float)


def finish_run(
    location: Location, info: RunInfo, result: Result, tables: Mapping[str, Columns]
) -> RunInfo:
    """Write the result and further tables, and only then mark the run as complete."""
    write_run(location, replace(read_run(location), complete=False))
    for name in set(info.groups) - {*RESULT_GROUPS, *tables}:
        delete(location, name)
    _write_result(location, result)
    for name, columns in tables.items():
        legend = {"actions": ACTIONS} if name == "record" else {}
        write_group(location, name, along("row", columns), **legend)
    info = replace(info, complete=True, groups=(*RESULT_GROUPS, *tables))
    write_run(location, info)
    with reaching(location), warnings.catch_warnings(action="ignore"):  # "not yet in the spec"
        zarr.consolidate_metadata(backend(location, writable=True), zarr_format=3)
    return info


def _write_result(location: Location, result: Result) -> None:
    instrument, orbits = result.instrument, result.instrument.orbits
    measures = named(result.measures, MEASURE_COLUMNS)
    catalogue = named(result.binaries, LDC_COLUMNS) | {"SNR": measures["snr"]}
    write_group(location, "catalogue", along("source", catalogue))
    fit = along("source", named(result.sources, SOURCE_COLUMNS) | measures)
    fit["covariance"] = Variable(("source", "parameter", "other_parameter"), result.covariances)
    write_group(location, "fit", fit, reference=result.reference, parameters=SOURCE_COLUMNS)
    write_group(location, "orphans", along("orphan", named(result.orphans, ORPHAN_COLUMNS)))
    write_group(location, "windows", along("window", named(result.windows, WINDOW_COLUMNS)))
    write_group(
        location,
        "spectra",
        {
            "data": Variable(("channel", "bin"), result.data),
            "residual": Variable(("channel", "bin"), result.residual),
            "weight_harmonics": Variable(("harmonic",), result.weight_harmonics),
        },
        start=result.start,
        duration=result.duration,
        band=result.band,
        first_bin=result.first_bin,
        live=result.live,
    )
    noise = along("frequency", {"frequency": result.noise.frequency})
    noise["psd"] = Variable(("channel", "frequency"), result.noise.psd)
    write_group(location, "noise", noise)
    table = along("time", {"time": orbits.times})
    table["positions"] = Variable(("time", "spacecraft", "axis"), orbits.positions)
    write_group(
        location,
        "instrument",
        table,
        orbits=orbits.name,
        response=instrument.response,
        channels=instrument.channels,
        links=instrument.links,
        detector=asdict(instrument.detector),
    )


def finished_run(location: Location) -> RunInfo:
    """What a store says of its run, which must be complete."""
    info = read_run(location)
    if not info.complete:
        raise InputError(f"{location}: its run is not finished; the command that began it resumes")
    return info


def damaged_groups(location: Location, info: RunInfo) -> list[str]:
    """Those of a complete run's results, and its bank, that are not as they were written."""
    damaged = []
    for group in (*info.groups, "bank"):
        try:
            read_group(location, group)
        except DamageError:
            damaged.append(group)
    return damaged


def read_result(location: Location) -> Result:
    """The result of a finished run. It warns if windows failed, as sources may then be missing."""
    if failures := finished_run(location).failures:
        warnings.warn(f"{location}: sources may be missing, as {failures[0]}", stacklevel=2)
    table, model = read_group(location, "instrument")
    spectra, axis = read_group(location, "spectra")
    fit, orphans, windows, noise = (
        read_group(location, name)[0] for name in ("fit", "orphans", "windows", "noise")
    )
    orbits = Orbits(model["orbits"], table["time"], table["positions"])
    return Result(
        instrument=Instrument(
            orbits, model["response"], tuple(model["channels"]), model["links"], _detector(model)
        ),
        start=axis["start"],
        duration=axis["duration"],
        band=tuple(axis["band"]),
        sources=stacked(fit, SOURCE_COLUMNS),
        measures=stacked(fit, MEASURE_COLUMNS),
        covariances=fit["covariance"],
        orphans=stacked(orphans, ORPHAN_COLUMNS),
        first_bin=axis["first_bin"],
        data=spectra["data"],
        residual=spectra["residual"],
        weight_harmonics=spectra["weight_harmonics"],
        live=axis["live"],
        noise=Noise(noise["frequency"], noise["psd"]),
        windows=stacked(windows, WINDOW_COLUMNS),
    )


def _detector(model: Mapping[str, Any]) -> Detector:
    """A store that names none is of LISA."""
    stored = model.get("detector", asdict(LISA))
    return Detector(stored["name"], stored["arm"], NoiseLevels(**stored["noise"]))


def read_table(location: Location, name: str) -> Columns:
    """The arrays of one of a finished run's groups; none if it has no such group."""
    return read_group(location, name)[0] if name in finished_run(location).groups else {}


def read_record(location: Location) -> Columns:
    """The CLEAN record: "pass", "window" and `RECORD_COLUMNS`."""
    return read_table(location, "record")
