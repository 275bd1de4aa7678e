"""The entry to a run. It imports little, so that the local cluster starts first."""

import time
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from gclean_dist.api.plan import Location, Plan, gather_settings, pick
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

    `data` is a file, several Mojito bricks, or arrays by name. `settings` are those of a TOML
    `config` file, and override it: `fmin`, `fmax`, `effort`, `workers`, `start_from` and so on.
    The work goes to a Dask `client` if one is given, and else to a cluster on this machine.
    Calling it again resumes.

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
    """`run`, without reading the catalogue back."""
    started, chosen = time.perf_counter(), gather_settings(config, settings)
    plan = pick(Plan, chosen)
    if client is not None and (settings.get("workers") or settings.get("scheduler")):
        raise InputError("give a client, workers or a scheduler, but only one of them")
    with ExitStack() as stack:
        local = None
        if client is None and plan.scheduler is None:
            local = LocalProcesses(plan.workers)
            stack.callback(local.close)

        from gclean_dist.api.preparation import prepare
        from gclean_dist.store.run import find_run

        find_run(out)  # what is in the way is refused before the input is read
        prepared = prepare(data, config, chosen)

        from gclean_dist.api.driver import Driver  # bad input is refused before Dask is loaded
        from gclean_dist.api.progress import Display

        Driver(out, stack.enter_context(Display(progress)), started).drive(prepared, client, local)
