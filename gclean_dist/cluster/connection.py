"""Reaching a scheduler, and checking its workers before they get work."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Security

from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.pickled_calls import pickle_call
from gclean_dist.cluster.tasks import Run, check
from gclean_dist.errors import InputError
from gclean_dist.store.location import first_line

POLL = 0.02  # seconds between looks for what is about to appear
SCHEDULER_FILE_SECONDS = 10  # a batch job starts its scheduler and the run together


def connect(
    scheduler: str, ca_file: str | None = None, cert: str | None = None, key: str | None = None
) -> Client:
    """A client of the scheduler at an address or in a scheduler file.

    TLS files that are not given come from Dask's own configuration.
    """
    address = scheduler if _is_address(scheduler) else _address_in(Path(scheduler))
    files = {"tls_ca_file": ca_file, "tls_client_cert": cert, "tls_client_key": key}
    given = {name: path for name, path in files.items() if path}
    for path in given.values():
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file")
    if given and "://" not in address:
        address = f"tls://{address}"
    try:
        security = Security(require_encryption=True, **given) if given else Security()
        if (
            address.startswith("tls://")
            and not security.get_tls_config_for_role("client")["ca_file"]
        ):
            raise InputError(f"{address}: needs --tls-ca-file, --tls-cert and --tls-key")
        return Client(address, security=security, set_as_default=False)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        cause = first_line(error.__cause__ or error)
        raise RunError(f"cannot connect to the scheduler at {address}: {cause}") from error


def connect_local(processes: LocalProcesses) -> tuple[Client, int]:
    """A client of the local cluster, and how many workers it will have."""
    address, workers = processes.wait()
    security = Security(require_encryption=False)
    return Client(address, security=security, set_as_default=False), workers


def wait_for_workers(client: Client, count: int, meanwhile: Callable[[float], None]) -> None:
    """Wait as long as it takes, since workers may be in a batch system's queue."""
    start = time.monotonic()
    while len(threads_of(client)) < count:
        waited = time.monotonic() - start
        meanwhile(waited)
        time.sleep(POLL * min(50, 1 + waited))


def threads_of(client: Client) -> dict[str, int]:
    """Each worker's threads, by its address."""
    try:
        return dict(client.nthreads())
    except (OSError, RuntimeError, AttributeError) as error:
        raise lost_scheduler() from error


def lost_scheduler() -> RunError:
    """The error of a run whose scheduler is gone."""
    return RunError("lost the connection to the scheduler; the same command resumes")


def require_fit(client: Client, run: Run, workers: Sequence[str]) -> None:
    """Raise unless these workers have our version, and can read and write the store."""

    # Nested, so that it travels as code and runs where our package is absent or different.
    def complaint(version: str, call: bytes) -> str | None:
        import pickle

        try:
            from gclean_dist.version import __version__
        except ImportError:
            return "has no gclean_dist"
        if __version__ != version:
            return f"has gclean_dist {__version__}, not {version}"
        try:
            pickle.loads(call)()
        except Exception as error:
            return f"cannot use the store ({error})"
        return None

    answers = client.run(
        complaint, run.version, pickle_call(check, run), workers=list(workers), on_error="return"
    )
    present = threads_of(client)
    unfit: dict[str, list[str]] = {}
    for worker, answer in answers.items():
        if answer and worker in present:
            cause = answer if isinstance(answer, str) else f"cannot run our code ({answer!r})"
            unfit.setdefault(cause, []).append(worker)
    if unfit:
        raise RunError(
            "; ".join(f"worker {', '.join(names)} {cause}" for cause, names in unfit.items())
        )


def _is_address(scheduler: str) -> bool:
    return "://" in scheduler or scheduler.rpartition(":")[2].isdigit()


def _address_in(path: Path) -> str:
    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + min(patience, SCHEDULER_FILE_SECONDS)
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{path}: is neither an address such as tcp://host:8786, nor a scheduler file"
                ) from error
        time.sleep(5 * POLL)
