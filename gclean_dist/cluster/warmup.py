"""Loading or compiling the search's numba kernels before a process gets real work.

numba does either on a kernel's first call. If that were left to the first real window, it would
count as that window's time, and every local worker would compile for itself.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from gclean_dist.cluster.local import python_environment
from gclean_dist.compiled.cache import cache_folder
from gclean_dist.compiled.stock import load_kernels, note_kernels
from gclean_dist.search.rehearsal import call_fit_kernels, call_other_kernels, find_one_binary

_WARM = threading.Event()


def warm_up(*, helped: bool = False, notify: Callable[[str], None] | None = None) -> None:
    """Load the kernels that a search needs, or compile them, which takes a quarter of a minute.

    With `helped`, a second process compiles some of them in parallel. `notify` is called with a
    line for the user before any compiling. Only the first call in a process does anything, and it
    never raises for a fault in the search.
    """
    # A fault in the search is reported by the window that meets it.
    with suppress(Exception):
        if not (_WARM.is_set() or load_kernels("search")):
            if notify:
                notify("Compiling the kernels, once")
            with ExitStack() as stack:
                if helped and cache_folder() and os.cpu_count() != 1:
                    stack.enter_context(_helper())
                    call_other_kernels()
                find_one_binary()
            note_kernels("search")
    _WARM.set()


@contextmanager
def _helper() -> Iterator[None]:
    """Run a second process that compiles the fit's kernels, during the `with` block.

    It only fills the cache, so nothing waits for it, and it is killed when the block ends.
    """
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=python_environment(),
    ) as process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    threading.Thread(target=call_fit_kernels, daemon=True).start()
    sys.stdin.read()  # which ends with the process that is helped, even if that is killed
    os._exit(0)
