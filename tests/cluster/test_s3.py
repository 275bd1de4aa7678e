"""A store behind a URL, on an S3 server on loopback."""

import subprocess
import sys

import pytest

from tests.cluster import rig

READ = """
import sys, xarray
from tests.cluster import rig
rig.assert_same(*sys.argv[1:])
assert xarray.open_zarr(sys.argv[1], group="catalogue").sizes["source"] == rig.SOURCES
"""
RACE = """
import sys
from tests.store.race import winners
assert winners(sys.argv[1]) == 1
"""


@pytest.mark.slow
def test_a_run_on_s3_is_killed_and_resumed(data, reference, bucket):
    url = "s3://lisa/runs/run.zarr"
    command = *rig.GCLEAN, "run", data, "--out", url, *rig.FLAGS, "--workers", 1

    def journal():
        files = bucket.objects.filter(Prefix="runs/run.zarr/journal/pass")
        return {o.key: o.e_tag for o in files if ".parts" not in o.key}

    with rig.started(*command) as run:
        rig.wait_until(lambda: len(journal()) >= 2, run)
    stored = journal()
    with rig.started(*command) as run:
        output, errors = run.communicate()
    assert (run.returncode, errors) == (0, "")
    assert "Resuming" in output
    assert stored.items() < journal().items()
    subprocess.run([sys.executable, "-c", READ, url, reference], cwd=rig.ROOT, check=True)


def test_of_runs_that_start_together_on_s3_one_gets_the_store(bucket):
    subprocess.run([sys.executable, "-c", RACE, "s3://lisa/race.zarr"], cwd=rig.ROOT, check=True)
    left = [one.key for one in bucket.objects.filter(Prefix="race.zarr")]
    assert left == ["race.zarr/status/zarr.json"]
