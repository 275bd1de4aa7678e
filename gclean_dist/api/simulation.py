"""Simulated data, with the list of what is in them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.matching import FAINTEST
from gclean_dist.catalogue.tables import binary_table
from gclean_dist.errors import InputError
from gclean_dist.formats import write_series
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.exports.series import SERIES_SUFFIXES
from gclean_dist.formats.exports.tabular import write_table
from gclean_dist.formats.inputs.detection import Location
from gclean_dist.formats.inputs.options import NAMED_ORBITS
from gclean_dist.formats.inputs.orbit_files import ANALYTIC
from gclean_dist.formats.inputs.tables import TABLE_SUFFIXES
from gclean_dist.formats.lists.truth import read_whole_binaries
from gclean_dist.formats.memory import require_memory
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.detector import LISA, SANGRIA, SCIRD
from gclean_dist.physics.instrument import Instrument, Response
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.mock.galaxy import galaxy
from gclean_dist.physics.noise import foreground_psd, gaussian_noise, instrument_psd
from gclean_dist.physics.parameters import FREQUENCY, sources_from_binaries
from gclean_dist.physics.synthesis import synthesize

NOISES = {"sangria": SANGRIA, "scird": SCIRD, "none": None}
RESPONSES: tuple[Response, ...] = ("tdi-1.5", "tdi-2", "long-wavelength")
GALAXY_BAND = 3e-4, 3e-2
LOWEST_GALAXY = 1e-4  # Hz; from here on the model has 90 million binaries
BYTES_A_SAMPLE = 160  # at the peak, for three channels


def simulate(
    out: Location,
    sources: Location | None = None,
    *,
    years: float = 1.0,
    step: float = 15.0,
    fmin: float | None = None,
    fmax: float | None = None,
    response: Response = "tdi-1.5",
    orbits: str = "equal-arm",
    noise: str = "sangria",
    seed: int = 0,
) -> Table:
    """Write data with the listed `sources`, or else with a model Galaxy, and return the truth.

    The truth also goes to a file beside `out` that ends in .truth.csv. Of the Galaxy it has the
    binaries above SNR 3. `fmin` and `fmax` choose the binaries; noise fills the whole spectrum.
    """
    out = Path(out)
    _check_choices(
        response=(response, RESPONSES), orbits=(orbits, NAMED_ORBITS), noise=(noise, NOISES)
    )
    _check_ranges(
        years=(years, 0.02, 20), step=(step, 0.1, 1000), fmin=(fmin, 0, 1), fmax=(fmax, 0, 1)
    )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    samples = round(years * YEAR / step)
    _check_out(out, sources, response, orbits)
    require_memory(str(out), BYTES_A_SAMPLE * samples, "so many samples; lengthen the step")
    instrument, duration = _instrument(response, orbits, samples * step), samples * step
    instrument = replace(instrument, detector=replace(LISA, noise=NOISES[noise] or LISA.noise))
    for_sources, for_noise = np.random.default_rng(seed).spawn(2)
    names = None
    if sources is None:
        blocks: Iterable[FloatArray] = galaxy(_galaxy_band(fmin, fmax, step), for_sources)
    else:
        binaries, names = _listed(Path(sources), fmin, fmax, step)
        blocks = [binaries]

    with replacing(out) as partial_out:
        series = (
            _noise(instrument, samples, step, for_noise)
            if NOISES[noise]
            else np.zeros((len(instrument.channels), samples))
        )
        kept = [np.empty((0, 9))]
        for binaries in blocks:
            series += synthesize(binaries, instrument, 0.0, step, samples)
            snr = _snr(binaries, instrument, duration, sources is None)
            kept.append(np.column_stack([binaries, snr])[(snr >= FAINTEST) | (sources is not None)])
        rows = np.concatenate(kept)
        truth = binary_table(rows[:, :8], rows[:, 8])
        if names is not None and any(names):
            truth["Name"] = names
        truth.sort("Frequency")
        write_series(partial_out, *_as_recorded(series, instrument), 0.0, step)
        write_table(truth, truth_path(out))
    return truth


def truth_path(out: Path) -> Path:
    return out.with_suffix(".truth.csv")


def _check_choices(**choices: tuple[str, Iterable[str]]) -> None:
    for name, (value, allowed) in choices.items():
        if value not in allowed:
            raise InputError(f"the {name} must be one of {', '.join(allowed)}, not {value!r}")


def _check_ranges(**ranges: tuple[float | None, float, float]) -> None:
    for name, (value, low, high) in ranges.items():
        if value is not None and not (isinstance(value, Real) and low <= value <= high):
            unit = {"years": "", "step": " s"}.get(name, " Hz")
            raise InputError(f"{name} must be from {low:g} to {high:g}{unit}, not {value!r}")


def _check_out(out: Path, sources: Location | None, response: Response, orbits: str) -> None:
    suffixes = TABLE_SUFFIXES if response == "long-wavelength" else SERIES_SUFFIXES
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: {response} data are written as {', '.join(suffixes)}")
    if response == "long-wavelength" and orbits != "equal-arm":
        raise InputError("the long-wavelength response has the paper's equal-arm orbits")
    for path in (out, truth_path(out)):
        if (
            sources is not None
            and path.exists()
            and Path(sources).exists()
            and path.samefile(sources)
        ):
            raise InputError(f"{path}: is the source list, and would be lost; choose another name")


def _instrument(response: Response, orbits: str, duration: float) -> Instrument:
    """With channels whose noises are independent."""
    if response == "long-wavelength":
        return Instrument(ANALYTIC["paper"](0.0, duration), response, ("I",))
    return Instrument(ANALYTIC[orbits](0.0, duration), response, ("A", "E", "T"))


def _as_recorded(series: FloatArray, instrument: Instrument) -> tuple[FloatArray, Instrument]:
    if instrument.response == "long-wavelength":
        return series, instrument
    michelson = Instrument(instrument.orbits, instrument.response, ("X", "Y", "Z"))
    return instrument.mix.T @ series, michelson


def _galaxy_band(fmin: float | None, fmax: float | None, step: float) -> tuple[float, float]:
    low = GALAXY_BAND[0] if fmin is None else fmin
    high = min(GALAXY_BAND[1], 0.5 / step) if fmax is None else fmax
    if not LOWEST_GALAXY <= low < high <= 0.5 / step:
        raise InputError(
            f"the Galaxy's band, {low:g} to {high:g} Hz, must rise and lie between "
            f"{LOWEST_GALAXY:g} Hz and the Nyquist frequency, {0.5 / step:g} Hz"
        )
    return low, high


def _listed(
    path: Path, fmin: float | None, fmax: float | None, step: float
) -> tuple[FloatArray, list[str]]:
    listed = read_whole_binaries(path)
    frequency = listed.binaries[:, FREQUENCY]
    rows = np.flatnonzero(
        (frequency >= (fmin or 0)) & (frequency <= (np.inf if fmax is None else fmax))
    )
    if len(frequency) and not len(rows):
        raise InputError(f"{path}: none of its binaries lies between fmin and fmax")
    if np.any(frequency[rows] >= 0.5 / step):
        raise InputError(
            f"{path}: has a binary at {frequency[rows].max():g} Hz, past the Nyquist frequency of "
            f"{0.5 / step:g} Hz; shorten the step, or leave it out with fmax"
        )
    return listed.binaries[rows], [listed.names[row] for row in rows]


def _noise(
    instrument: Instrument,
    samples: int,
    step: float,
    rng: np.random.Generator,
) -> FloatArray:
    psd = partial(instrument_psd, response=instrument.response, detector=instrument.detector)
    return np.array(
        [gaussian_noise(partial(psd, channel=c), samples, step, rng) for c in instrument.channels]
    )


def _snr(binaries: FloatArray, instrument: Instrument, duration: float, crowd: bool) -> FloatArray:
    """Against the instrument's noise and, in a `crowd`, the LDC's model of the foreground."""
    sources, response = sources_from_binaries(binaries, duration / 2), instrument.response
    frequency = sources[:, FREQUENCY]
    psd = [
        instrument_psd(frequency, channel, response, instrument.detector)
        + crowd * foreground_psd(frequency, channel, response, instrument.detector, duration)
        for channel in instrument.channels
    ]
    return signal_to_noise(sources, np.array(psd), instrument, 0.0, duration)
