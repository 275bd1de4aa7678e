"""The outcomes of finished tasks, from which a run resumes.

The journal is one array of bytes, (pass, window, byte). A task writes its own row, that of its
first window, and no other task touches those chunks. An entry counts only if its digest holds
and it follows from the same earlier outcomes as the task that reads it.
"""

import hashlib
import io
import json
import struct
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from typing import Any, cast

import numpy as np
import zarr

from gclean_dist.search.job import Outcome
from gclean_dist.store.chunks import CODECS
from gclean_dist.store.columns import read_undamaged
from gclean_dist.store.location import (
    Location,
    backend,
    delete_key,
    open_array,
    reaching,
    read_attributes,
    read_bytes,
    resolve,
    write_bytes,
)

GROUP = "journal"
SHAPE = 2**10, 2**20, 2**32  # room only: nothing is stored for what isn't written
CHUNK_BYTES = 2**18  # holds a usual entry in one file; the padding compresses to nothing
HEAD = struct.Struct("<Q32s")  # an entry's length and SHA-256


@dataclass(frozen=True)
class Timing:
    """Where one window's time went in one pass, in seconds.

    `seconds` is its wall time, and `cpu_seconds` the CPU time of its own thread. It sent
    `sent_scans` of its scans to other workers and waited `sent_seconds` for them; their shards took
    `shard_seconds` of CPU there.
    """

    seconds: float = 0.0
    cpu_seconds: float = 0.0
    sent_scans: int = 0
    sent_seconds: float = 0.0
    shard_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Entry:
    """What one task did: the `outcomes` and `timings` of its windows, by their index.

    `after` is a digest of all that its jobs follow from, so an entry is never replayed after
    another history. `worker` is the address of the one that did it. Windows that failed are absent,
    and are tried again.
    """

    after: str
    worker: str
    outcomes: dict[int, Outcome]
    timings: dict[int, Timing]


def prepare_journal(location: Location) -> None:
    """Make a store's journal ready for tasks, before a run begins or resumes.

    The array's metadata are written afresh, in case they are damaged. Its entries and its
    attributes stay. Only the holder of the store's lease may call this.
    """
    with reaching(location):
        store = backend(location, writable=True)
        attributes = read_attributes(location, GROUP)
        delete_key(location, f"{GROUP}/zarr.json")
        zarr.create_array(
            store,
            name=GROUP,
            shape=SHAPE,
            chunks=(1, 1, CHUNK_BYTES),
            dtype=np.uint8,
            compressors=CODECS,
            attributes=attributes,
            dimension_names=("pass", "window", "byte"),
            chunk_key_encoding={"name": "default", "separator": "."},
        )


def kept_threads(location: Location, pass_index: int, threads: int) -> int:
    """The number of threads for which the stage from this pass on was first cut into tasks.

    The first call records `threads`, and later ones return that. An entry serves only the same
    task, so a run that resumes on another cluster must cut the stage alike.
    """
    key = f"threads_from_pass_{pass_index}"
    with reaching(location):
        attributes = open_array(location, GROUP, writable=True).attrs
        return cast(int, attributes.setdefault(key, threads))


def probe_journal(location: Location) -> None:
    """Raise `StoreError` unless this process can write to the journal.

    It writes a small file and removes it. Workers are tried in this way before any work, since one
    with a read-only mount would otherwise fail only after its first task.
    """
    with marked(location, uuid.uuid4().hex):
        pass


@contextmanager
def marked(location: Location, name: str) -> Iterator[bool]:
    """Keep a file in the journal for the length of the block, and yield whether it was there.

    Only a process that dies within the block leaves its mark behind. So a task that finds the mark
    of its window knows that this window killed a worker. `name` begins with 32 hexadecimal digits,
    by which the next run knows to sweep it up.
    """
    key = f"{GROUP}/{name}.partial"
    if not (found := read_bytes(location, key) is not None):
        write_bytes(location, key, b"mark")
    try:
        yield found
    finally:
        if not found:
            delete_key(location, key)


def write_entry(location: Location, pass_index: int, row: int, entry: Entry) -> None:
    """Keep a task's outcomes under its pass and its `row`, the index of its first window.

    It replaces what was there. The entry begins with its length and SHA-256, so one that is torn
    between chunks or damaged later reads as absent.
    """
    content = _encode(entry)
    content = HEAD.pack(len(content), hashlib.sha256(content).digest()) + content
    # Whole chunks, so that what lay there before is never read.
    padded = np.frombuffer(content + bytes(-len(content) % CHUNK_BYTES), np.uint8)
    with reaching(location):
        _journal(resolve(location))[pass_index, row, : len(padded)] = padded


def read_entry(location: Location, pass_index: int, row: int, after: str) -> Entry | None:
    """The entry that `write_entry` kept for a pass and a `row`, or None if there is none to use.

    That is also the answer for one that is damaged, or that follows from another history than the
    digest `after`. The task is then simply done again.
    """
    # On S3 a read learns in one request that a file is absent, and asking whether it exists in two.
    if read_bytes(location, f"{GROUP}/c.{pass_index}.{row}.0") is None:
        return None
    content = _content(location, pass_index, row)
    return None if content is None else _decode(content, after)


@lru_cache(maxsize=2)
def _journal(location: str) -> "zarr.Array[Any]":
    return open_array(location, GROUP, writable=True)


def _content(location: Location, pass_index: int, row: int) -> bytes | None:
    stored = read_undamaged(location, GROUP, np.s_[pass_index, row, :CHUNK_BYTES])
    if stored is None:
        return None
    length, digest = HEAD.unpack_from(stored.data)
    if HEAD.size + length > CHUNK_BYTES:
        stored = read_undamaged(location, GROUP, np.s_[pass_index, row, : HEAD.size + length])
    content = b"" if stored is None else stored[HEAD.size : HEAD.size + length].tobytes()
    return content if hashlib.sha256(content).digest() == digest else None


def _encode(entry: Entry) -> bytes:
    """A line of JSON, then each field of each outcome in NumPy's own format."""
    names = [one.name for one in fields(Outcome)]
    timings = {window: asdict(entry.timings[window]) for window in entry.outcomes}
    header = {"after": entry.after, "worker": entry.worker, "fields": names, "windows": timings}
    file = io.BytesIO()
    file.write(json.dumps(header).encode() + b"\n")
    for outcome in entry.outcomes.values():
        for name in names:
            np.save(file, getattr(outcome, name), allow_pickle=False)
    return file.getvalue()


def _decode(content: bytes, after: str) -> Entry | None:
    file = io.BytesIO(content)
    header = json.loads(file.readline())
    if header["after"] != after or header["fields"] != [one.name for one in fields(Outcome)]:
        return None

    def value() -> Any:
        array = np.load(file, allow_pickle=False)
        return array if array.ndim else array.item()

    timings = {int(window): Timing(**timing) for window, timing in header["windows"].items()}
    outcomes = {window: Outcome(*(value() for _ in header["fields"])) for window in timings}
    return Entry(after, header["worker"], outcomes, timings)
