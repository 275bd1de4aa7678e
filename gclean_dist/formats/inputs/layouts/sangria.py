"""The layout of the LDC's Sangria and Spritz: records (t, X, Y, Z) in `obs/tdi`.

Times are in seconds and channels in fractional frequency, with NaN in gaps. The file may state its
TDI generation and its kind of orbits; generation 2 with Keplerian orbits is taken to be Spritz. Our
own simulations are written in this layout too.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.hdf5 import setting
from gclean_dist.formats.hdf5_output import hdf5_output
from gclean_dist.formats.inputs.columns import HEAD_ROWS, find_roles
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.recording import BLOCK, Recording, Subtraction
from gclean_dist.physics.detector import LISA

SERIES = "obs/tdi"
GENERATION = "instru/config/TDI_GENERATION"
ORBIT_TYPE = "obs/config/orbit_type"
# The first of each name is the one that we write.
ORBIT_TYPES = {"equal-arm": ("equal_armlength", "analytic"), "keplerian": ("keplerian",)}
NOMINAL_ORBITS = {"nominal_arm_length": LISA.arm, "initial_position": 0, "initial_rotation": 0}
SPRITZ_UNUSABLE_ROWS = 200  # the simulator's filters are still settling


def is_sangria(file: h5py.File, options: InputOptions) -> bool:
    """Whether the file has `obs/tdi`, or records with times at the user's `options.dataset`."""
    return SERIES in file or _is_series(file.get(options.dataset or SERIES))


def open_sangria(file: h5py.File, options: InputOptions) -> Recording:
    """The series `obs/tdi`, or the one that `options.dataset` names, to be read in blocks.

    `file` must stay open while the recording is used. A generation or orbits that we don't model
    raise `InputError`, unless `options` override them. The residual is a copy of the whole file,
    with only this series changed.
    """
    source, name = file.filename, options.dataset or SERIES
    table = file.get(name)
    if not _is_series(table):
        found: list[str] = []
        file.visititems(lambda key, item: found.append(key) if _is_series(item) else None)
        others = f"; it has {', '.join(found)}" if found else ""
        raise InputError(f"{source}: has no series of records (t, X, Y, Z) at {name}{others}")
    fields = table.dtype.names
    roles = find_roles(source, fields, [table[:HEAD_ROWS][field].ravel() for field in fields])
    if roles.time is None:
        raise InputError(f"{source}: {name} has no time column")
    time, channels = fields[roles.time], [fields[i] for i in roles.channels.values()]

    def read(rows: slice) -> tuple[FloatArray, FloatArray]:
        records = table[rows].ravel()
        values = np.array([records[field] for field in channels], float)
        for flag in roles.flags:
            values[:, records[fields[flag]] != 0] = np.nan
        return records[time].astype(float), values

    def write_less(out: Path, subtraction: Subtraction) -> None:
        shutil.copyfile(source, out)
        with hdf5_output(out, "r+") as copy:
            for rows, model in subtraction:
                records = table[rows]
                for field, values in zip(channels, model, strict=True):
                    records[field] -= values.reshape(records.shape)
                copy[name][rows] = records

    generation = setting(file, GENERATION)
    if generation not in (None, 1.5, 2) and options.generation is None:
        raise InputError(
            f"{source}: is of TDI generation {generation}, and only 1.5 and 2 are known"
        )
    orbits = _orbits(file, options)
    spritz = generation == 2 and str(setting(file, ORBIT_TYPE)).lower() == "keplerian"
    return Recording(
        source=source,
        layout=("LDC Spritz" if spritz else "LDC Sangria")
        + (f", {name}" if options.dataset else ""),
        channels=tuple(roles.channels),
        rows=len(table),
        read=read,
        write_less=write_less,
        generation=generation or roles.generation,
        orbits=orbits,
        unusable_rows=SPRITZ_UNUSABLE_ROWS if spritz else 0,
    )


def write_sangria(
    out: Path, columns: Mapping[str, FloatArray], generation: float | None, orbits: str
) -> None:
    """Write equally long `columns` to `obs/tdi`: "t" in seconds first, then the channels.

    The TDI `generation` and the name of the `orbits` are recorded unless the former is None. Orbits
    that have no name in the LDC will have to be given by whoever reads the file.
    """
    times = columns["t"]
    with hdf5_output(out) as file:
        table = file.create_dataset(SERIES, (len(times), 1), [(name, float) for name in columns])
        for first in range(0, len(times), BLOCK):
            rows = slice(first, first + BLOCK)
            block = [values[rows] for values in columns.values()]
            table[rows] = np.rec.fromarrays(block, dtype=table.dtype)[:, None]
        step = np.median(np.diff(times[:BLOCK]))
        table.attrs.update(coord="t", dt=step, t0=times[0], units="dimensionless")
        if generation is not None:
            file[GENERATION] = float(generation)
            file[ORBIT_TYPE] = ORBIT_TYPES.get(orbits, (orbits,))[0]


def _is_series(item: object) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and item.shape[1:] in ((), (1,))
        and item.ndim > 0
        and "t" in [name.lower() for name in item.dtype.names or ()]
        and all(item.dtype[name].kind in "fiub" for name in item.dtype.names)
    )


def _orbits(file: h5py.File, options: InputOptions) -> str | None:
    if options.orbits is not None:
        return None
    advice = "give the orbits as OEM or lisaorbits files"
    for name, nominal in NOMINAL_ORBITS.items():
        if (value := setting(file, f"obs/config/{name}")) not in (None, nominal):
            raise InputError(f"{file.filename}: its {name} is {value}, not {nominal:g}; {advice}")
    if (kind := setting(file, ORBIT_TYPE)) is None:
        return None
    for name, spellings in ORBIT_TYPES.items():
        if str(kind).lower() in spellings:
            return name
    raise InputError(f"{file.filename}: its orbit_type is {kind!r}; {advice}")
