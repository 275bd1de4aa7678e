"""One run at a time in a store, and its progress for others to see.

The holder renews the group "status" every few seconds. On its own machine its process tells at
once whether it lives. From elsewhere one watches for the next renewal, so no clocks must agree.
"""

import errno
import fcntl
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gclean_dist.errors import InputError
from gclean_dist.store.location import (
    UNFINISHED,
    Location,
    StoreError,
    delete,
    local_path,
    reaching,
    read_attributes,
    write_attributes,
)
from gclean_dist.store.run import now

GROUP = "status"
BEAT = 2.0  # seconds between renewals
REPAIR_TRIES = 15.0  # seconds without one, after which a holder elsewhere is taken for dead


def read_status(location: Location) -> dict[str, Any]:
    """The last "holder" (None once it has left), its "progress", and when that was "updated"."""
    return read_attributes(location, GROUP) or {}


def holder_lives(holder: dict[str, Any]) -> bool | None:
    """Whether a holder's process runs; None if that cannot be told from this machine."""
    if holder["machine"] != _machine():
        return None
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["born"]) < 2  # process numbers are reused
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Lease:
    """The right to write to a store. Whatever is put in `progress` is published."""

    def __init__(self, location: Location) -> None:
        self.progress: dict[str, Any] = {}
        self._location, self._lost, self._ended = location, False, threading.Event()
        self._holder = {
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "token": uuid.uuid4().hex,
        }
        self._beats = threading.Thread(target=self._keep, daemon=True)

    def announce(self) -> None:
        """Start to publish. Until then nothing in the store has changed."""
        if path := local_path(self._location):
            for leftover in path.rglob(f"*{UNFINISHED}"):
                leftover.unlink(missing_ok=True)
        self._publish(self._holder)
        self._beats.start()

    def check(self) -> None:
        """Raise if another run has taken this one for dead, and the store for its own."""
        if self._lost:
            raise StoreError(f"{self._location}: another run has taken this store over")

    def release(self) -> None:
        """Say that the store is free."""
        self._ended.set()
        if self._beats.is_alive():
            self._beats.join()
            if not self._renew(None):
                with suppress(StoreError):
                    delete(self._location, GROUP)  # which a full disk still allows

    def _keep(self) -> None:
        while not self._ended.wait(BEAT):
            self._renew(self._holder)

    def _renew(self, holder: dict[str, Any] | None) -> bool:
        """False if the store cannot be written. If that lasts, the run's own writes will tell."""
        try:
            current = read_status(self._location).get("holder", self._holder)
            self._lost = self._lost or current != self._holder
            if not self._lost:
                self._publish(holder)
        except StoreError:
            return False
        return True

    def _publish(self, holder: dict[str, Any] | None) -> None:
        status = {"holder": holder, "updated": now(), "progress": self.progress}
        write_attributes(self._location, GROUP, status)


@contextmanager
def claim(location: Location) -> Iterator[Lease]:
    """Hold a store, or a place for one, unless a live run does."""
    with ExitStack() as stack:
        if path := local_path(location):
            stack.enter_context(_folder_lock(location, path))
        _require_free(location)
        lease = Lease(location)
        stack.callback(lease.release)
        yield lease


@contextmanager
def _folder_lock(location: Location, path: Path) -> Iterator[None]:
    """Parts two runs that start in the same instant, where the file system has locks."""
    with reaching(location):
        path.mkdir(parents=True, exist_ok=True)
        folder = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno == errno.EWOULDBLOCK:
                raise _in_use(location, read_status(location).get("holder")) from None
        yield
    finally:
        os.close(folder)


def _require_free(location: Location) -> None:
    status = read_status(location)
    if not (holder := status.get("holder")):
        return
    lives, deadline = holder_lives(holder), time.monotonic() + REPAIR_TRIES
    while lives is None and time.monotonic() < deadline:
        time.sleep(BEAT / 4)
        if (later := read_status(location)) != status:
            lives = bool(later.get("holder"))
    if lives:
        raise _in_use(location, holder)


def _in_use(location: Location, holder: dict[str, Any] | None) -> InputError:
    whose = f" (process {holder['pid']} on {holder['host']})" if holder else ""
    return InputError(f"{location}: is in use by another run{whose}")


def _machine() -> str:
    """Names the space in which process numbers hold: containers may share a host's name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
