"""The files in deploy/: SLURM with real workers, and the manifest against the operator's schema."""

import os
import socket
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import dask.config
import psutil
import pytest
import yaml
from dask.utils import parse_timedelta

from gclean_dist.cli.run import command
from tests.cluster import rig

DEPLOY = rig.ROOT / "deploy"
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"


def assert_over_tls(out):
    assert all(name.startswith("tls://") for name in rig.read_table(out, "timings")["worker"])


@pytest.mark.slow
def test_slurm_through_jobqueue(slurm, data, reference, out, config, tmp_path):
    pytest.importorskip("dask_jobqueue")
    script = sys.executable, DEPLOY / "slurm_jobqueue.py", data, "--out", out, "--config", config
    options = "--interface", "lo", "--jobs", 2, "--cores", 1
    cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    environment = slurm | {"HOME": str(tmp_path), "XDG_CACHE_HOME": cache}
    with rig.started(*script, *options, env=environment, cwd=tmp_path) as run:
        rig.wait_until(lambda: rig.journal(out), run)
        sockets = psutil.Process(run.pid).net_connections()
        errors = run.communicate()[1]
    assert run.returncode == 0, errors
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    assert not list(tmp_path.glob(".gclean-tls-*"))
    assert_over_tls(out)
    rig.assert_same(out, reference)


@pytest.mark.slow
def test_slurm_as_one_batch_job(slurm, data, reference, tmp_path, config):
    out = tmp_path / "a $name; with spaces.zarr"
    job = "sbatch", "--ntasks=2", DEPLOY / "slurm_batch.sh", data, "--out", out, "--config", config
    subprocess.run(job, env=os.environ | slurm | {"INTERFACE": "lo"}, cwd=tmp_path, check=True)
    rig.wait_until(lambda: list(tmp_path.glob(".gclean-tls-*")))
    rig.wait_until(lambda: not list(tmp_path.glob(".gclean-tls-*")))
    (log,) = tmp_path.glob("slurm-*.out")
    assert f"{rig.SOURCES} sources" in log.read_text()
    assert_over_tls(out)
    rig.assert_same(out, reference)


def closed(schema):
    """The schema, refusing the unknown keys that Kubernetes would silently drop."""
    if "items" in schema:
        return schema | {"items": closed(schema["items"])}
    if "properties" in schema:
        inner = {name: closed(part) for name, part in schema["properties"].items()}
        return schema | {"properties": inner, "additionalProperties": False}
    return schema


@pytest.fixture
def manifest():
    documents = yaml.safe_load_all((DEPLOY / "daskjob.yaml").read_text())
    return {document["kind"]: document for document in documents}


def test_the_manifest_fits_the_operators_schema(manifest):
    jsonschema = pytest.importorskip("jsonschema")
    try:
        crd = yaml.safe_load(distribution("dask-kubernetes").locate_file(CRD).read_text())
    except PackageNotFoundError:
        pytest.skip("dask-kubernetes, which ships the schema, is not installed")
    job, (version,) = manifest["DaskJob"], crd["spec"]["versions"]
    assert job["apiVersion"] == f"{crd['spec']['group']}/{version['name']}"
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(job["spec"])
    job["spec"]["cluster"]["spec"]["worker"]["spec"]["containers"][0]["volumeMount"] = []
    with pytest.raises(jsonschema.ValidationError, match="volumeMount"):
        jsonschema.Draft4Validator(schema).validate(job["spec"])


def test_the_manifest_runs_a_real_command_behind_a_closed_port(manifest):
    job, policy = manifest["DaskJob"], manifest["NetworkPolicy"]["spec"]
    arguments = job["spec"]["job"]["spec"]["containers"][0]["args"]
    assert arguments[:2] == ["gclean", "run"]
    assert command.make_context("run", arguments[2:]).params["scheduler"]
    own = {"matchLabels": {"dask.org/cluster-name": job["metadata"]["name"]}}
    assert policy["podSelector"] == own
    assert all(peer["podSelector"] for rule in policy["ingress"] for peer in rule["from"])
    assert job["spec"]["cluster"]["spec"]["scheduler"]["service"]["type"] == "ClusterIP"


def test_the_manifests_run_waits_for_a_scheduler_that_comes_late(manifest, tmp_path):
    (container,) = manifest["DaskJob"]["spec"]["job"]["spec"]["containers"]
    environment = {one["name"]: one["value"] for one in container["env"]}
    timeout = dask.config.collect_env(environment)["distributed"]["comm"]["timeouts"]["connect"]
    assert parse_timedelta(timeout) >= 600
    # Without the manifest's setting, this site's would make the run give up at once.
    (site := tmp_path / "site.yaml").write_text("distributed: {comm: {timeouts: {connect: 1ms}}}")
    with socket.socket() as early:
        early.bind(("127.0.0.1", 0))
        port = early.getsockname()[1]
        code = "from gclean_dist.cluster.connection import connect; print(flush=True)\n"
        code += f"print(connect('tcp://127.0.0.1:{port}').status)"
        waiting = rig.started(
            sys.executable, "-c", code, env=environment | {"DASK_CONFIG": str(site)}
        )
        with waiting as run:
            run.stdout.readline()
            early.close()
            with rig.dask("scheduler", "--port", port):
                assert run.stdout.readline() == "running\n"
