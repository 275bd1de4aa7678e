import json
import shutil
import signal
import warnings

import pytest

from gclean_dist.cli import main
from tests.cluster import rig
from tests.cluster.servers import bucket, slurm  # noqa: F401


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return rig.write_data(tmp_path_factory.mktemp("data") / "small.npz")


@pytest.fixture(scope="session")
def reference(data, tmp_path_factory):
    """The run on one local worker, with which every other must agree."""
    return rig.run(data, tmp_path_factory.mktemp("reference") / "run.zarr", workers=1)


@pytest.fixture
def finished(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "copy.zarr")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def config(tmp_path):
    lines = [f"{name} = {json.dumps(value)}" for name, value in rig.SETTINGS.items()]
    (tmp_path / "small.toml").write_text("\n".join(lines))
    return tmp_path / "small.toml"


@pytest.fixture(scope="session")
def scheduler_file(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster") / "scheduler.json"


@pytest.fixture(scope="package")
def client(scheduler_file, reference):
    """A separate scheduler with two workers. The reference has compiled their kernels."""
    with (
        rig.worker(scheduler_file),
        rig.worker(scheduler_file),
        rig.scheduler(scheduler_file) as client,
    ):
        client.wait_for_workers(2, rig.TIMEOUT)
        yield client


@pytest.fixture
def gclean(capsys, monkeypatch):
    """The command in this process: its status, output and errors."""
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    handler = signal.getsignal(signal.SIGTERM)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return ending.value.code, *capsys.readouterr()

    yield call
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def gclean_run(gclean, data, client):
    """`gclean run` of the small search on the shared cluster."""
    address = client.scheduler.address
    return lambda out, *more, data=data: gclean(
        "run", data, "--out", out, *rig.FLAGS, "--scheduler", address, *more
    )
