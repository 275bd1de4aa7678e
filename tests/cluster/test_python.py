"""The README's Python example, as a script with no `__main__` guard and in a notebook."""

import re
import subprocess
import sys

import pytest

from tests.cluster import rig


@pytest.fixture
def example(data, tmp_path):
    """Word for word, but for the band, on a small file of the name that it expects."""
    (code,) = re.findall(r"```python\n(.*?)```", (rig.ROOT / "README.md").read_text(), re.S)
    (tmp_path / "galaxy.h5").symlink_to(data)
    code, changes = re.subn(r"fmin=.*\)", f"**{rig.SETTINGS!r})", code)
    assert changes == 1
    return code


def test_a_plain_script(example, reference, tmp_path):
    (tmp_path / "script.py").write_text(example)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"FrequencyError" in done.stdout
    rig.assert_same(tmp_path / "band.zarr", reference)


@pytest.mark.slow
def test_a_notebook(example, reference, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(example)])
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=rig.TIMEOUT)
    outputs = notebook.cells[0].outputs
    assert {output.get("name") for output in outputs} == {"stdout"}
    assert "FrequencyError" in "".join(output.text for output in outputs)
    rig.assert_same(tmp_path / "band.zarr", reference)


def test_importing_the_package_loads_nothing_heavy():
    check = "import sys, gclean_dist.cli.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    assert not {"numpy", "distributed", "zarr"} & set(loaded)
