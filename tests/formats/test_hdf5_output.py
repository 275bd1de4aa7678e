import pytest

from gclean_dist.formats.hdf5_output import hdf5_output
from tests.formats.disk import room_for


def test_on_a_full_disk_hdf5_reads_back_what_it_wrote_and_the_error_comes_last(tmp_path):
    seen = []
    with (
        pytest.raises(OSError, match="too large"),
        room_for(1000),
        hdf5_output(tmp_path / "a") as file,
    ):
        file["numbers"] = range(50_000)
        file.flush()
        seen += file["numbers"][::10_000].tolist()
    assert seen == [0, 10_000, 20_000, 30_000, 40_000]
