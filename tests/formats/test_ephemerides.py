from dataclasses import asdict

import erfa
import numpy as np
import pytest

from gclean_dist.cli import gclean
from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation
from tests.formats import made
from tests.formats.made import DAY, EPOCH

T, XYZ = made.noise()
DATA = np.column_stack([T + EPOCH, *XYZ])
ZERO = 2_464_328.5  # the Julian date of 2035-01-01


def segment(times, craft, centre="SUN", scale="TCB", frame="EME2000"):
    """Keplerian orbits, as ESA would write them."""
    kilometres = made.true_orbits(times, icrs=True)[:, craft] / 1e3
    if centre == "EARTH":
        kilometres -= erfa.epv00(*erfa.tcbtdb(ZERO, times / DAY))[0]["p"] * erfa.DAU / 1e3
    if scale == "TDB":
        times = erfa.tcbtdb(ZERO, times / DAY)[1] * DAY
    dates = np.datetime64("2035-01-01") + np.rint(times * 1e6).astype("timedelta64[us]")
    rows = [
        f"{d} {x:.6f} {y:.6f} {z:.6f} 0 0 0\n"
        for d, (x, y, z) in zip(dates, kilometres, strict=True)
    ]
    return (
        f"META_START\nOBJECT_NAME = LISA\nOBJECT_ID = 1\nCENTER_NAME = {centre}  \n"
        f"REF_FRAME = {frame}\nTIME_SYSTEM = {scale}\nSTART_TIME = {dates[0]}\n"
        f"STOP_TIME = {dates[-1]}\nMETA_STOP\n{''.join(rows)}"
    )


def trio(folder, name="v2_lisa{}.oem", encoding="ascii", **kind):
    """Each has two segments, at times of its own."""
    header = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2025-01-01T00:00:00\nORIGINATOR = a test\n"
    paths = [folder / name.format(craft) for craft in (1, 2, 3)]
    for craft, path in enumerate(paths):
        times = EPOCH + (np.arange(-3, 8) * 3 + craft / 2) * DAY
        parts = [segment(part, craft, **kind) for part in (times[:6], times[5:])]
        path.write_text(header + "".join(parts), encoding)
    return paths


def error_in_metres(**options):
    reading = read_observation(DATA, options=InputOptions(**options))
    assert reading.description["frame"] == "icrs"
    times = DATA[::99, 0]
    return np.abs(reading.observation.instrument.orbits.at(times) - made.true_orbits(times)).max()


@pytest.mark.parametrize(
    "kind",
    [{}, {"centre": "EARTH", "scale": "TDB"}, {"name": "a.oem{}", "encoding": "utf-16"}],
    ids=str,
)
def test_three_files_give_the_orbits(kind, tmp_path):
    assert error_in_metres(orbits=trio(tmp_path, **kind)[1]) < 200


def test_every_way_to_name_them(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    paths = trio(tmp_path)
    assert error_in_metres(orbits="~") < 200
    names = [path.rename(new).name for path, new in zip(paths, "cab", strict=True)]
    arguments = ["data", "--out", "out", *(f"--orbits={name}" for name in names)]
    given = gclean.get_command(None, "bank").make_context("bank", arguments).params["orbits"]
    stored = asdict(InputOptions(orbits=given))
    assert stored == asdict(InputOptions(orbits="c,a,b"))
    with pytest.raises(InputError, match="give all three"):
        error_in_metres(orbits=tmp_path)
    monkeypatch.chdir("/")
    assert error_in_metres(**stored) < 200


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("SUN", "MARS", "CENTER_NAME is MARS"),
        ("EME2000", "ITRF2000", "REF_FRAME is ITRF2000"),
        ("TCB", "MET", "TIME_SYSTEM is MET"),
        (" 0 0 0\n", "\n", "no valid OEM"),
        ("2038-", "2039-", "no time in common"),
        ("SUN", "EARTH", "not a triangle"),
    ],
)
def test_a_faulty_file_is_named(old, new, cause, tmp_path):
    path = trio(tmp_path)[2]
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
        error_in_metres(orbits=tmp_path)


def test_orbits_that_are_misplaced(tmp_path):
    paths = trio(tmp_path)
    with pytest.raises(InputError, match="give as start"):
        error_in_metres(orbits=paths, start=0)
    with pytest.raises(InputError, match="holds an orbit, not data"):
        read_observation([made.npy(tmp_path / "data.npy", T, XYZ), *paths[1:]])
    paths[2].unlink()
    for orbits, cause in [(tmp_path, "holds 2 OEM files"), (paths[0], "three OEM files")]:
        with pytest.raises(InputError, match=cause):
            error_in_metres(orbits=orbits)
