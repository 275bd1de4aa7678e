"""From the time series to its weighted spectrum, less some sources, with nothing approximated.

One task for each block of time subtracts the binaries and the lines there, and makes the repairs.
In a pause it also looks for more glitches and mergers, and fills the short gaps anew. One task for
each channel then joins the blocks, transforms them, and hands the spectrum on in chunks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.noise import cell_size
from gclean_dist.band.subtraction import leak_reach
from gclean_dist.conditioning.repairs import Repairs, cut_allowance, joined, repaired, searched
from gclean_dist.conditioning.time_blocks import TimeBlock, cut_out, time_blocks
from gclean_dist.physics.corrections import AS_LABELLED
from gclean_dist.physics.disturbances.lines import Line, line_series
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Ends, Observation
from gclean_dist.physics.outages import Outage
from gclean_dist.physics.parameters import binaries_from_sources
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.problem import Problem, Weighting, fourier_series, weighting_of
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Done, Part, Task

SERIES = "series"  # the name under which the observation is shared with workers for a whole search
CHUNK_BINS = 2**17  # a megabyte of a channel: few files, and little that a window doesn't need


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The spectrum, step × rfft, of the weighted data less `sources` as seen by `instrument`.

    For noise of the one-sided PSD S, a bin's mean square is S T ⟨w²⟩/2. The values are not held
    here: `parts` refer to complex64 arrays that tasks have handed on, by chunk and channel. The
    chunks lie between the bins `edges`, from zero to Nyquist's.
    """

    edges: Sequence[int]
    parts: Sequence[list[Part]]
    sources: FloatArray
    instrument: Instrument

    def between(self, runner: Runner, bins: tuple[int, int]) -> ComplexArray:
        """Fetch the values (channel, bin) in a range of `bins` into this process."""
        values = np.empty((len(self.parts[0]), bins[1] - bins[0]), np.complex64)
        for (first, stop), parts in zip(pairwise(self.edges), self.parts, strict=True):
            if (low := max(first, bins[0])) < (high := min(stop, bins[1])):
                for row, chunk in zip(values, runner.fetch(parts), strict=True):
                    row[low - bins[0] : high - bins[0]] = chunk[low - first : high - first]
        return values


class Treatment(NamedTuple):
    """What is done to every block of the time series before it is transformed.

    The `binaries` and `sidebands`, with parameters at t = 0, and the `lines` are subtracted, and
    the `repairs` are made. The lines' phases count from `start`. If there is an `allowance`, the
    share of the time that may still be cut to protect `band`, more glitches and mergers are sought.
    The outcome is also weighted by the `taper`, if there is one. With `with_data`, the series with
    the binaries left in is handed on too.
    """

    binaries: FloatArray
    sidebands: FloatArray
    instrument: Instrument
    lines: tuple[Line, ...]
    start: float
    repairs: Repairs | None
    band: tuple[float, float]
    allowance: float | None
    with_data: bool
    taper: Ends | None


def transformed(
    problem: Problem,
    instrument: Instrument,
    sources: FloatArray,
    runner: Runner,
    step: str,
    *,
    repair: bool = False,
    with_data: bool = False,
) -> tuple[Problem, list[Spectrum]]:
    """Subtract `sources`, rows of `SOURCE_COLUMNS`, from the time series, and transform it.

    Returns the problem and a list of spectra: the residual's and, if `with_data`, also that with
    the sources left in. With `repair`, the tasks look for more glitches and mergers. The problem
    that is returned then has what they found, and the time weight that follows from it. `step` is
    the prefix of the tasks' names.
    """
    found, channels = problem.observation, len(problem.observation.series)
    treatment = Treatment(
        binaries=binaries_from_sources(sources, found.start + found.duration / 2),
        sidebands=binaries_from_sources(problem.sidebands, found.start + found.duration / 2),
        instrument=instrument,
        lines=problem.lines,
        start=found.start,
        repairs=problem.repairs or (Repairs(found.glitches) if repair else None),
        band=problem.band,
        allowance=cut_allowance(problem.intervals, found.duration) if repair else None,
        with_data=with_data,
        taper=None if problem.ends == found.ends else problem.ends,
    )
    shared = runner.share(f"{step}-treatment", 0, lambda: treatment)
    blocks, treating = time_blocks(len(found.weight), found.step), []
    for index, block in enumerate(blocks):
        piece = runner.share(SERIES, index, partial(_stored_piece, found, block))
        treating.append(
            Task(f"{step}-time", index, _treat, (piece, block, shared), light=not repair)
        )
    owned = runner.reports(treating)
    if treatment.repairs and repair:
        problem = replace(problem, repairs=joined(treatment.repairs, owned))

    def task(row: int, work: Callable[..., Any], *more: Any) -> Task:
        pieces = [one.part(row) for one in treating]
        return Task(f"{step}-fft", row, work, (pieces, blocks, *more), light=True)

    edges, rows = _chunk_edges(problem), range(1, 1 + channels * (1 + with_data))
    joining = [task(row, _transform, edges) for row in rows]
    if (problem.repairs and problem.repairs.cuts) or not problem.tapered:
        leak = None if problem.tapered or repair else problem.weighting.leak
        lacking = None if problem.ends == found.ends.tapered else found.ends.tapered
        weighing = task(0, _weighting, problem.bins, found.duration, leak, lacking)
        problem = replace(problem, weighting=runner.reports([weighing, *joining])[0])
    else:
        runner.reports(joining)
    parts = [[one.part(chunk) for one in joining] for chunk in range(len(edges) - 1)]
    spectra = [Spectrum(edges, [some[:channels] for some in parts], sources, instrument)]
    if with_data:
        spectra.append(
            Spectrum(edges, [some[channels:] for some in parts], sources[:0], instrument)
        )
    return problem, spectra


def exact_spectra(
    problem: Problem,
    instrument: Instrument,
    sources: FloatArray,
    runner: Runner,
    bins: tuple[int, int],
    step: str = "result",
) -> tuple[Problem, ComplexArray, ComplexArray]:
    """The problem, the residual of `sources` and the data, the last two as (channel, bin).

    The spectra cover the range `bins`, and have the time weight of the problem that is returned.
    """
    problem, spectra = transformed(problem, instrument, sources, runner, step, with_data=True)
    return problem, spectra[0].between(runner, bins), spectra[1].between(runner, bins)


def _chunk_edges(problem: Problem) -> list[int]:
    """The bins at which the spectrum is cut into chunks, from zero to past Nyquist's.

    They fall between the cells of the noise estimate, so that each chunk can estimate its own.
    """
    (first, stop), found = problem.bins, problem.observation
    cell, bins = cell_size(stop - first, found.duration), len(found.weight) // 2 + 1
    size = CHUNK_BINS // cell * cell
    return [0, *range(first % size or size, bins, size), bins]


def _stored_piece(observation: Observation, block: TimeBlock) -> Observation:
    """One block of the observation in single precision, to be shared with the workers.

    That halves the bytes, and rounds no more than the transform does.
    """
    piece = cut_out(observation, block)
    series, weight = piece.series.astype(np.float32), piece.weight.astype(np.float32)
    return replace(piece, series=series, weight=weight)


def _treat(piece: Observation, block: TimeBlock, treatment: Treatment) -> Done:
    """Subtract the model from one block of time, repair it, and apply the time weight.

    It hands on the block's share of the weight, then of each channel's residual, and then, if
    asked, of each channel's data. It reports any repairs that it has found.
    """
    times, repairs, owned = (piece.start, piece.step, len(piece.weight)), treatment.repairs, None
    model = synthesize(treatment.binaries, treatment.instrument, *times)
    series = piece.series - model
    if len(treatment.sidebands):
        series -= synthesize(treatment.sidebands, treatment.instrument, *times)
    if treatment.lines:
        span = treatment.start, block.samples * block.step
        series -= line_series(treatment.lines, span, *times)
    for outage in piece.outages:
        _keep_valid(series, model, piece, outage, treatment)
    piece = replace(piece, series=series)
    if repairs and treatment.allowance is not None:
        piece, owned = searched(piece, block, repairs, treatment.band, treatment.allowance)
    elif repairs:
        piece = repaired(piece, block, repairs, treatment.band)
    weight, rows = piece.weight[block.kept] * block.fade(), [*piece.series[:, block.kept]]
    if treatment.taper:
        kept = block.first + np.arange(block.kept.start, block.kept.stop)
        weight *= treatment.taper.weight(kept / block.samples)
    if treatment.with_data:
        rows += [*(piece.series[:, block.kept] + model[:, block.kept])]
    parts = [weight, *(row * (weight * piece.step) for row in rows)]
    return Done(owned, [one.astype(np.float32) for one in parts])


def _keep_valid(
    residual: FloatArray,
    model: FloatArray,
    piece: Observation,
    outage: Outage,
    treatment: Treatment,
) -> None:
    """Rebuild the residual during an outage from the valid channels alone, in place.

    The data hold stand-ins for the lost channels there, but the `model` that was subtracted from
    them did not. The result is what would be left if the lost channels had held just the model.
    """
    own, mix = outage.samples(piece.start, piece.step, len(piece.weight)), piece.instrument.mix
    if own.stop > own.start:
        michelson = replace(treatment.instrument, channels=AS_LABELLED)
        waves = synthesize(
            treatment.binaries, michelson, piece.start, piece.step, len(piece.weight)
        )
        made = mix @ outage.stand_ins
        left = residual[:, own] + model[:, own] - made @ waves[:, own]
        residual[:, own] = made @ np.linalg.pinv(made) @ left


def _summed(pieces: Sequence[FloatArray], blocks: Sequence[TimeBlock]) -> FloatArray:
    whole = np.zeros(blocks[0].samples, np.float32)
    for piece, block in zip(pieces, blocks, strict=True):
        whole[block.first + block.kept.start : block.first + block.kept.stop] += piece
    return whole


def _transform(pieces: list[FloatArray], blocks: list[TimeBlock], edges: list[int]) -> Done:
    return Done(None, np.split(fft.rfft(_summed(pieces, blocks), overwrite_x=True), edges[1:-1]))


def _weighting(
    pieces: list[FloatArray],
    blocks: list[TimeBlock],
    bins: tuple[int, int],
    duration: float,
    leak: int | None,
    taper: Ends | None,
) -> Weighting:
    """Join the blocks' pieces of the time weight, and summarise it as a `Weighting`.

    With None for `leak`, it is measured from the weight. It must describe the gaps alone, so a
    weight without the long ramps is first given that `taper`.
    """
    harmonics = fourier_series(weight := _summed(pieces, blocks))
    if leak is None:
        leak = leak_reach(fourier_series(taper.applied(weight)) if taper else harmonics, duration)
    return weighting_of(weight, harmonics, bins, duration, leak)
