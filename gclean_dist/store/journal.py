"""The outcomes of finished tasks, from which a run resumes.

Each task writes one file, named after its pass and its first window. An entry counts only if its
digest holds and it follows from the same earlier outcomes as the task that reads it.

To Zarr the journal is an empty array. Were it a group or a bare folder, Zarr would look for members
in it, and warn of whatever is none.
"""

import hashlib
import io
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from numcodecs import Zstd

from gclean_dist.location import Location
from gclean_dist.search.job import Outcome
from gclean_dist.store.chunks import array_metadata
from gclean_dist.store.location import (
    delete_key,
    read_attributes,
    read_bytes,
    write_bytes,
)

GROUP = "journal"
DIGEST_BYTES = hashlib.sha256().digest_size  # with which an entry begins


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

    Its metadata are written afresh, in case they are damaged, or are those of releases 0.2.0 and
    0.3.0, which declared an array of exabytes. Its entries and its attributes stay. Only the holder
    of the store's lease may call this.
    """
    _write_metadata(location, read_attributes(location, GROUP) or {})


def kept_threads(location: Location, pass_index: int, threads: int) -> int:
    """The number of threads for which the stage from this pass on was first cut into tasks.

    The first call records `threads`, and later ones return that. An entry serves only the same
    task, so a run that resumes on another cluster must cut the stage alike.
    """
    key = f"threads_from_pass_{pass_index}"
    if key not in (attributes := read_attributes(location, GROUP) or {}):
        attributes[key] = threads
        _write_metadata(location, attributes)
    return int(attributes[key])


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

    It replaces what was there. The entry begins with its SHA-256, so one that is damaged later
    reads as absent.
    """
    packed = Zstd(level=1).encode(_encode(entry))
    write_bytes(location, _key(pass_index, row), hashlib.sha256(packed).digest() + packed)


def read_entry(location: Location, pass_index: int, row: int, after: str) -> Entry | None:
    """The entry that `write_entry` kept for a pass and a `row`, or None if there is none to use.

    That is also the answer for one that is damaged, or that follows from another history than the
    digest `after`. The task is then simply done again.
    """
    stored = read_bytes(location, _key(pass_index, row)) or b""
    digest, packed = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
    whole = hashlib.sha256(packed).digest() == digest
    return _decode(Zstd().decode(packed), after) if whole else None


def _key(pass_index: int, row: int) -> str:
    """Named like a chunk, since by that every release knows the files that it may delete."""
    return f"{GROUP}/c.{pass_index}.{row}.0"


def _write_metadata(location: Location, attributes: dict[str, Any]) -> None:
    # xarray hands the root's dimensions down, so this one must be no group's.
    metadata = array_metadata(np.empty(0, np.uint8), (1,), ("journal_entry",))
    content = json.dumps(metadata | {"attributes": attributes}, indent=1)
    write_bytes(location, f"{GROUP}/zarr.json", content.encode())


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
