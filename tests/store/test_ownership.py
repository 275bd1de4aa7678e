"""Nothing is deleted that a run hasn't written, in a store or in its place."""

import numpy as np
import pytest

from gclean_dist.errors import InputError
from gclean_dist.store.columns import along, read_group, write_group
from gclean_dist.store.lease import claim
from gclean_dist.store.location import keys_in, names_in, read_bytes, write_bytes
from gclean_dist.store.ownership import is_vacant


@pytest.fixture(params=["folder", "url"])
def place(request, tmp_path):
    return tmp_path / "run.zarr" if request.param == "folder" else f"memory://{tmp_path.name}"


@pytest.mark.parametrize("key", ["download.partial", "status", "status/report.txt", "bank/a.txt"])
def test_a_folder_with_one_file_of_the_users_is_not_vacant(place, key):
    write_bytes(place, key, b"mine")
    with pytest.raises(InputError, match="is not a gclean store"):
        is_vacant(place)


def test_a_place_that_was_only_claimed_is_vacant(place):
    with claim(place):
        assert is_vacant(place)
    assert is_vacant(place)


def test_only_zarrs_half_written_files_are_swept_up(tmp_path):
    for key in ("fit/thesis.partial", f"fit/zarr.{'0a' * 16}.partial"):
        write_bytes(tmp_path, key, b"text")
    with claim(tmp_path):
        assert keys_in(tmp_path, "fit") == ["fit/thesis.partial"]


@pytest.mark.parametrize("key", ["known", "known/list.csv", "known/mine/c/0"])
def test_a_users_file_in_a_groups_way_is_moved_aside(place, key):
    write_bytes(place, "known.bak", b"older")
    write_bytes(place, key, b"mine")
    with pytest.warns(UserWarning, match=r"is kept as known\.2\.bak"):
        write_group(place, "known", along("row", {"row": np.arange(2)}))
    write_group(place, "known", along("row", {"row": np.arange(3)}))
    assert sorted(set(names_in(place)) - {"zarr.json"}) == ["known", "known.2.bak", "known.bak"]
    assert read_bytes(place, key.replace("known", "known.2.bak")) == b"mine"
    assert read_group(place, "known")[0]["row"].tolist() == [0, 1, 2]
