"""From an input of any kind to the `Observation` that the search works on.

The input is opened, its grid of times found, and its instrument chosen. One pass over its blocks
then mixes the search's channels, marks the gaps and decimates to the band, and `conditioning`
weights the result. All that was read or assumed on the way is kept in a description.
"""

import hashlib
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.conditioning.weights import weighted_observation
from gclean_dist.formats.inputs.assumptions import Choice, choose_instrument, noise_warnings
from gclean_dist.formats.inputs.band import Band, band_for, checked_band
from gclean_dist.formats.inputs.columns import searchable
from gclean_dist.formats.inputs.decimation import Decimation, plan_decimation
from gclean_dist.formats.inputs.detection import Input, input_paths, open_recording
from gclean_dist.formats.inputs.layouts import radler
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.recording import (
    Grid,
    OrbitTable,
    Recording,
    blocks,
    find_grid,
    true_grid,
)
from gclean_dist.formats.memory import require_memory
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import MIXES, Instrument
from gclean_dist.physics.observation import TAPERED, Observation

DAY = 86_400.0
SHORTEST_SPAN = 7 * DAY  # in less, the orbit tells nothing of a source's position
LONGEST_SPAN = 20 * YEAR  # twice the longest mission: more likely, times are not in seconds
TESTED_SPANS = 89 * DAY, 4.01 * YEAR
LEAST_WEIGHT, LOW_WEIGHT = 0.01, 0.7  # shares of the signal's power that are refused, or warned of
# Peak memory of a read, in bytes a kept sample: for each channel, and besides. With room to spare.
BYTES_A_CHANNEL, BYTES_BESIDES = 26, 48


@dataclass(frozen=True, eq=False)
class Reading:
    """An observation, its checked `band` in Hz, and what the input was taken to be.

    `description` can be written as JSON. `fingerprint` follows the samples and their times, and
    any tabulated orbits; it doesn't depend on the band or on the file's name.
    """

    observation: Observation
    band: tuple[float, float]
    description: dict[str, Any]
    fingerprint: str


@dataclass(frozen=True, eq=False)
class _Samples:
    series: FloatArray
    missing: BoolArray
    gaps: int  # these two at the input's own sampling
    lost: int
    digest: bytes


def read_observation(
    data: Input,
    *,
    band: Band = (None, None),
    options: InputOptions | None = None,
    orbits: OrbitTable | None = None,
) -> Reading:
    """Read a file, several Mojito bricks, or data in memory, ready to be searched.

    `band` is (fmin, fmax) in Hz, with None for a default; the data are decimated to suit it.
    `options` override what the file says, and so do `orbits`. Bad input raises `InputError`, and
    what is merely doubtful is listed under "warnings" in the reading's description.
    """
    options = options or InputOptions()
    band = checked_band(", ".join(map(str, input_paths(data))) or "arrays", band)
    with open_recording(data, options) as recording:
        stated = find_grid(recording)
        grid, epoch = true_grid(recording, stated, options)
        _check_span(recording, grid)
        low, high = band_for(recording, grid, band)
        choice = choose_instrument(
            replace(recording, orbits=orbits or recording.orbits), options, grid, epoch, high
        )
        instrument = choice.instrument
        decimation = plan_decimation(grid, high)
        samples = _read_samples(recording, stated, decimation, instrument)
        if (milder := plan_decimation(grid, high, samples.gaps)).factor < decimation.factor:
            decimation, samples = milder, _read_samples(recording, stated, milder, instrument)
        observation = _conditioned(samples, decimation, grid, instrument, (low, high))
        # Glitches are told from binaries by their width in frequency, so they need all there is.
        mildest = plan_decimation(grid, high, math.inf)
        if len(observation.glitches) and mildest.factor < decimation.factor:
            decimation, samples = mildest, _read_samples(recording, stated, mildest, instrument)
            observation = _conditioned(samples, decimation, grid, instrument, (low, high))

    kept = decimation.grid(grid)
    usable = float(observation.weight @ observation.weight) / kept.samples / TAPERED
    if usable < LEAST_WEIGHT:
        raise recording.error("its gaps are so many or so long that no stretch is left to search")
    description = _description(recording, grid, epoch, choice, observation, usable)
    description["missing_share"] = samples.lost / grid.samples

    digest = hashlib.sha256(samples.digest + np.array([grid.start, grid.step, epoch]).tobytes())
    if choice.frame is not None:
        # To a megametre, so that another machine's rounding doesn't count.
        digest.update(np.rint(instrument.orbits.positions[::16] / 1e6).astype(np.int64).tobytes())
    return Reading(observation, (low, high), description, digest.hexdigest())


def recorded_options(options: dict[str, Any], description: dict[str, Any]) -> InputOptions:
    """The options that read a finished run's input again just as that run read it.

    `options` and `description` are those in the run's store. Release 0.2.0 took Radler's time
    labels as they stand, and its catalogues subtract cleanly only on that axis, so for Radler the
    recorded start is stated.
    """
    as_read = {"start": description["start"]} if description["layout"] == radler.LAYOUT else {}
    return InputOptions(**options | as_read)


def describe(description: dict[str, Any]) -> list[str]:
    """Lines that tell a user what the input was taken to be, from a `Reading`'s description.

    They give the layout, the instrument, the data's own span, what was weighted down, and any
    warnings. "(assumed)" marks what neither the file nor the user stated.
    """

    def marked(name: str, text: str) -> str:
        return f"{text} (assumed)" if name in description["assumed"] else text

    generation, frame, epoch = (description[name] for name in ("generation", "frame", "epoch"))
    response = "long-wavelength strain" if generation is None else f"TDI {generation:g}"
    counts = [
        f"{description[kind]} {kind if description[kind] != 1 else singular}"
        for kind, singular in (("gaps", "gap"), ("glitches", "glitch"), ("mergers", "merger"))
    ]
    lines = [
        f"{description['layout']}: "
        + marked("columns", ", ".join(description["stored_channels"]))
        + ", "
        + marked("response" if generation is None else "generation", response)
        + ", "
        + marked("orbits", f"{description['orbits']} orbits" + (f" ({frame})" if frame else "")),
        f"{description['span'] / DAY:.6g} days at {description['step']:g} s, "
        + marked("start", f"from t = {description['start']:.12g} s")
        + (f"; t = 0 is {epoch:.15g} s on the file's clock" if epoch else ""),
        f"Seen at first: {counts[0]} ({description['missing_share']:.1%} of the samples), "
        f"{counts[1]}, {counts[2]}; {description['usable_share']:.1%} of the time is used",
    ]
    if description["merger_times"]:
        days = ", ".join(f"{time / DAY:.2f}" for time in description["merger_times"][:30])
        lines.append(f"Mergers end at t = {days}{', ...' * (description['mergers'] > 30)} days")
    return lines + [f"Warning: {warning}" for warning in description["warnings"]]


def _check_span(recording: Recording, grid: Grid) -> None:
    if not SHORTEST_SPAN <= grid.span <= LONGEST_SPAN:
        raise recording.error(
            f"spans {grid.span / DAY:.3g} days, in steps of {grid.step:g} s; a search needs "
            f"{SHORTEST_SPAN / DAY:g} days to {LONGEST_SPAN / YEAR:g} years, timed in seconds"
        )


def _read_samples(
    recording: Recording, grid: Grid, decimation: Decimation, instrument: Instrument
) -> _Samples:
    """One pass over the input: check, mix the instrument's channels, and decimate."""
    used = searchable(recording.channels)
    rows = [recording.channels.index(name) for name in used]
    mix = np.round(instrument.mix @ np.linalg.pinv([MIXES[name] for name in used]), 15)
    factor, kept = decimation.factor, decimation.grid(grid).samples
    needed = kept * (BYTES_A_CHANNEL * len(mix) + BYTES_BESIDES)
    require_memory(recording.source, needed, "this band; a lower fmax takes less")
    series, missing = np.zeros((len(mix), kept)), np.zeros(kept, bool)
    digest = hashlib.sha256()
    loudest, expected, present, gaps = np.zeros(len(used) + len(mix)), 0, 0, 0
    for block in blocks(recording, grid):
        good = block.present
        good[: max(0, recording.unusable_rows - block.rows.start)] = False
        if not good.any():
            continue
        index, values = block.index, block.values[rows]
        if not good.all():
            index, values = index[good], np.ascontiguousarray(values[:, good])
        previous = np.append(expected - 1, index[:-1])
        for at in np.flatnonzero(index - previous > 1):
            gaps += 1
            missing[(previous[at] + 1) // factor : (index[at] - 1) // factor + 1] = True
            digest.update(np.array([previous[at], index[at]], np.int64).tobytes())
        expected, present = index[-1] + 1, present + len(index)
        digest.update(values.data)
        mixed = mix @ values
        loudest = np.maximum(loudest, np.concatenate([np.ptp(values, 1), np.ptp(mixed, 1)]))
        decimation.add(series, index, mixed)
    if expected < grid.samples:
        missing[expected // factor :] = True
    if not present:
        raise recording.error("holds no data: in every row a channel is NaN, or all are zero")
    for name, size in zip((*used, *instrument.channels), loudest, strict=True):
        if size <= 1e-12 * loudest.max() and name != "T":
            raise recording.error(f"channel {name} is zero or constant throughout")
    return _Samples(series, missing, gaps, grid.samples - present, digest.digest())


def _conditioned(
    samples: _Samples,
    decimation: Decimation,
    grid: Grid,
    instrument: Instrument,
    band: tuple[float, float],
) -> Observation:
    kept = decimation.grid(grid)
    return weighted_observation(
        samples.series,
        samples.missing,
        kept.start,
        kept.step,
        instrument,
        band,
        guard=decimation.reach,
        passband=decimation.passband,
    )


def _description(
    recording: Recording,
    grid: Grid,
    epoch: float,
    choice: Choice,
    observation: Observation,
    usable: float,
) -> dict[str, Any]:
    instrument = choice.instrument
    counts = Counter(interval.kind for interval in observation.intervals)
    warnings = [*recording.warnings, *choice.warnings, *noise_warnings(observation, recording.band)]
    if not TESTED_SPANS[0] <= grid.span <= TESTED_SPANS[1]:
        warnings.append("the search is made for spans from three months to four years")
    if usable < LOW_WEIGHT:
        warnings.append(f"gaps and transients leave only {usable:.0%} of the time to search")
    return {
        "layout": recording.layout,
        "stored_channels": list(recording.channels),
        "channels": list(instrument.channels),
        "response": instrument.response,
        "generation": {"tdi-1.5": 1.5, "tdi-2": 2.0}.get(instrument.response),
        "orbits": instrument.orbits.name,
        "frame": choice.frame,
        "start": float(grid.start),
        "step": float(grid.step),
        "span": float(grid.span),
        "epoch": float(epoch),
        "gaps": counts["gap"] + counts["filled"],
        "glitches": counts["glitch"] + len(observation.glitches),
        "mergers": counts["merger"],
        "merger_times": [one.stop for one in observation.intervals if one.kind == "merger"],
        "usable_share": min(1.0, round(usable, 4)),
        "assumed": [*recording.assumed, *choice.assumed],
        "warnings": warnings,
    }
