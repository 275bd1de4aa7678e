"""Fixtures for a SLURM and an S3 server of the tests' own, on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.cluster import rig

SLURM = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
# Where SLURM is not installed: a batch job is a process group, and a step two processes.
# Like the real sbatch, ours reads the script before it returns, as dask-jobqueue then deletes it.
STAND_INS = {
    "sbatch": 'while [[ $1 == --* ]]; do shift; done\nscript=$(cat "$1")\n'
    'setsid bash -c "$script" "$@" >slurm-$$.out 2>&1 &\necho "Submitted batch job $!"',
    "srun": '"$@" &\nfirst=$!\n"$@" &\ntrap "kill $first $!" TERM\nwait',
    "scancel": 'kill -- "-$1"',
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def slurm_can_start():
    """Its daemons need root, and listen at the host's name, which must mean loopback."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "munged"))):
        return False
    try:
        found = socket.getaddrinfo(
            socket.gethostname(), 0, socket.AF_INET, flags=socket.AI_ADDRCONFIG
        )
    except OSError:
        return False
    return {place[4][0] for place in found} == {"127.0.0.1"}


def start_slurm(stack, folder):
    """A private SLURM of one node on loopback, and the environment that leads to it."""
    host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
    config, key = folder / "slurm.conf", folder / "munge.key"
    config.write_text(SLURM.format(host=host, ports=ports, user=getpass.getuser(), folder=folder))
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    environment = {"SLURM_CONF": str(config)}
    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    munge = "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files
    daemon = stack.enter_context(rig.started(*munge, **quiet))
    rig.wait_until((folder / "munge.socket").exists, daemon)
    daemons = [stack.enter_context(rig.started(d, "-D", **quiet)) for d in ("slurmctld", "slurmd")]

    def ask(*query):
        return subprocess.run(query, env=os.environ | environment, capture_output=True).stdout

    rig.wait_until(lambda: b"idle" in ask("sinfo", "-h"), daemons[0])
    stack.callback(rig.wait_until, lambda: not ask("squeue", "-h"))
    stack.callback(ask, "scancel", "--me")
    return environment


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    path = {"PATH": os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.defpath])}
    for name in ("gclean_dist", "dask"):  # of this very interpreter
        write_script(folder / name.removesuffix("_dist"), f'exec "{sys.executable}" -m {name} "$@"')
    with ExitStack() as stack:
        if slurm_can_start():
            yield path | start_slurm(stack, folder)
        else:
            for name, script in STAND_INS.items():
                write_script(folder / name, script)
            yield path


def write_script(path, text):
    path.write_text(f"#!/bin/bash\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def bucket():
    """A bucket, and an environment that knows only its server and dummy credentials."""
    pytest.importorskip("s3fs")
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        yield boto3.resource("s3").create_bucket(Bucket="lisa")
    server.stop()
