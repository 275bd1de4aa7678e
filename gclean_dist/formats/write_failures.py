"""Notice that a file was not written whole, whichever library wrote it, and say which file it is.

On a full disk each library fails in its own way. HDF5 has the error's number only in its text,
h5py prints and ignores what fails while it frees an object, and NumPy may drop an array's last
bytes without a word.
"""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gclean_dist.errors import InputError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class WriteError(OSError):
    """An output could not be written. The message names it and the cause, in one line."""

    def __init__(self, message: str, number: int | None = None) -> None:
        super().__init__(message)
        self.errno = number


def write_error(out: Path | str, error: OSError) -> WriteError:
    """The `error` of a system call as one about the output `out`."""
    cause = error.strerror or str(error).partition("\n")[0]
    if error.errno in NO_ROOM:
        cause = f"the disk is full ({cause}); make room, and try again"
    return WriteError(f"{out}: cannot be written: {cause}", error.errno)


@contextmanager
def checked_writing(file: Path, out: Path) -> Iterator[None]:
    """Raise `WriteError` about `out`, unless all that the block writes to `file` reaches the disk.

    Errors that have nothing to do with writing pass through.
    """
    try:
        with _ignored_errors() as ignored:
            yield
    except (InputError, WriteError):
        raise
    except Exception as error:
        if cause := _lack_of_room(error) or _failure_to_grow(file):
            raise write_error(out, cause) from error
        if isinstance(error, OSError) and error.filename in (None, file, str(file)):
            raise write_error(out, error) from error
        raise
    if cause := next(iter(ignored), None) or _failure_to_grow(file):
        raise write_error(out, cause) from cause


def _lack_of_room(error: BaseException | None) -> OSError | None:
    """The system's own error, if a library's `error` tells of a full disk."""
    quoted = re.search(r"\b[Ee]rrno (?:= )?(\d+)", str(error))
    number = int(quoted[1]) if quoted else None
    return OSError(number, os.strerror(number)) if number in NO_ROOM else None


def _failure_to_grow(file: Path) -> OSError | None:
    """Flush a file to the disk. One that a full disk has cut short takes no further byte."""
    try:
        with file.open("ab", buffering=0) as opened:
            size = opened.tell()
            opened.write(b"\0")
            opened.truncate(size)
            os.fsync(opened.fileno())
    except OSError as error:
        return error
    return None


@contextmanager
def _ignored_errors() -> Iterator[list[OSError]]:
    """Gather the errors of a full disk that destructors would print, through either hook."""
    found: list[OSError] = []
    hooks = sys.excepthook, sys.unraisablehook

    def gather(error: BaseException | None, hook: Any, *arguments: Any) -> None:
        if cause := _lack_of_room(error):
            found.append(cause)
        else:
            hook(*arguments)

    sys.excepthook = lambda kind, error, trace: gather(error, hooks[0], kind, error, trace)
    sys.unraisablehook = lambda event: gather(event.exc_value, hooks[1], event)
    try:
        yield found
    finally:
        sys.excepthook, sys.unraisablehook = hooks
