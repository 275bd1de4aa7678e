"""Where the kernels' machine code is kept on disk, and how it is loaded.

numba renews its cache only when a kernel's own file changes, yet it compiles in the functions and
constants of other files. The cache's folder is therefore named after every file that the kernels
draw on.
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys

from gclean_dist.compiled.sources import kernel_files
from gclean_dist.version import CODE, source_digest, source_files

_CONFIG: Any = numba.config  # its attributes are made at run time


class _KernelFormat(CompileResultCacheImpl):
    def reduce(self, cres: Any) -> Any:
        """Without the Python globals of all that it calls, which would each be imported."""
        *kept, _environments = super().reduce(cres)
        return *kept, ()


class _KernelCache(FunctionCache):
    _impl_class = _KernelFormat

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it can compile, though machine code needs none."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def cache_of(function: Callable[..., Any]) -> Any:
    """What keeps a kernel's machine code: a file in the `cache_folder`, or nothing without one."""
    folder, before = cache_folder(), _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = folder
    try:
        return NullCache() if folder is None else _KernelCache(function)
    finally:
        _CONFIG.CACHE_DIR = before


@cache
def cache_folder() -> str | None:
    """A writable folder named after the source of all kernels, or None if there can be none."""
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    parent = Path(_CONFIG.CACHE_DIR or home, "gclean_dist")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        (folder := parent / _kernels_digest(parent / f"{CODE}.kernels")).mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _kernels_digest(note: Path) -> str:
    """Finding the kernels' files takes a fifth of a second, so the answer is kept in a `note`."""
    with suppress(OSError, ValueError):
        if len(noted := note.read_text()) == len(CODE) and noted.isalnum():
            return noted
    files = source_files()
    digest = source_digest(kernel_files(files))
    if source_digest(files) == CODE:  # or else the source was edited after this process began
        with suppress(OSError):
            note.write_text(digest)
    return digest
