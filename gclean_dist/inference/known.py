"""Binaries that are known beforehand, measured at their listed frequency and position.

The frequency and position are fixed, or move within their listed errors. The wave is then linear in
its four amplitudes, so it needs no detection threshold. The listed binaries enter the search's
catalogue one by one, loudest first, and the neighbours are refitted to make room. Once all are in,
each is measured among the others.

A listed binary that cannot be told from its neighbours is *blended*: an explanation without it does
as well. Its "gap" measure, the lead in χ² over the next-best explanation, is then zero, which is
how `blended` recognises it in a stored result.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.band.goodness import fit_p_values
from gclean_dist.band.patches import Patch, WindowModel, local_chi2
from gclean_dist.band.windows import Window
from gclean_dist.inference.held_fit import Model, anchored, drawn, forced, is_shaped, refitted
from gclean_dist.inference.listed import Listed, measurable, power_in
from gclean_dist.physics.measurements import held_as_listed, nothing_measured
from gclean_dist.physics.overlap import MATCHED
from gclean_dist.physics.parameters import AMPLITUDES, FDOT, FREQUENCY, STRAINS
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.job import MEASURE_COLUMNS, Job
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.problem import Problem
from gclean_dist.search.result import Result
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from gclean_dist.search.transform import exact_spectra
from gclean_dist.tasks.runner import Runner
from gclean_dist.wording import first_few

# A found source may be a listed binary if the listed template takes this share of its power.
ALIKE = 0.5
# From this share on it is that binary, even if the listed values are too rough to fit the data.
SAME = 0.8
REPEATED = 0.99  # two listed waves that share this much cannot be measured apart
# The most χ² that holding four parameters may cost. Noise exceeds it once in 200,000 times.
HOLDING_COST = 30.0
LEAST_GAIN = 1e-3  # stands for any Δχ² below it, as zero would mark a blend
SNR, GAP = (MEASURE_COLUMNS.index(name) for name in ("snr", "gap"))
_MEASURING = Measure(0)


def measure_known(
    problem: Problem,
    result: Result,
    names: Sequence[str],
    binaries: FloatArray,
    runner: Runner | None = None,
    *,
    priors: FloatArray | None = None,
) -> tuple[Result, dict[str, np.ndarray]]:
    """Add the listed binaries that lie in a result's band to its catalogue, and measure them.

    `binaries` are rows of `BINARY_COLUMNS` at t = 0, and `priors` are their rows of values and
    errors, as in `physics.measurements`. By default frequency, position, ḟ and f̈ are exact, but ḟ
    may be NaN. A source that the search has found gives way to the listed ones, so nothing counts
    twice. Listed binaries with almost the same wave share one row. Warnings name those, any that
    drift too fast to be measured, and any that the data contradict. The numbers don't depend on the
    list's order. The search's `runner`, if given, does the subtracting.

    Returns the new result and the columns of the table "known". That table has each binary's `row`
    in the result, its `name`, its row in the list as `listed`, and whether it is `held` to its
    prior. One that is not held has only given its name to a source that the search fitted.
    """
    windows = windows_of(problem.bins, result.duration, _MEASURING)
    priors = held_as_listed(binaries) if priors is None else priors
    listed = measurable(names, binaries, priors, result, windows)
    catalogue = _Catalogue(problem, result, len(listed), runner or Runner())
    for step in (catalogue.enter, catalogue.settle, catalogue.measure):
        for window, one in catalogue.visits(listed, windows):
            step(window, one)
    _warn(
        "known binaries that cannot be told apart share a row, which is marked Blended",
        [f"{one} as {first}" for one, first in catalogue.repeats()],
    )
    _warn(
        "known binaries whose listed values the data contradict keep the search's fit",
        [*map(str, catalogue.contradicted())],
    )
    return catalogue.finished()


def _warn(remark: str, names: list[str]) -> None:
    if names:
        warnings.warn(f"{remark}: {first_few(names)}", stacklevel=3)


def is_held(result: Result) -> BoolArray:
    """Whether each source is a known binary that is held to its listed values.

    Such a source is recognised by a frequency without an error, or by a "gap" (its lead over the
    next-best explanation) that equals its Δχ², since the only alternative to it is its absence.
    """
    exact = result.covariances[:, FREQUENCY, FREQUENCY] == 0
    return exact | (result.measure("gap") == result.measure("delta_chi2"))


def blended(result: Result, rows: Sequence[int]) -> BoolArray:
    """Whether each source is one of the known `rows`, and cannot be told from its neighbours.

    That is so if they make the errors of its amplitudes over three times as wide as they would be
    alone, or if another listed binary shares its row. The sum of a blend's waves is well measured,
    but not how it divides among them.
    """
    return np.isin(np.arange(len(result.sources)), rows) & (result.measure("gap") == 0)


class _Catalogue:
    """The result's rows while the listed binaries enter. An empty row has NaN for its source."""

    def __init__(self, problem: Problem, result: Result, room: int, runner: Runner) -> None:
        self._problem, self._result = problem, result
        self._snapshot = take_snapshot(problem, result.instrument, result.sources, runner, "known")
        self._sources, self._measures, self._covariances = (
            np.concatenate([rows, np.full((room, *rows.shape[1:]), np.nan)])
            for rows in (result.sources, result.measures, result.covariances)
        )
        self._spare = iter(range(len(result.sources), len(self._sources)))
        self._held = np.zeros(len(self._sources), bool)
        self._priors = nothing_measured(len(self._sources))
        self._shared: set[int] = set()
        self._owners: dict[int, Listed] = {}
        self._rows: dict[Listed, int] = {}
        self._loudness: dict[Listed, float] = {}

    def visits(
        self, listed: Sequence[Listed], windows: Sequence[Window]
    ) -> Iterator[tuple[WindowModel[Job], Listed]]:
        """Yield each listed binary with its window's model, the loudest of a window first.

        After a window's last binary, its residual is copied back into that of the whole band.
        """
        borders = [window.stop for window in windows[:-1]]
        places = np.searchsorted(borders, [one.centre for one in listed], side="right")
        whole = self._snapshot.strip
        for place in np.unique(places):
            job = job_for(self._snapshot.stage, _MEASURING, windows[place], whole)
            noise = replace(self._result.noise, psd=self._result.noise.psd[: len(job.residual)])
            window = WindowModel(replace(job, noise=noise), (0, whole.residual.shape[1]))
            own = [listed[index] for index in np.flatnonzero(places == place).tolist()]
            for one in own:
                if one not in self._loudness:
                    patch = self._open(window, one)[0]
                    self._loudness[one] = one.powers(patch.data[None], patch.sampling).max()
            for one in sorted(own, key=self._loudness.__getitem__, reverse=True):
                yield window, one
            _hand_back(window, whole.residual)

    def enter(self, window: WindowModel[Job], one: Listed) -> None:
        """Give a listed binary its row in the catalogue.

        It shares the row of an earlier listed binary with the same wave, or takes over that of the
        found source which it turns out to be, or else gets a new one.
        """
        patch, rows, model = self._open(window, one)
        if (double := self._double(one, rows, model)) is not None:
            self._rows[one] = double
            self._shared.add(double)
            return
        model = anchored(model)
        shares = one.shares(model.rows[:, WAVE_ROW], patch.sampling)
        shares[[row in self._owners for row in rows]] = 0
        if np.any(shares > ALIKE):
            others = np.arange(len(rows)) != shares.argmax()
            twin, fit = int(rows[shares.argmax()]), _forced(one, model.only(others))
            holds = fit.cost(~fit.held) < model.cost(others & ~model.held) + HOLDING_COST
            if holds:
                self._keep(window, patch, np.append(rows[others], twin), fit)
            if holds or shares.max() > SAME:
                self._rows[one], self._owners[twin] = twin, one
                return
        row = next(self._spare)
        self._keep(window, patch, np.append(rows, row), _forced(one, model))
        self._rows[one], self._owners[row] = row, one

    def settle(self, window: WindowModel[Job], one: Listed) -> None:
        """Refit a held binary's patch, and drop found sources that the held ones now explain."""
        if not self._held[self._rows[one]]:
            return
        patch, rows, model = self._open(window, one)
        model, cost = refitted(anchored(model))
        basis = np.concatenate(model.rows[model.held, AMPLITUDES:WAVE_ROW])
        waves = model.rows[:, WAVE_ROW]
        for row in rows[power_in(basis, waves) > ALIKE * (waves**2).sum(axis=1)]:
            if row not in self._owners:
                without, lower = refitted(model.only(rows != row))
                if lower < cost:
                    model, cost, rows = without, lower, rows[rows != row]
        self._keep(window, patch, rows, model)

    def measure(self, window: WindowModel[Job], one: Listed) -> None:
        """Set a held binary's measures and covariance, and mark any listed one that is blended."""
        row = self._rows[one]
        _, rows, model = self._open(window, one)
        if self._held[row]:
            self._measures[row], self._covariances[row] = _measured(model, int(np.sum(rows < row)))
        else:  # the search's fit stands, but its name may belong to another listed binary as well
            listed = np.array([other in self._owners for other in rows])
            model, rows = replace(model, held=listed).only(listed), rows[listed]
        if row in self._shared or model.blended[rows == row].any():
            self._measures[row, GAP] = 0

    def repeats(self) -> list[tuple[Listed, Listed]]:
        """Each binary without a row of its own, and the one whose row it shares."""
        pairs = ((one, self._owners[row]) for one, row in self._rows.items())
        return [(one, owner) for one, owner in pairs if one is not owner]

    def contradicted(self) -> list[Listed]:
        """The listed binaries that the data contradict, whose rows keep the search's fit."""
        return [one for row, one in self._owners.items() if not self._held[row]]

    def finished(self) -> tuple[Result, dict[str, np.ndarray]]:
        """The new result, in order of frequency, and the table "known", in the list's order."""
        problem, result = self._problem, self._result
        used = np.flatnonzero(~np.isnan(self._sources[:, FREQUENCY]))
        frequency = replace(result, sources=self._sources[used]).binaries[:, FREQUENCY]
        order = used[np.argsort(frequency, kind="stable")]
        bins = result.first_bin, result.first_bin + result.data.shape[1]
        asked = result.instrument, self._sources[order], self._snapshot.runner, bins
        _, residual, data = exact_spectra(problem, *asked, "known-result")
        result = replace(
            result,
            sources=self._sources[order],
            measures=self._measures[order],
            covariances=self._covariances[order],
            data=data,
            residual=residual,
        )
        places = dict(zip(order.tolist(), range(len(order)), strict=True))
        rows = sorted(self._owners, key=lambda row: self._owners[row].index)
        return result, {
            "row": np.array([places[row] for row in rows], int),
            "name": np.array([self._owners[row].name for row in rows], str),
            "listed": np.array([self._owners[row].index for row in rows], int),
            "held": self._held[rows],
        }

    def _open(self, window: WindowModel[Job], one: Listed) -> tuple[Patch, IntArray, Model]:
        """The patch around a binary, the rows of the sources in it, and those as a model."""
        window.sources = self._sources
        row = self._rows.get(one)
        at = one.centre if row is None else self._sources[row, FREQUENCY] * self._result.duration
        patch = window.patch(round(at))
        rows, data = np.flatnonzero(patch.inside), patch.data.astype(float)
        listed = self._held[rows], self._priors[rows]
        model = Model(patch.sources, *listed, data, patch.sampling, window.data.prior)
        return patch, rows, model

    def _double(self, one: Listed, rows: IntArray, model: Model) -> int | None:
        """The row of a binary that has entered already, and that is listed with the same wave."""
        rows = rows[[row in self._owners for row in rows]]
        theirs = self._sources[rows]
        for source, row in zip(theirs, rows, strict=True):
            if not self._held[row]:  # it has the search's values, not the list's
                starts = self._owners[row].starts
                nearest = np.abs(starts[:, FDOT] - source[FDOT]).argmin()
                source[:AMPLITUDES] = starts[nearest, :AMPLITUDES]
        shares = one.shares(drawn(theirs, model.sampling)[:, WAVE_ROW], model.sampling)
        return int(rows[shares.argmax()]) if np.any(shares > REPEATED) else None

    def _keep(self, window: WindowModel[Job], patch: Patch, rows: IntArray, fit: Model) -> None:
        """Put a fit's sources into these `rows`, in the place of those inside the patch."""
        moved, after = rows[~fit.held], fit.rows[~fit.held, WAVE_ROW]
        found = drawn(self._result.sources[moved], patch.sampling)[:, WAVE_ROW]
        then, now = np.linalg.norm(found, axis=1), np.linalg.norm(after, axis=1)
        self._measures[moved, SNR] = self._result.measures[moved, SNR] * now / then
        # A neighbour that has become another wave has a rival: the one that the search found.
        changed = np.vecdot(found, after) < MATCHED * then * now
        self._measures[moved, GAP] = self._result.measures[moved, GAP] * ~changed
        window.replace(patch, fit.sources)
        self._sources[patch.inside] = np.nan
        self._sources[rows], self._held[rows], self._priors[rows] = (
            fit.sources,
            fit.held,
            fit.listed,
        )


def _hand_back(window: WindowModel[Job], whole: ComplexArray) -> None:
    """Copy a window's residual into the whole band's, which begins at bin zero."""
    first, (channels, bins) = window.data.first_bin, window.residual.shape
    place = whole[:channels, max(first, 0) : first + bins]
    place[:] = window.residual[:, max(-first, 0) :][:, : place.shape[1]]


def _forced(one: Listed, model: Model) -> Model:
    """The model refitted with one more source, from the template that fits its residual best."""
    start = one.starts[one.powers(model.residual[None], model.sampling).argmax()]
    return forced(model, start, one.prior)


def _measured(model: Model, index: int) -> tuple[FloatArray, FloatArray]:
    """The `MEASURE_COLUMNS` and the covariance (9, 9) of the held source at `index`.

    Its "gap" is its Δχ², since the only alternative to a known binary is its absence.
    """
    source, sampling = model.sources[index], model.sampling
    amplitudes = source[STRAINS] / sampling.unit
    delta_chi2 = amplitudes @ np.linalg.solve(model.amplitude_covariances[index], amplitudes)
    if is_shaped(model.listed[index]):  # its amplitudes are not the data's best
        delta_chi2 = max(delta_chi2 + 2 * model.rows[index, WAVE_ROW] @ model.residual, LEAST_GAIN)
    width = half_width(source[FREQUENCY], source[FDOT], sampling.duration)
    apart = np.abs(model.sources[:, FREQUENCY] - source[FREQUENCY]) * sampling.duration
    values = {
        "snr": np.linalg.norm(model.rows[index, WAVE_ROW]),
        "delta_chi2": delta_chi2,
        "gap": delta_chi2,
        "local_chi2": local_chi2(model.residual, source[None], sampling)[0],
        "p_value": fit_p_values(model.rows[[index], WAVE_ROW], model.residual, sampling)[0],
        "neighbours": np.count_nonzero(apart < width) - 1,
    }
    measures = np.array([values.get(name, np.nan) for name in MEASURE_COLUMNS])
    return measures, model.covariances[index]
