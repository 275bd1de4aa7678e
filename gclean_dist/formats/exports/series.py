"""Series on their way out: the residual in its input's layout, and simulated data.

The search sees the data tapered, decimated and mixed into A and E, so its own residual is no
use to another pipeline. Here the catalogue is synthesised afresh in the input's own channels,
units and sampling, and subtracted block by block, so the input need not fit in memory.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

from gclean_dist.arrays import FloatArray
from gclean_dist.conditioning.tapers import taper_gain
from gclean_dist.errors import InputError
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.inputs.detection import Input, input_paths, open_recording
from gclean_dist.formats.inputs.layouts.sangria import write_sangria
from gclean_dist.formats.inputs.layouts.tables import TABLE_SUFFIXES, write_table
from gclean_dist.formats.inputs.layouts.taiji import write_taiji
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.recording import (
    HDF5_SUFFIXES,
    Recording,
    blocks,
    find_grid,
    true_grid,
)
from gclean_dist.formats.memory import require_memory
from gclean_dist.formats.paths import user_path
from gclean_dist.location import Location
from gclean_dist.physics.detector import TAIJI
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import BINARY_COLUMNS, FREQUENCY

MODEL_BLOCK = 2**21  # samples made at once: each block costs some time for every binary
SERIES_SUFFIXES = (*HDF5_SUFFIXES, *TABLE_SUFFIXES)
NO_TAPERS = np.empty((0, 2))
STRAIN_LABELS = {"I": "h", "II": "h2"}
# Rows of `BINARY_COLUMNS` or, if they are too many to hold, a function that yields them in parts.
Binaries = FloatArray | Callable[[], Iterable[FloatArray]]


def write_residual(
    data: Input,
    options: InputOptions,
    binaries: Binaries,
    instrument: Instrument,
    out: Location,
    tapers: FloatArray = NO_TAPERS,
) -> None:
    """Write the input less `binaries`, rows of `BINARY_COLUMNS`, as `instrument` sees them.

    The result has the input's layout, units, sampling and gaps, and the binaries fade with its mask
    and with the `tapers` of its `Reading`. Arrays go to a `.npz` file.
    A plain table can also be written as another kind, or as Sangria, by the suffix of `out`.
    """
    out = user_path(out)
    suffix = out.suffix.lower()
    sources = [*input_paths(data), *options.paths]
    if out.exists() and any(path.exists() and out.samefile(path) for path in sources):
        raise InputError(f"{out}: is an input, and the residual would replace it")
    with open_recording(data, options) as recording:
        model = _model(recording, options, binaries, instrument, tapers)
        if suffix in recording.suffixes:
            with replacing(out, "residual") as partial:
                recording.write_less(partial, model)
        elif recording.suffixes == HDF5_SUFFIXES:
            raise InputError(f"{out}: the residual of {recording.layout} is HDF5; name it .h5")
        else:
            _check_suffix(out)
            with replacing(out, "residual") as partial:
                _write_columns(partial, *_residual_columns(recording, options, model), instrument)


def write_series(
    out: Location, series: FloatArray, instrument: Instrument, start: float, step: float
) -> None:
    """Write the instrument's channels (channel, sample), in fractional frequency or strain.

    Sample i is at `start + i * step` seconds. The suffix of `out` picks a plain table, or for
    HDF5 the layout of Sangria or of Taiji. All record the TDI generation, and Sangria's the name of
    the orbits.
    """
    out = user_path(out)
    _check_suffix(out)
    times = start + np.arange(series.shape[1]) * step
    with replacing(out, "simulate") as partial:
        _write_columns(
            partial, times, dict(zip(instrument.channels, series, strict=True)), instrument
        )


def signal_like(
    data: Input,
    options: InputOptions,
    binaries: FloatArray,
    instrument: Instrument,
    tapers: FloatArray,
) -> dict[str, np.ndarray]:
    """What `write_residual` would subtract from the input, by channel, such as "X" or "A".

    Each array is at the input's own times, or in its own bins if it is a spectrum. It has the
    input's units, and is zero in its gaps.
    """
    with open_recording(data, options) as recording:
        signal: np.ndarray = np.empty((len(recording.channels), recording.rows))
        for rows, model in _model(recording, options, binaries, instrument, tapers):
            signal[:, rows] = model
        if recording.spectrum:
            grid = find_grid(recording)
            first, last = (round(edge * grid.span) for edge in recording.band)
            signal = grid.step * fft.rfft(signal)[:, first : last + 1]
    return dict(zip(recording.channels, signal, strict=True))


def _model(
    recording: Recording,
    options: InputOptions,
    binaries: Binaries,
    instrument: Instrument,
    tapers: FloatArray,
) -> Iterator[tuple[slice, FloatArray]]:
    """The binaries' signal in the recording's channels and units; zero in its gaps."""
    from gclean_dist.physics.synthesis import synthesize  # loads numba, which reading does not

    stated = find_grid(recording)
    grid = true_grid(recording, stated, options)[0]
    instrument = replace(instrument, channels=recording.channels)
    first = 0
    signal: FloatArray = np.empty((0, 0))
    for block in blocks(recording, stated):
        if block.index[-1] >= first + signal.shape[1]:
            # The last stretch is a whole one too: a short one would not fade in smoothly.
            samples = min(MODEL_BLOCK, grid.samples)
            first = min(block.index[0], grid.samples - samples)
            start = grid.start + first * grid.step
            signal = np.zeros((len(instrument.channels), samples))
            for part in binaries() if callable(binaries) else [binaries]:
                signal += synthesize(
                    _gained(part, recording), instrument, start, grid.step, samples
                )
        share = block.share * taper_gain(tapers, grid.start + block.index * grid.step)
        yield block.rows, signal[:, block.index - first] * (recording.unit * share)


def _gained(binaries: FloatArray, recording: Recording) -> FloatArray:
    """The binaries as loud as the recording's filter leaves them."""
    if recording.gain is None:
        return binaries
    binaries = binaries.copy()
    binaries[:, BINARY_COLUMNS.index("Amplitude")] *= recording.gain(binaries[:, FREQUENCY])
    return binaries


def _residual_columns(
    recording: Recording, options: InputOptions, model: Iterator[tuple[slice, FloatArray]]
) -> tuple[FloatArray, Mapping[str, FloatArray]]:
    """Times in seconds and channels in our units, with NaN in the gaps."""
    shape = len(recording.channels) + 1, recording.rows
    require_memory(recording.source, 16 * shape[0] * shape[1], "its residual as another table")
    table = np.empty(shape)
    stated = find_grid(recording)
    grid = true_grid(recording, stated, options)[0]
    for block, (rows, signal) in zip(blocks(recording, stated), model, strict=True):
        table[0, rows] = grid.start + block.index * grid.step
        table[1:, rows] = np.where(block.present, block.values - signal / recording.unit, np.nan)
    return table[0], dict(zip(recording.channels, table[1:], strict=True))


def _check_suffix(out: Path) -> None:
    if out.suffix.lower() not in SERIES_SUFFIXES:
        raise InputError(f"{out}: a series is written as {', '.join(SERIES_SUFFIXES)}")


def _write_columns(
    out: Path, times: FloatArray, channels: Mapping[str, FloatArray], instrument: Instrument
) -> None:
    suffix = out.suffix.lower()
    generation = {"tdi-1.5": 1.5, "tdi-2": 2.0}.get(instrument.response)
    # A table has only its labels to state the generation in.
    mark = "2" if generation == 2 and suffix in TABLE_SUFFIXES else ""
    labels: Sequence[str] = [STRAIN_LABELS.get(name, name + mark) for name in channels]
    columns = {"t": times, **dict(zip(labels, channels.values(), strict=True))}
    taiji = instrument.detector.name == TAIJI.name and generation == 2
    if suffix not in HDF5_SUFFIXES:
        write_table(out, suffix, columns)
    elif taiji and tuple(channels) == ("X", "Y", "Z"):
        write_taiji(out, times, list(channels.values()))
    else:
        write_sangria(out, columns, generation, instrument.orbits.name)
