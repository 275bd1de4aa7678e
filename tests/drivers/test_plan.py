from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.time import TimeDelta

from gclean_dist.drivers.plan import Plan, gather_settings, pick, refuse_unknown
from gclean_dist.errors import InputError
from gclean_dist.search.settings import Settings


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "job.toml").write_text(text, encoding)
    return tmp_path / "job.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keywords_override_the_file_whose_paths_count_from_its_folder(tmp_path, encoding):
    text = 'fmin = 1e-3\nfmax = 2e-3\nknown = "vb.csv"\norbits = "keplerian"\nbank = "s3://b/k"'
    assert gather_settings(written(tmp_path, text, encoding), {"fmin": None, "fmax": 3e-3}) == {
        "fmin": 1e-3,
        "fmax": 3e-3,
        "known": str(tmp_path / "vb.csv"),
        "orbits": "keplerian",
        "bank": "s3://b/k",
    }


def test_a_cluster_on_the_command_line_replaces_that_of_the_file(tmp_path):
    config = written(tmp_path, 'scheduler = "head:8786"\ntls_key = "key.pem"')
    assert gather_settings(config, {})["scheduler"] == "head:8786"
    assert gather_settings(config, {"workers": 2}) == {"workers": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treshold = 60", "job.toml: unknown setting treshold; did you mean threshold?"),
        ("[search]\nseed = 1", "job.toml: unknown setting search; .* no \\[table\\]"),
        ("effort = quick", "job.toml: is not TOML"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    config = written(tmp_path, text)
    with pytest.raises(InputError, match=message):
        refuse_unknown(gather_settings(config, {}), config, Plan, Settings)


@pytest.mark.parametrize(
    "setting", [{"workers": True}, {"workers": 1.5}, {"sky_shards": 0}, {"overwrite": "no"}]
)
def test_a_value_of_the_wrong_kind_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Plan(**setting)


@pytest.mark.parametrize(
    ("name", "given", "plain"),
    [
        ("workers", np.int64(2), 2),
        ("seed", np.array(7, np.uint8), 7),
        ("threshold", np.float64(60), 60.0),
        ("stop_power", np.float32(1e-6), 1e-6),
        ("overwrite", np.True_, True),
        ("effort", np.str_("quick"), "quick"),
        ("fmax", 2.3 * u.mHz, 2.3e-3),
        ("fmin", np.float32(3) * u.mHz, 3e-3),
        ("start", 2 * u.day, 172_800.0),
        ("start", 97729089.32766412 * u.s, 97729089.32766412),
        ("step", TimeDelta(15, format="sec"), 15.0),
        ("gain", 20 * u.percent, 0.2),
    ],
)
def test_numpy_numbers_and_quantities_become_plain(name, given, plain):
    found = gather_settings(None, {name: given})[name]
    assert (found, type(found)) == (plain, type(plain))


@pytest.mark.parametrize(
    "setting",
    [{"epoch": 3 * u.Hz}, {"gain": 1 * u.Hz}, {"gain": np.ones(2)}, {"seed": np.ma.masked}],
)
def test_a_wrong_unit_or_no_single_value_is_refused(setting):
    with pytest.raises(InputError, match=f"the setting {next(iter(setting))} must be"):
        pick(Settings, gather_settings(None, setting))


@pytest.mark.parametrize("text", ['["a.oem", "b.oem", "c.oem"]', '"a.oem,b.oem,c.oem"'])
def test_three_orbit_files_count_from_the_files_folder(tmp_path, text):
    found = gather_settings(written(tmp_path, f"orbits = {text}"), {})
    assert found == {"orbits": [str(tmp_path / f"{name}.oem") for name in "abc"]}


def test_a_tilde_is_the_home_folder_in_keywords_and_files(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    written(tmp_path, 'known = "~/a.csv"\nscheduler = "~/s.json"\nbank = "~no-such-user/b"')
    assert gather_settings("~/job.toml", {"orbits": Path("~/o.h5"), "tls_key": "~/k"}) == {
        "known": f"{tmp_path}/a.csv",
        "scheduler": f"{tmp_path}/s.json",
        "bank": f"{tmp_path}/~no-such-user/b",
        "orbits": f"{tmp_path}/o.h5",
        "tls_key": f"{tmp_path}/k",
    }
