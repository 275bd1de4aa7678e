"""The one way that numba kernels are compiled: the three decorators below.

Compiling the search takes a quarter of a minute, so the `machine_code` is kept in a `cache` whose
name follows all the kernels' `sources`, and `stock` notes what to load of it. `dispatch` holds what
is changed in numba's own way. If numba lacks the `internals` for that, plain `njit` does the work.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gclean_dist.compiled.internals import missing_internals

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Everything but the assumption that no value is NaN or infinite, which the fits rely on.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp", "afn"}


def _plain(function: Callable[..., Any], *, _nrt: bool = True, **options: Any) -> Any:
    """By numba's public options alone, so references are always counted, whatever `_nrt` says."""
    return numba.njit(function, nogil=True, error_model="numpy", **options)


_whole: Callable[..., Any]
_part: Callable[..., Any]
if missing_internals():
    warnings.warn(
        f"numba {numba.__version__} lacks {', '.join(missing_internals())}, so the kernels are "
        "compiled with plain njit, which is slower, and anew in every process; an earlier numba "
        "avoids that",
        stacklevel=2,
    )
    _whole = _part = _plain
else:
    from gclean_dist.compiled import dispatch

    _whole, _part = dispatch.Whole, dispatch.Part


def compiled(function: Kernel) -> Kernel:
    """Make a function a kernel that Python and other kernels can call.

    It is compiled on first use, and kept on disk if there is a place to write. It releases the GIL,
    may reorder floating-point sums, and divides by zero as NumPy does, without raising.
    """
    return cast(Kernel, _whole(function, fastmath=_FAST_MATH, forceinline=False, _nrt=True))


def inlined(function: Kernel) -> Kernel:
    """Compile a small function into each kernel that calls it, so that the call costs nothing.

    Python cannot call it, so it may take and return SIMD values.
    """
    return cast(Kernel, _part(function, forceinline=True))


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, and that makes no new array.

    It counts no references to its arrays. Where a call takes a microsecond and passes dozens of
    them, that counting would take as long as the work.
    """
    return cast(Kernel, _part(function, fastmath=_FAST_MATH, _nrt=False))
