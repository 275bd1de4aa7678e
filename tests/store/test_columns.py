import json

import numpy as np
import pytest
import zarr

from gclean_dist.store.chunks import CODECS, array_files
from gclean_dist.store.columns import DamageError, along, read_group, write_group

TABLE = {
    "name": np.array(["HM Cnc", "", "ζ <b>"]),
    "f": np.array([1.0, np.nan, 0]),
    "n": np.arange(3),
}


@pytest.mark.parametrize("rows", [0, 3])
def test_columns_come_back_in_order(tmp_path, rows):
    write_group(tmp_path, "t", along("row", {k: v[:rows] for k, v in TABLE.items()}), unit="Hz")
    columns, attributes = read_group(tmp_path, "t")
    assert list(columns) == list(TABLE)
    assert attributes == {"unit": "Hz"}
    for name, values in TABLE.items():
        np.testing.assert_array_equal(columns[name], values[:rows])


@pytest.mark.parametrize("kind", ["?", "u1", "i2", ">i4", "i8", "f4", "f8", "c8", "c16", "T"])
def test_an_arrays_files_are_those_that_zarr_would_write(kind):
    values, stored = np.arange(1, 36).reshape(7, 5).T.astype(kind), {}
    zarr.create_array(
        stored,
        data=values.copy(),
        chunks=(2, 4),
        dimension_names=("a", "b"),
        compressors=CODECS,
        chunk_key_encoding={"name": "default", "separator": "."},
    )
    wanted = {name: content.to_bytes() for name, content in stored.items()}
    files = dict(array_files(values, (2, 4), ("a", "b")))
    assert json.loads(files.pop("zarr.json")) == json.loads(wanted.pop("zarr.json"))
    assert files == wanted


def test_the_loss_or_truncation_of_any_file_is_noticed(tmp_path):
    write_group(tmp_path, "t", along("row", TABLE))
    files = [path for path in (tmp_path / "t").rglob("*") if path.is_file()]
    assert len(files) == 7
    for path in files:
        whole = path.read_bytes()
        for rest in (whole[: len(whole) // 2], b"", None):
            path.unlink() if rest is None else path.write_bytes(rest)
            with pytest.raises(DamageError):
                read_group(tmp_path, "t")
        path.write_bytes(whole)
