"""The one way that numba kernels are compiled: the three decorators below.

Compiling the search takes a quarter of a minute, so `cache` keeps the result on disk, under a name
that follows all the kernels' `sources`, and `stock` notes what to load of it. `dispatch` holds what
is changed in numba's own way.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from gclean_dist.compiled.dispatch import Part, Whole

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Everything but the assumption that no value is NaN or infinite, which the fits rely on.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp", "afn"}


def compiled(function: Kernel) -> Kernel:
    """Make a function a kernel that Python and other kernels can call.

    It is compiled on first use, and kept on disk if there is a place to write. It releases the GIL,
    may reorder floating-point sums, and divides by zero as NumPy does, without raising.
    """
    return cast(Kernel, Whole(function, fastmath=_FAST_MATH, forceinline=False, _nrt=True))


def inlined(function: Kernel) -> Kernel:
    """Compile a small function into each kernel that calls it, so that the call costs nothing.

    Python cannot call it, so it may take and return SIMD values.
    """
    return cast(Kernel, Part(function, forceinline=True))


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, and that makes no new array.

    It counts no references to its arrays. Where a call takes a microsecond and passes dozens of
    them, that counting would take as long as the work.
    """
    return cast(Kernel, Part(function, fastmath=_FAST_MATH, _nrt=False))
