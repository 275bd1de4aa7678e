import errno
import os
from contextlib import suppress

import pytest

from gclean_dist.errors import InputError
from gclean_dist.formats.atomic import replacing
from tests.formats.disk import room_for

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True, params=["with attributes", "without"])
def file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    if request.param == "without":
        monkeypatch.setattr(os, "setxattr", unsupported, raising=False)


def write(out, text, kind="export"):
    with replacing(out, kind) as partial:
        partial.write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.suffix != ".gclean"}


def test_our_own_output_is_overwritten(tmp_path):
    for text in ("one", "two", "three"):
        write(tmp_path / "a.csv", text)
    assert contents(tmp_path) == {"a.csv": "three"}


def test_foreign_edited_and_other_commands_files_are_kept(tmp_path):
    out = tmp_path / "a.csv"
    out.write_text("precious")
    with pytest.warns(UserWarning, match=r"a\.csv: .* kept as a\.csv\.bak"):
        write(out, "one")
    out.write_text("One")
    with pytest.warns(UserWarning, match=r"kept as a\.csv\.2\.bak"):
        write(out, "two")
    with pytest.warns(UserWarning, match=r"kept as a\.csv\.3\.bak"):
        write(out, "three", "simulate")
    kept = {"a.csv.bak": "precious", "a.csv.2.bak": "One", "a.csv.3.bak": "two"}
    assert contents(tmp_path) == kept | {"a.csv": "three"}


@pytest.mark.parametrize("before", ["", "same"])
def test_nothing_is_kept_where_nothing_is_lost(tmp_path, before):
    (tmp_path / "a.csv").write_text(before)
    write(tmp_path / "a.csv", "same")
    assert contents(tmp_path) == {"a.csv": "same"}


def test_a_failed_write_moves_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("precious")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a.csv") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a.csv": "precious"}


def test_the_outer_block_says_whose_the_file_is(tmp_path):
    with replacing(tmp_path / "a.csv", "simulate") as partial:
        write(partial, "one")
    write(tmp_path / "a.csv", "two", "simulate")
    assert contents(tmp_path) == {"a.csv": "two"}
    assert not list(tmp_path.glob("*partial*"))


def test_links_and_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "blob").write_text("precious")
    (tmp_path / "a.csv").symlink_to("blob")
    with pytest.warns(UserWarning, match="blob.bak"), replacing("~/a.csv") as partial:
        partial.write_text(partial.suffix)
    assert contents(tmp_path) == {"a.csv": ".csv", "blob": ".csv", "blob.bak": "precious"}
    for name, cause in [("~", "is a folder"), ("~/no/a.csv", "folder doesn't exist")]:
        with pytest.raises(InputError, match=cause):
            write(name, "")


def test_of_files_that_belong_together_the_one_that_fails_is_named_and_none_is_replaced(tmp_path):
    write(tmp_path / "a.csv", "old")
    with (
        pytest.raises(OSError, match=r"b\.csv: cannot be written: the disk is full") as caught,
        room_for(10),
        replacing(tmp_path / "a.csv") as first,
        replacing(tmp_path / "b.csv") as second,
        replacing(tmp_path / "c.csv"),
    ):
        write(first, "new")
        write(second, "far too long")
    assert caught.value.errno == errno.EFBIG
    assert contents(tmp_path) == {"a.csv": "old"}


def test_a_writer_that_ignores_a_full_disk_replaces_nothing(tmp_path):
    write(tmp_path / "a.csv", "old")
    with (
        pytest.raises(OSError, match=r"a\.csv: .* the disk is full"),
        room_for(10),
        replacing(tmp_path / "a.csv") as partial,
        suppress(OSError),
    ):
        partial.write_text("far too long")
    assert contents(tmp_path) == {"a.csv": "old"}


def test_any_failure_of_the_disk_is_named_but_not_that_of_another_file(tmp_path):
    out = tmp_path / "a.csv"
    with pytest.raises(OSError, match=r"a\.csv: cannot be written: stale"), replacing(out):
        raise OSError(errno.ESTALE, "stale")
    with pytest.raises(FileNotFoundError), replacing(out):
        (tmp_path / "input").read_text()
