"""Write an HDF5 file so that a full disk is an ordinary error.

When a write fails, HDF5 leaves objects half closed, and later crashes the interpreter on them. So
it is never told: the failure is held back until it has closed the file.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


class _DeferringFile(io.FileIO):
    """A file that keeps the `failure` of a write to itself, and drops all writes from then on."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def hdf5_output(path: Path, mode: str = "w", **options: Any) -> Iterator[h5py.File]:
    """The file at `path` with h5py's `options`: made anew for the `mode` "w", or changed for "r+".

    If any write has failed, its `OSError` is raised at the end of the block.
    """
    with _DeferringFile(path, "w+" if mode == "w" else mode) as disk:
        try:
            with h5py.File(disk, mode, **options) as file:
                yield file
        finally:
            if disk.failure:
                raise disk.failure
