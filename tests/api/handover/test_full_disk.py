"""Whatever library writes an output, a full disk names it and leaves the earlier one as it was."""

import subprocess
import sys

import pytest

import gclean_dist
from tests.formats.disk import room_for
from tests.store.releases import unpacked

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*made for spans from three months"),
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
]


def residual(run, out):
    gclean_dist.export_residual(run, out, run.parent / "data.npz")


WRITERS = {
    **dict.fromkeys(("a.csv", "a.fits", "a.yaml", "a.h5"), gclean_dist.export),
    **dict.fromkeys(("residual.npy", "residual.h5"), residual),
    "mojito.h5": lambda run, out: gclean_dist.export(run, out, format="mojito"),
    "l3c": lambda run, out: gclean_dist.export(run, out, format="l3c"),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("release")) / "default.zarr"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_the_output_is_named_and_nothing_is_lost(run, tmp_path, capsys, name):
    WRITERS[name](run, tmp_path / name)
    before = contents(tmp_path)
    longest = max(map(len, before.values()))
    for room in (longest // 5, longest - 100):
        with pytest.raises(OSError, match="the disk is full") as caught, room_for(room):
            WRITERS[name](run, tmp_path / name)
        assert str(caught.value).startswith(str((tmp_path / name).with_suffix("")))
        assert contents(tmp_path) == before
    assert not capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
def test_the_standard_output_is_named_too():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = sys.executable, "-m", "gclean_dist", "--version"
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "Error: the standard output cannot be written: No space left on device\n"
