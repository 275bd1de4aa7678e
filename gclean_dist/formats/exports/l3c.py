"""A submission to the ground segment's catalogue pipeline, L3C: a folder of JSON and HDF5 files.

No specification is published. The layout is the one that `lisatools.globalfit.postprocessing`
writes, which is development code. Positions and polarisations are in the ICRS.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.table import Table

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats.atomic import is_own, replacing
from gclean_dist.formats.ephemerides import CLOCK_ZERO
from gclean_dist.formats.exports.mojito import in_icrs
from gclean_dist.physics.observation import TAPER

KIND = "l3c"  # what its files are stamped with
RUN_TYPE, CODENAME, RUN_ID = "GF", "gclean", "v0"
STEM = f"{RUN_TYPE}_{CODENAME}_{RUN_ID}_GB"
POSTERIORS = f"{STEM}_posteriordir"
SOURCES_A_FILE = 500
# L3C's names in its own order, each with its column of `BINARY_COLUMNS` and its unit.
PARAMETERS = {
    "amplitude": (2, "dimensionless"),
    "frequency": (0, "Hz"),
    "frequency_dot": (1, "Hz/s"),
    "frequency_double_dot": (8, "Hz/s^2"),
    "initial_phase": (7, "rad"),
    "inclination": (6, "rad"),
    "polarization": (5, "rad"),
    "right_ascension": (3, "rad"),
    "declination": (4, "rad"),
}
UNKEPT = ("logprior", "loglikelihood")  # of a whole draw, which no window of ours knows
_TEXT = h5py.string_dtype()
DETECTION = np.dtype(
    [
        *((name, _TEXT) for name in ("source_id", "posterior_id", "comment")),
        ("quality_flag", "i8"),
        ("known_injection", _TEXT),
        ("detection_statistic", "f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Spectra:
    """The `data` and some `residuals` of them, each (channel, bin) at `frequency` in Hz.

    They are step × rfft of the weighted series in the `channels`. The input has so many `samples`,
    `step` seconds apart, of which the share `live` was used.
    """

    frequency: FloatArray
    data: ComplexArray
    residuals: list[ComplexArray]
    channels: tuple[str, ...]
    step: float
    samples: int
    live: float


def write_l3c(
    catalogue: Table, samples: Iterable[FloatArray], about: str, spectra: Spectra, folder: Path
) -> None:
    """Write a submission into a `folder`, which is made if its parent exists.

    `samples` yields each source's (draw, 9) rows of `BINARY_COLUMNS` at the epoch in the
    catalogue's `meta`, and `about` says what they are. The files of an earlier export to the same
    folder are removed once the new ones are whole. Any others stay.
    """
    try:
        folder.mkdir(exist_ok=True)
        (folder / POSTERIORS).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror})") from error
    stamp = datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S")
    detections = _write_posteriors(catalogue, iter(samples), folder, stamp)
    files = list(dict.fromkeys(detections["posterior_id"]))
    metadata = _source_metadata(catalogue, about, files)
    with _hdf5(folder / f"{STEM}_{stamp}.h5") as file:
        file["sources/detection"] = detections
        links = file.create_group("sources/posterior_files")
        for label, name in detections[["source_id", "posterior_id"]]:
            links[label] = name
        file.attrs.update({k: v if np.isscalar(v) else json.dumps(v) for k, v in metadata.items()})
    _write_json(folder / f"{STEM}_{stamp}.json", metadata)
    residuals = {f"residual_{i}": one for i, one in enumerate(spectra.residuals)}
    for name, arrays in (("input_data.h5", {"data": spectra.data}), ("residuals.h5", residuals)):
        with _hdf5(folder / name) as file:
            file.update(arrays, frequency=spectra.frequency)
            file.attrs["channels"] = list(spectra.channels)
    _write_json(folder / "global_metadata.json", _run_metadata(catalogue.meta, spectra, stamp))
    current = {*files, f"{STEM}_{stamp}.h5", f"{STEM}_{stamp}.json"}
    for path in [*folder.glob(f"{STEM}_*"), *folder.glob(f"{POSTERIORS}/{STEM}_*")]:
        if path.relative_to(folder).as_posix() not in current and is_own(path, KIND):
            path.unlink()


def _write_posteriors(
    catalogue: Table, samples: Iterator[FloatArray], folder: Path, stamp: str
) -> np.ndarray:
    """Write them in files of `SOURCES_A_FILE`, and return the table of detections."""
    detections = np.zeros(len(catalogue), DETECTION)
    detections["source_id"] = [
        f"{row:05d}_{int(frequency * 1e6)}" for row, frequency in enumerate(catalogue["Frequency"])
    ]
    detections["comment"], detections["known_injection"] = catalogue["Name"].tolist(), ""
    detections["quality_flag"] = ~np.asarray(catalogue["Confident"])
    detections["detection_statistic"] = catalogue["MatchProbability"]
    for first in range(0, len(catalogue), SOURCES_A_FILE):
        own = detections[first : first + SOURCES_A_FILE]
        own["posterior_id"] = name = f"{POSTERIORS}/{STEM}_posteriors_{len(own)}_{first}_{stamp}.h5"
        with _hdf5(folder / name) as file:
            for label, drawn in zip(own["source_id"], islice(samples, len(own)), strict=True):
                rows = np.full(len(drawn), np.nan, [(n, "f8") for n in (*PARAMETERS, *UNKEPT)])
                turned = in_icrs(drawn)
                for parameter, (column, _) in PARAMETERS.items():
                    rows[parameter] = turned[:, column]
                file[label] = rows
    return detections


def _source_metadata(catalogue: Table, about: str, files: list[str]) -> dict[str, Any]:
    meta = catalogue.meta
    return {
        "source_type": "GB",
        "frequency_ranges": [[meta["fmin"], meta["fmax"]]],
        "waveform_model": meta["creator"],
        "waveform_model_code_link": "",
        "waveform_model_config": {
            "reference_time": meta["epoch"],
            "frame": "icrs",
            "response": meta["response"],
            "orbits": meta["orbits"],
        },
        "detection_statistic": np.nan_to_num(catalogue["MatchProbability"].data).tolist(),
        "quality_flags": (~catalogue["Confident"].data).astype(int).tolist(),
        "prior_model": "",
        "prior_model_code_link": "",
        "prior_model_config_file": "",
        "prior_model_config": {},
        "posterior_files": files,
        "parameter_info": list(PARAMETERS),
        "parameter_units": [unit for _, unit in PARAMETERS.values()],
        "comment": about,
    }


def _run_metadata(meta: Mapping[str, Any], spectra: Spectra, stamp: str) -> dict[str, Any]:
    begin = datetime.fromisoformat(CLOCK_ZERO) + timedelta(seconds=meta["epoch"] + meta["start"])
    end, date = begin + timedelta(seconds=meta["duration"]), "%Y.%m.%d.%H.%M.%S"
    used = timedelta(seconds=meta["duration"] * spectra.live)
    return {
        "global_fit_version": f"{RUN_TYPE}_{RUN_ID}",
        "global_fit_codename": CODENAME,
        "global_fit_contact": "",
        "global_fit_code_link": "",
        "submission_timestamp": stamp,
        "input_data_link": "input_data.h5",
        "input_reference": meta["input"],
        "noise_model": "estimated from the residual",
        "noise_model_code_link": "",
        "domain_metadata": {
            "domain": "frequency",
            "first_frequency": float(spectra.frequency[0]),
            "bins": len(spectra.frequency),
        },
        "orbits_metadata": {"name": meta["orbits"]},
        "sensitivity_metadata": {},
        "preprocessing_metadata": {},
        "observation_period_begin": begin.strftime(date),
        "observation_period_end": end.strftime(date),
        "effective_observation_duration": f"0000.00.{used.days:02d}.{datetime.min + used:%H.%M.%S}",
        "time_step": spectra.step,
        "number_of_time_samples": spectra.samples,
        "window_type": "tukey",
        "window_alpha": 2 * TAPER,
        "tdi_channels": list(spectra.channels),
        "searched_source_types_list": ["GB"],
        "found_source_types_list": ["GB"],
        "comment": meta["creator"],
    }


@contextmanager
def _hdf5(path: Path) -> Iterator[h5py.File]:
    # The later format takes attributes of any size, such as a list of all sources' statistics.
    with replacing(path, KIND) as partial, h5py.File(partial, "w", libver=("v108", "v110")) as file:
        yield file


def _write_json(path: Path, document: Mapping[str, Any]) -> None:
    with replacing(path, KIND) as partial:
        partial.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
