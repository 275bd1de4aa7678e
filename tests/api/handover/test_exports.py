"""The formats of other global fits, read back by code that shares nothing with the package."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gclean_dist
from gclean_dist import InputError
from gclean_dist.formats import read_source_list
from gclean_dist.formats.exports import l3c
from gclean_dist.store import read_run
from gclean_dist.store.run import write_run
from tests.catalogue.sky import BINARIES, small_search, stored, without_sources
from tests.formats.made import EPOCH

MOJITO = """GW22FrequencySSBFrame GW22FrequencyDerivativeSourceFrame Amplitude RightAscension
Declination PolarisationAngle InclinationAngle TrueAnomaly"""
L3C = """frequency frequency_dot amplitude right_ascension declination polarization inclination
initial_phase"""
TIMES = np.random.default_rng(0).uniform(0, 3e7, 500)
TO_ICRS = Rotation.from_euler("x", 23.4392794444, degrees=True).as_matrix()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """As if of a Mojito input."""
    run = stored(tmp_path_factory.mktemp("run"), known={0: "ω Cen/2"})
    info = read_run(run)
    write_run(
        run, replace(info, description=info.description | {"layout": "Mojito L1", "epoch": EPOCH})
    )
    return run


def strain(row, t):
    """The LDC's wave at the barycentre, as (time, 3, 3) in the frame of the row's angles."""
    f, fdot, amplitude, lon, lat, psi, iota, phase = row[:8]
    cycle = 2 * np.pi * f * t + np.pi * fdot * t**2 + np.pi * sum(row[8:]) * t**3 / 3 - phase
    plus = -amplitude * (1 + np.cos(iota) ** 2) * np.cos(cycle)
    turned = (plus - 2j * amplitude * np.cos(iota) * np.sin(cycle)) * np.exp(2j * psi)
    u = np.array([np.sin(lon), -np.cos(lon), 0])
    v = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    basis = np.outer(u, u) - np.outer(v, v), np.outer(u, v) + np.outer(v, u)
    return turned.real[:, None, None] * basis[0] + turned.imag[:, None, None] * basis[1]


def misfit(icrs, epoch, ecliptic):
    theirs, ours = (
        strain(icrs, TIMES + EPOCH - epoch),
        TO_ICRS @ strain(ecliptic, TIMES) @ TO_ICRS.T,
    )
    return np.linalg.norm(theirs - ours) / np.linalg.norm(ours)


@pytest.mark.parametrize("epoch", [None, EPOCH + 4e6])
def test_mojitos_columns_rebuild_the_waves(run, tmp_path, epoch):
    gclean_dist.export(run, tmp_path / "found.h5", format="mojito", epoch=epoch)
    with h5py.File(tmp_path / "found.h5") as file:
        assert set(file) == {*MOJITO.split(), "ID", "TimeReferenceSSBFrame", "Search"}
        names = *MOJITO.split(), "Search/FrequencySecondDerivative"
        rows = np.column_stack([file[name] for name in names])
        assert set(file["TimeReferenceSSBFrame"]) == {epoch or 97_729_089.327664}
        assert file["Search/Name"].asstr()[0] == "ω Cen/2"
    best = small_search()[1].binaries
    for row, fit, true in zip(rows, best, BINARIES[:3], strict=True):
        assert misfit(row, epoch or 97_729_089.327664, fit) < 1e-6
        assert misfit(row, epoch or 97_729_089.327664, true) < 0.35
    listed = read_source_list(tmp_path / "found.h5", origin=EPOCH)
    np.testing.assert_allclose(listed.binaries, best, rtol=1e-8)
    assert listed.names[0] == "ω Cen/2"


def test_a_submission_has_its_parts_and_replaces_only_itself(run, tmp_path, monkeypatch):
    folder = tmp_path / "submission"
    gclean_dist.export(run, folder, format="l3c")
    (folder / "GF_gclean_v0_GB_notes.txt").write_text("mine")
    monkeypatch.setattr(l3c, "SOURCES_A_FILE", 2)
    gclean_dist.export(run, folder, format="l3c")
    assert (folder / "GF_gclean_v0_GB_notes.txt").read_text() == "mine"
    about = json.loads((folder / "global_metadata.json").read_text())
    assert about["observation_period_begin"] == "2038.02.05.03.12.19"
    assert about["number_of_time_samples"] == 2**19
    (index,), posteriors = folder.glob("GF_*.h5"), sorted(folder.glob("*_posteriordir/*.h5"))
    assert len(posteriors) == 2
    with h5py.File(index) as file:
        detections = file["sources/detection"][()]
        epoch = json.loads(file.attrs["waveform_model_config"])["reference_time"]
    assert detections["source_id"][1] in (b"00001_5009", b"00001_5010")
    for found, fit in zip(detections, small_search()[1].binaries, strict=True):
        with h5py.File(folder / found["posterior_id"].decode()) as file:
            draws = file[found["source_id"]][()][L3C.split()].tolist()
        assert np.median([misfit(row, epoch, fit) for row in draws[:20]]) < 0.35
    with h5py.File(folder / "residuals.h5") as file:
        np.testing.assert_array_equal(file["residual_0"], small_search()[1].residual)


def test_a_run_without_sources_is_written_too(tmp_path):
    run = stored(tmp_path, without_sources(small_search()[1]))
    gclean_dist.export(run, tmp_path / "none.h5", format="mojito")
    gclean_dist.export(run, tmp_path / "l3c", format="l3c")
    assert read_source_list(tmp_path / "none.h5").names == ()
    with h5py.File(next(tmp_path.glob("l3c/GF_*.h5"))) as file:
        assert file["sources/detection"].shape == (0,)


@pytest.mark.parametrize(
    ("out", "settings", "cause"),
    [
        ("found.csv", {"format": "mojito"}, "name it .h5"),
        ("found.h5", {"format": "erebor"}, "mojito or l3c"),
        ("found.h5", {"format": "mojito", "table": "noise"}, "sources or best-fit"),
        ("data.h5", {"format": "mojito"}, "is an input"),
        ("absent/l3c", {"format": "l3c"}, "cannot be made a folder"),
        ("run.zarr/l3c", {"format": "l3c"}, "within the store"),
    ],
)
def test_what_makes_no_sense_is_refused(run, out, settings, cause):
    with pytest.raises(InputError, match=cause):
        gclean_dist.export(run, run.parent / out, **settings)


def test_a_submission_has_the_data_models_names_beside_erebors(run, tmp_path):
    gclean_dist.export(run, tmp_path, format="l3c")
    about, sources = (
        json.loads((tmp_path / f"{name}_metadata.json").read_text()) for name in ("global", "GB")
    )
    stem = "_".join(about[f"global_fit_{part}"] for part in ("run_name", "codename", "version"))
    with h5py.File(tmp_path / f"{stem}_GB_{about['submission_timestamp']}.h5") as file:
        detections = file["sources/detection"][()]
    assert detections["posterior_file"].tolist() == detections["posterior_id"].tolist()
    assert {name.decode() for name in detections["posterior_file"]} == {*sources["posterior_files"]}
    domain, result = about["domain_metadata"], small_search()[1]
    assert domain["kwargs"] == dict(zip(("min_freq", "max_freq"), result.band, strict=True))
    assert domain["class"] == "FDSettings"
    grid = np.fft.rfftfreq(about["number_of_time_samples"], about["time_step"])
    assert domain["args"] == pytest.approx([len(grid), grid[1]], rel=1e-12)
    assert {"class", "kwargs", "name"} == about["orbits_metadata"].keys()
    assert about["sensitivity_metadata"]["kwargs"] == {"tdi_generation": 1}
