"""The entry to a run, for scripts and for `gclean run`.

It imports little at first. The local cluster's processes need a few seconds to load the search, so
they are started at once, and the input is read meanwhile. `preparation` and `driver` do the rest.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from gclean_dist.api.plan import Location, Plan, gather_settings, pick
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

    from gclean_dist.formats.inputs.detection import Input


def run(
    data: "Input",
    out: Location,
    *,
    config: Location | None = None,
    client: Any = None,
    progress: bool = True,
    **settings: Any,
) -> "Table":
    """Search data for Galactic binaries, into the store `out`, and return the catalogue.

    `data` is a file, several Mojito bricks, a table or arrays by name. `out` is a path or a URL.
    `settings` are those of a TOML `config` file, and override it: `fmin`, `fmax`, `effort`,
    `workers`, `known`, `posterior` and so on. They are in Hz and seconds, or astropy quantities.
    The work goes to a Dask `client` if one is given, and else to a cluster on this machine. Calling
    it again resumes. Without `progress` nothing is printed, but doubts about the input are still
    raised as warnings.

    Bad input raises `InputError`. A cluster that cannot be used, or a window that fails, raises
    `RunError`; a store that cannot be written raises `OSError`.
    """
    run_to_store(data, out, config=config, client=client, progress=progress, **settings)

    from gclean_dist.api.catalogue import read_catalogue

    return read_catalogue(out)


def run_to_store(
    data: "Input",
    out: Location,
    *,
    config: Location | None = None,
    client: Any = None,
    progress: bool = True,
    **settings: Any,
) -> None:
    """Do what `run` does, with the same arguments and errors, but return nothing.

    The commands use this, since they print a summary and have no use for the table. That saves
    reading the store back and working out each source's errors.
    """
    started, chosen = time.perf_counter(), gather_settings(config, settings)
    plan = pick(Plan, chosen)
    with local_cluster(plan, client, config, settings) as local:
        from gclean_dist.api.preparation import prepare
        from gclean_dist.store.run import find_run

        find_run(out, overwrite=plan.overwrite)  # refuses what is in the way, before a long read
        prepared = prepare(data, config, chosen)

        from gclean_dist.api.driver import Driver  # bad input is refused before Dask is loaded
        from gclean_dist.api.progress import Display

        with Display(progress) as display:
            Driver(out, display, started).drive(prepared, client, local)
        if plan.posterior:
            from gclean_dist.api.posterior import driver

            del prepared  # the time series, which the sampler doesn't need
            with Display(progress) as display:
                driver.Driver(out, plan, {}, display, started).drive(client, local)


@contextmanager
def local_cluster(
    plan: Plan, client: Any, config: Location | None, keywords: dict[str, Any]
) -> Iterator[LocalProcesses | None]:
    """A cluster on this machine for the length of the block, or None if another is to be used.

    That is a `client` or the plan's scheduler. Beside a client, workers or a scheduler among the
    caller's `keywords` raise `InputError`, and those of the file `config` give a warning.
    """
    if sys.platform == "win32":
        raise RunError("a search doesn't run on Windows itself; run it under WSL")
    for name in ("workers", "scheduler") if client is not None else ():
        if keywords.get(name) is not None:
            raise InputError("give a client, workers or a scheduler, but only one of them")
        if getattr(plan, name) is not None:
            warnings.warn(f"{config}: {name} has no effect, as a client is given", stacklevel=5)
    if client is not None or plan.scheduler is not None:
        yield None
        return
    with closing(LocalProcesses(plan.workers)) as local:
        yield local
