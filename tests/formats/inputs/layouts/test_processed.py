"""MojitoProcessor's files, made here by the SciPy calls that its pipeline makes."""

import h5py
import numpy as np
import pytest
from scipy import signal

from gclean_dist.errors import InputError
from gclean_dist.formats import InputOptions, read_observation, write_residual
from gclean_dist.physics.synthesis import synthesize
from tests.formats import made
from tests.formats.made import AET, DAY, EPOCH

RAW, STEP, DAYS, ROWS = 5.0, 20.0, 24, 8640  # the segments last two days each
BINARY = np.array([[9e-3, 1e-15, 1e-21, 1.0, 0.4, 0.3, 1.0, 2.0, 0.0]])
FILTER = {"highpass_cutoff": 1e-4, "lowpass_cutoff": 0.012, "order": 2}


def processed(path, xyz, window=("tukey", 0.2), without=()):
    sections = signal.butter(2, [1e-4, 0.012], "bandpass", fs=1 / RAW, output="sos")
    xyz = signal.sosfiltfilt(sections, xyz)
    xyz = signal.resample_poly(xyz, 1, round(STEP / RAW), axis=1, window=("kaiser", 31.0))
    times = EPOCH + np.arange(0, (DAYS + 2) * DAY, 5e4)
    with h5py.File(path, "w") as file:
        file.create_group("pipeline_params/filter").attrs.update(FILTER)
        file.create_group("pipeline_params/downsample").attrs.update(target_fs=1 / STEP)
        named = dict(zip(("window", "alpha"), window, strict=False))
        file.create_group("pipeline_params/window").attrs.update(named)
        for i in set(range(xyz.shape[1] // ROWS)) - set(without):
            rows, segment = (
                np.arange(i * ROWS, (i + 1) * ROWS),
                file.create_group(f"processed/segment{i}"),
            )
            segment.update(
                zip("XYZ", xyz[:, rows] * signal.get_window(window, ROWS, False), strict=True)
            )
            segment["t"], segment.attrs["dt"] = EPOCH + rows * STEP, STEP
        file["raw/segment0/ltts/times"] = EPOCH + RAW * np.arange(5)
        file["raw/orbits/times"] = times
        for craft, track in enumerate(made.true_orbits(times, icrs=True).swapaxes(0, 1), 1):
            file[f"raw/orbits/sc_position_{craft}"] = track
        file.create_group("raw/metadata").attrs["laser_frequency"] = made.LASER
    return path


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """The noise, the binary's X, Y and Z, and the instrument."""
    t, noise = made.noise(DAYS, RAW, "tdi-2")
    path = made.mojito(tmp_path_factory.mktemp("brick") / "brick.h5", t[::20], noise[:, ::20])
    instrument = read_observation(path).observation.instrument
    whole = type(instrument)(instrument.orbits, "tdi-2", ("X", "Y", "Z"))
    return noise, synthesize(BINARY, whole, 0.0, RAW, len(t)), instrument


@pytest.mark.parametrize("window", [("tukey", 0.2), ("hann",)])
def test_the_window_and_the_filters_are_undone(window, scene, tmp_path):
    noise, wave, instrument = scene
    readings = [
        read_observation(processed(tmp_path / "data.h5", xyz, window, [10]), band=(1e-3, 0.01))
        for xyz in (noise, noise + wave)
    ]
    observation, about = readings[0].observation, readings[0].description
    assert (about["epoch"], about["start"], about["span"]) == (EPOCH, 0, DAYS * DAY)
    assert (about["generation"], about["frame"], about["glitches"]) == (2, "icrs", 0)
    (gap,) = (one for one in observation.intervals if one.stop - one.start > DAY)
    assert (gap.start, gap.stop) == pytest.approx((20 * DAY, 22 * DAY), abs=200)
    assert not any("noise" in one or "fade" in one for one in about["warnings"])
    weight = observation.weight.copy()
    weight[observation.filled] = 0
    seen = (readings[1].observation.series - observation.series) * weight
    true = synthesize(BINARY, instrument, 0.0, observation.step, len(weight)) * weight
    assert np.vdot(seen, true) / np.vdot(true, true) == pytest.approx(1, abs=2e-3)  # filtered: 0.76


def test_the_residual_is_the_file_without_the_binary(scene, tmp_path):
    noise, wave, instrument = scene
    data, out = processed(tmp_path / "data.h5", noise + wave), tmp_path / "residual.h5"
    write_residual(data, InputOptions(), BINARY, instrument, out)
    with h5py.File(out) as ours, h5py.File(processed(tmp_path / "noise.h5", noise)) as true:
        for name in "processed/segment2/X", "processed/segment10/Z":
            assert np.std(ours[name][:] - true[name][:]) < 2e-3 * np.std(AET[0] @ wave)


def test_a_band_past_the_filter_and_a_second_division_by_the_laser_are_refused(scene, tmp_path):
    data = processed(tmp_path / "data.h5", scene[0])
    assert read_observation(data).band[1] == pytest.approx(0.012, rel=0.01)
    with pytest.raises(InputError, match="past its passband's end"):
        read_observation(data, band=(None, 0.02))
    with pytest.raises(InputError, match="in fractional frequency already"):
        read_observation(data, options=InputOptions(laser_frequency=made.LASER))
