import re

import pytest
from matplotlib.image import imread

from gclean_dist.api.demo import demo
from gclean_dist.api.running import run_to_store
from gclean_dist.errors import InputError


def test_the_demo_finds_what_it_injected_and_draws_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "new/demo.zarr").mkdir(parents=True)
    theirs = [f"demo.{suffix}" for suffix in ("h5", "truth.csv", "csv", "png", "html")]
    for name in (*theirs, "demo.zarr/notes"):
        (tmp_path / "new" / name).write_text("precious")
    with pytest.warns(UserWarning, match="kept as"):
        printed = "\n".join(demo("~/new"))
    for name in (*(f"{name}.bak" for name in theirs), "demo.zarr.bak/notes"):
        assert (tmp_path / "new" / name).read_text() == "precious"
    found, injected = map(int, re.search(r"Above SNR 20: (\d+) of (\d+)", printed).groups())
    assert found >= 0.9 * injected > 50
    assert imread(tmp_path / "new/demo.png").std() > 0.1
    assert (tmp_path / "new/demo.html").stat().st_size > 10_000


@pytest.mark.slow
def test_a_second_demo_replaces_the_first_but_not_a_users_run(tmp_path):
    for _ in range(2):
        list(demo(tmp_path))
    assert not list(tmp_path.glob("*.bak"))
    run = tmp_path / "demo.zarr"
    run_to_store(tmp_path / "demo.h5", run, fmin=4.5e-3, fmax=4.501e-3, workers=1, overwrite=True)
    with pytest.warns(UserWarning, match="demo.zarr.bak"):
        list(demo(tmp_path))
    assert [path.name for path in tmp_path.glob("*.bak")] == ["demo.zarr.bak"]


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot be made a folder"):
        next(demo(tmp_path / "taken"))
