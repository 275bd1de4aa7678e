"""The group "draws": the sources and the noise level of every draw, appended round by round.

Arrays are (draw, slot): a draw's sources fill its first slots, by frequency, and NaN the rest. One
chunk holds one round, and only the driver writes. The group's attributes list a checksum for each
round and are written last, so a round that was cut short doesn't count, and is written again.
"""

import zlib
from typing import Any

import numpy as np
import zarr

from gclean_dist.inference.sampler.chains import CHAINS, ROUND_DRAWS, Round
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.posterior import Draws
from gclean_dist.inference.sampler.steps import MOVES
from gclean_dist.location import Location
from gclean_dist.physics.parameters import (
    BINARY_COLUMNS,
    binaries_from_sources,
    sources_from_binaries,
)
from gclean_dist.store.chunks import CODECS
from gclean_dist.store.columns import Columns, DamageError, read_undamaged
from gclean_dist.store.location import (
    backend,
    open_array,
    reaching,
    read_attributes,
    write_attributes,
)
from gclean_dist.store.result import fit_digest, stacked

GROUP = "draws"
SLOTS = 2**16  # in a chunk: more than a year's Galaxy fills
PRECISE = ("Frequency", "FrequencyDerivative", "FrequencySecondDerivative")  # others are float32
_BY_SLOT = (*BINARY_COLUMNS, "known")
_AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_BY_SLOT, ("draw", "slot")),
    "psd": ("draw", "window"),
    "chain": ("draw",),
    "count": ("draw",),
}


def read_sampling(location: Location) -> dict[str, Any] | None:
    """What the draws in a run's store were begun with, or None if its best fit has none.

    Those are the facts given to `begin_draws`, and the checksums of the stored "rounds".
    """
    facts = read_attributes(location, GROUP) or {}
    return facts if facts.get("fit") == fit_digest(location) else None


def begin_draws(location: Location, **facts: Any) -> None:
    """Make the group, which must not exist, for draws that begin with these `facts` for JSON."""
    write_attributes(location, GROUP, {**facts, "fit": fit_digest(location), "rounds": []})


def note_asked(location: Location, draws: int) -> None:
    """Record as "asked" how many draws are wanted, so that resuming needs no number."""
    write_attributes(location, GROUP, (read_sampling(location) or {}) | {"asked": draws})


def append_round(location: Location, index: int, made: Round, reference: float) -> None:
    """Store the draws of the round `index` after the burn-in, whose sources hold at `reference`."""
    facts, columns = read_sampling(location) or {}, _columns(made, reference)
    rows = slice(index * ROUND_DRAWS, (index + 1) * ROUND_DRAWS)
    with reaching(location):
        for name, values in columns.items():
            array = open_array(location, f"{GROUP}/{name}", writable=True) if index else None
            array = _created(location, name, values) if array is None else array
            widths = map(max, array.shape[1:], values.shape[1:])
            array.resize((rows.stop, *widths))
            array[(rows, *map(slice, values.shape[1:]))] = values
    moves = dict(zip(MOVES, made.tally.tolist(), strict=True))
    rounds = [*facts["rounds"][:index], _checksum(columns)]
    write_attributes(location, GROUP, facts | {"rounds": rounds, "moves": moves})


def read_draws(location: Location, count: int, reference: float) -> Draws:
    """The first so many draws, with their sources at `reference` seconds after t = 0.

    `count` is a whole number of rounds. If any is not as it was written, `DamageError` is raised.
    """
    checksums, parts = (read_sampling(location) or {}).get("rounds", []), []
    for index in range(count // ROUND_DRAWS):
        rows = slice(index * ROUND_DRAWS, (index + 1) * ROUND_DRAWS)
        read = {name: read_undamaged(location, f"{GROUP}/{name}", rows) for name in _AXES}
        columns = {name: values for name, values in read.items() if values is not None}
        if len(columns) < len(read) or [_checksum(columns)] != checksums[index : index + 1]:
            raise DamageError(location, GROUP, "`gclean sample`")
        used = np.isfinite(columns["Frequency"])
        flat = {name: columns[name][used] for name in _BY_SLOT}
        sources = sources_from_binaries(stacked(flat, BINARY_COLUMNS), reference)
        parts.append((np.column_stack([sources, flat["known"]]), columns["count"], columns["psd"]))
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))


def _columns(made: Round, reference: float) -> Columns:
    counts, sources = np.array([len(draw) for draw in made.draws]), np.concatenate(made.draws)
    table = np.full((len(counts), max(1, counts.max()), len(_BY_SLOT)), np.nan)
    rows = np.column_stack([binaries_from_sources(sources[:, :HELD], reference), sources[:, HELD]])
    table[np.arange(table.shape[1]) < counts[:, None]] = rows
    columns = {
        name: table[..., at].astype(np.float64 if name in PRECISE else np.float32)
        for at, name in enumerate(_BY_SLOT)
    }
    return columns | {"psd": made.psd, "chain": np.arange(len(counts)) % CHAINS, "count": counts}


def _created(location: Location, name: str, values: np.ndarray) -> "zarr.Array[Any]":
    return zarr.create_array(
        backend(location, writable=True),
        name=f"{GROUP}/{name}",
        shape=values.shape,
        dtype=values.dtype,
        chunks=(ROUND_DRAWS, SLOTS) if name in _BY_SLOT else values.shape,
        fill_value=np.nan if values.dtype.kind == "f" else -1,
        dimension_names=_AXES[name],
        compressors=CODECS,
        chunk_key_encoding={"name": "default", "separator": "."},
        overwrite=True,
    )


def _checksum(columns: Columns) -> int:
    """Of the values that are not padding, since later rounds may widen the arrays."""
    checksum = 0
    for name in _AXES:
        checksum = zlib.crc32(columns[name][~np.isnan(columns[name])].tobytes(), checksum)
    return checksum
