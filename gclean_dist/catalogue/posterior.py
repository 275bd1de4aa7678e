"""A posterior as astropy tables: its catalogue, all its draws, and the chains' health by window.

The draws of a Galaxy don't fit into memory, so everything here goes through them a part at a time.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.catalogue import intervals, tables
from gclean_dist.catalogue.chirp import mass_and_distance
from gclean_dist.catalogue.flags import flags_of, may_be_confident
from gclean_dist.catalogue.sky.regions import Regions, drawn_regions
from gclean_dist.catalogue.unmeasured import loudness
from gclean_dist.inference.fit_tests import drawn_p_values
from gclean_dist.inference.known import blended
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import DISAGREEING, by_chain, health
from gclean_dist.inference.sampler.draws import AT_ONCE, Drawn, drawn_at, in_order_of_draw
from gclean_dist.inference.sampler.posterior import CONFIDENT, Posterior, in_band, window_of
from gclean_dist.inference.stored_prior import StoredPrior
from gclean_dist.inference.stored_stage import stage_of
from gclean_dist.inference.uncertainty import PERIODIC, unwrapped
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.overlap import RELATED, neighbours, overlaps
from gclean_dist.physics.parameters import (
    BINARY_COLUMNS,
    DERIVED_COLUMNS,
    STRAINS,
    binaries_from_sources,
)
from gclean_dist.search.job import MEASURE_COLUMNS
from gclean_dist.search.result import Result
from gclean_dist.search.settings import Settings

UNITS = (*(unit for unit, _ in tables.PARAMETERS), "Hz/s2")
# The unit and the meaning of each of the `DERIVED_COLUMNS`.
DERIVED = (
    ("solMass", "If radiation alone drives the binary"),
    ("kpc", "If radiation alone drives the binary"),
    (None, "ln of the binaries expected per unit of each of the eight parameters"),
)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A sampled run, from which the posterior's tables are made.

    `result` is the search's best fit, from which the `posterior` began. `listed` maps the result's
    rows of known binaries to their names. Parameters are given `epoch` seconds after the result's t
    = 0; names and SNRs don't depend on the epoch. `prior` is the prior under which the draws were
    made. Without it, their column `LogPrior` is NaN.
    """

    result: Result
    posterior: Posterior
    listed: Mapping[int, str]
    epoch: float = 0.0
    prior: StoredPrior | None = None

    @cached_property
    def catalogue(self) -> Result:
        """The result with the posterior's rows as its sources, whose only measure is SNR."""
        rows = self.posterior.sources[:, :HELD]
        measures = np.full((len(rows), len(MEASURE_COLUMNS)), np.nan)
        unknown = np.broadcast_to(np.nan, (len(rows), HELD, HELD))
        catalogue = replace(
            self.result,
            sources=rows,
            measures=measures,
            covariances=unknown,
            given_names=self.posterior.names,
        )
        measures[:, MEASURE_COLUMNS.index("snr")] = loudness(catalogue)
        return catalogue

    @property
    def confident(self) -> BoolArray:
        """Whether each row's match probability is `CONFIDENT` or more, with no flag against it."""
        return self.posterior.confident & may_be_confident(self.catalogue)

    @cached_property
    def known(self) -> dict[int, int]:
        """A map from the posterior's rows of known binaries to their rows in the result.

        A known binary that the search did not hold to its listed values has no mark in the draws.
        It gets the unclaimed row of the posterior whose wave is most like the search's fit of it.
        """
        marks, result = self.posterior.sources[:, HELD].astype(int), self.result
        known = {int(row): int(marks[row]) - 1 for row in np.flatnonzero(marks)}
        free, rows = sorted(self.listed.keys() - known.values()), self.catalogue.sources
        ours, theirs = neighbours(result.sources[free], rows, result.duration)
        span = result.start, result.duration
        values = overlaps(result.sources[free][ours], rows[theirs], result.instrument, *span)
        for pair in np.argsort(-values)[: np.count_nonzero(values > RELATED)]:
            if free[ours[pair]] not in known.values():
                known.setdefault(int(theirs[pair]), free[ours[pair]])
        return known

    @cached_property
    def names(self) -> np.ndarray:
        """Each row's name. Release 0.3.0 stored none, and took them from the frequencies."""
        if self.posterior.names is not None:
            return self.posterior.names
        listed = {row: self.listed[origin] for row, origin in self.known.items()}
        return self.catalogue.names_with(listed)

    @property
    def named_catalogue(self) -> Result:
        """The `catalogue`, with the `names` also where they were not stored."""
        return replace(self.catalogue, given_names=self.names)

    def members(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield the catalogue's binaries (row, 9) and their draws (row, draw, 9), in blocks.

        Both have the `BINARY_COLUMNS` at the `epoch`. A draw that lacks a row's source has NaN.
        """
        posterior, reference = self.posterior, self.result.reference - self.epoch
        step = max(1, AT_ONCE // posterior.draws.count)
        for first in range(0, max(1, len(posterior.sources)), step):
            slots = posterior.slots[first : first + step]
            present = drawn_at(posterior.draws, slots)[slots >= 0, :HELD]
            drawn = np.full((*slots.shape, HELD), np.nan)
            drawn[slots >= 0] = binaries_from_sources(present, reference)
            rows = posterior.sources[first : first + step, :HELD]
            yield binaries_from_sources(rows, reference), drawn
        posterior.draws.release()

    def chains(self) -> Iterator[FloatArray]:
        """Yield each row's draws (row, draw, column) for export, a few rows at a time.

        The columns are `BINARY_COLUMNS` and then `DERIVED_COLUMNS`. Angles are unwrapped around the
        row's own, so they may lie outside their usual ranges.
        """
        held, first = self.posterior.sources[:, HELD] > 0, 0
        for rows, drawn in self.members():
            own = np.repeat(held[first : first + len(rows)], drawn.shape[1])
            derived = self._derived(drawn.reshape(-1, HELD), own)
            derived = derived.reshape(*drawn.shape[:2], len(DERIVED_COLUMNS))
            yield np.concatenate([unwrapped(drawn, rows[:, None]), derived], axis=-1)
            first += len(rows)

    def _derived(self, binaries: FloatArray, held: BoolArray) -> FloatArray:
        """The `DERIVED_COLUMNS` (binary, 3) of some rows of `BINARY_COLUMNS`.

        `LogPrior` is NaN for the `held` ones: known binaries, which have their observers' priors.
        """
        log_prior = np.full(len(binaries), np.nan)
        if self.prior:
            reference = self.result.reference - self.epoch
            log_prior[~held] = self.prior.log_density(binaries[~held], reference)
        return np.column_stack([mass_and_distance(binaries), log_prior])

    def _centres(self) -> FloatArray:
        """The catalogue's binaries (row, 9), around which the draws' angles are unwrapped.

        An angle is lowered by 2π if any of its draws would exceed 2π. A table of draws can serve as
        a source list, and a list's angles are not taken for radians if they are larger.
        """
        parts = []
        for rows, drawn in self.members():
            passing = (unwrapped(drawn, rows[:, None])[..., PERIODIC] > 2 * np.pi).any(axis=1)
            rows[:, PERIODIC] -= 2 * np.pi * passing
            parts.append(rows)
        return np.concatenate(parts)

    @cached_property
    def regions(self) -> Regions:
        """Where each row's draws lie, in frequency at mid-observation and on the sky."""
        blocks = replace(self, epoch=self.result.reference).members()
        return drawn_regions(blocks, self.posterior.effective_size)

    def source_table(self) -> Table:
        """The posterior's catalogue, whose columns docs/catalogue.md explains."""
        posterior, rows = self.posterior, np.arange(len(self.posterior.sources))
        moved = replace(self.catalogue, start=self.result.start - self.epoch)
        spread = intervals.joined([intervals.spread_of(*block) for block in self.members()])
        known, blends = np.isin(rows, list(self.known)), blended(self.result, list(self.listed))
        blend = np.isin(rows, [row for row, origin in self.known.items() if blends[origin]])
        right_ascension, declination, _ = icrs_angles(moved.binaries)
        *stars, flag = tables.astrophysics(moved, spread.errors)
        entries: list[tables.Entry] = [
            ("Confident", self.confident, None, f"MatchProbability of {CONFIDENT}, and no flag"),
            *_by_parameter("Error", spread.errors, "Holds 68% of the draws"),
            ("RightAscension", right_ascension, "rad", "ICRS"),
            ("Declination", declination, "rad", "ICRS"),
            ("RightAscensionError", spread.equatorial[:, 0], "rad", "Holds 68% of the draws"),
            ("DeclinationError", spread.equatorial[:, 1], "rad", "Holds 68% of the draws"),
            *tables.sky_entries(self.regions),
            *stars,
            ("MatchProbability", posterior.probability, None, "That a true binary matches it"),
            *_by_parameter("Median", spread.median, "Of the draws"),
            *_by_parameter("Low", spread.low, "16% of the draws lie below"),
            *_by_parameter("High", spread.high, "16% of the draws lie above"),
            ("AmplitudeUpperLimit", spread.limit, None, "95% of the draws lie below"),
            *_health_entries(posterior.rhat, posterior.effective_size),
            ("Known", known, None, "Whether it was listed"),
            ("Blended", blend, None, "Listed, but not told from its neighbours"),
            *_interval_entries("ChirpMass", spread.mass, "solMass"),
            *_interval_entries("Distance", spread.distance, "kpc"),
            flag,
            *tables.flag_entries(flags_of(self.catalogue, self._p_values())),
            ("Name", self.names, None, tables.NAME_MEANING),
        ]
        table = tables.binary_table(moved.binaries, moved.measure("snr"))
        table.add_columns(list(tables.table_of(entries).itercols()))
        return table

    def inside(self, chosen: range | None = None) -> Iterator[tuple[Drawn, IntArray]]:
        """Yield the draws' sources that lie in the band or belong to a row of the catalogue.

        They come a few draws at a time, from the consecutive draws that are `chosen`, by default
        all. With each part comes the catalogue's row (source,) that each source belongs to, or −1.
        """
        draws, slots = self.posterior.draws, self.posterior.slots
        for drawn in in_order_of_draw(draws, chosen or range(draws.count)):
            present, place = np.unique(drawn.draw, return_inverse=True)
            by_slot = np.full((len(present), draws.layout.blocks * draws.layout.width), -1)
            row, draw = np.nonzero(slots[:, present] >= 0)
            by_slot[draw, slots[row, present[draw]]] = row
            rows = by_slot[place, drawn.slot]
            kept = in_band(self.result, drawn.sources) | (rows >= 0)
            yield drawn.only(kept), rows[kept]

    def draw_tables(self) -> Iterator[Table]:
        """Every draw's sources in the band, under the catalogue's name where they have one.

        They come as consecutive parts of one table, in order of draw. The angles under one name are
        unwrapped, so they may turn negative rather than jump by a period.
        """
        names, reference = np.append(self.names, ""), self.result.reference - self.epoch
        centres = self._centres()
        for drawn, rows in self.inside():
            binaries, named = binaries_from_sources(drawn.sources[:, :HELD], reference), rows >= 0
            binaries[named] = unwrapped(binaries[named], centres[rows[named]])
            derived = self._derived(binaries, drawn.sources[:, HELD] > 0)
            columns = zip(DERIVED_COLUMNS, derived.T, DERIVED, strict=True)
            yield tables.table_of(
                [
                    ("Draw", drawn.draw.astype(np.int64), None, "The chains take turns"),
                    ("Name", names[rows], None, "In the catalogue; empty if it is not there"),
                    *_by_parameter("", binaries, "At t = 0"),
                    *((name, values, *about) for name, values, about in columns),
                ]
            )

    def mean_binaries(self, chosen: range) -> Iterator[FloatArray]:
        """Yield, in parts, binaries whose waves sum to the mean signal of the `chosen` draws.

        They are the sources that `inside` gives, as rows of `BINARY_COLUMNS` at t = 0, with their
        amplitudes divided by the number of draws.
        """
        for drawn, _ in self.inside(chosen):
            drawn.sources[:, STRAINS] /= len(chosen)
            yield binaries_from_sources(drawn.sources[:, :HELD], self.result.reference)

    def residual_of(self, draw: int) -> ComplexArray:
        """The residual spectra (channel, bin) with one draw subtracted in place of the best fit."""
        result, residual = self.result, self.result.residual.copy()
        spectra = stage_of(result, Settings()).spectra
        spectra.add(residual, result.first_bin, result.sources, 1)
        for drawn, _ in self.inside(range(draw, draw + 1)):
            spectra.add(residual, result.first_bin, drawn.sources[:, :HELD], -1)
        return residual

    def last_residuals(self) -> list[ComplexArray]:
        """For each chain, the `residual_of` its last draw."""
        count, chains = self.posterior.draws.count, self.posterior.draws.layout.chains
        return [self.residual_of(draw) for draw in range(count - chains, count)]

    def _p_values(self) -> FloatArray:
        last = self.residual_of(self.posterior.draws.count - 1)
        return drawn_p_values(self.result, last, self.catalogue.sources)

    @cached_property
    def counts(self) -> IntArray:
        """The number of sources (window, draw) in the band, in each of the result's windows."""
        if self.posterior.counts is not None:
            return self.posterior.counts
        counts = np.zeros((len(self.result.windows), self.posterior.draws.count), np.int32)
        for drawn, _ in self.inside():
            np.add.at(counts, (window_of(self.result, drawn.sources), drawn.draw), 1)
        return counts

    def window_table(self) -> Table:
        """The best fit's table of windows, with the posterior's figures for each."""
        counts, draws = self.counts, self.posterior.draws
        psd, step = draws.psd().T, max(1, AT_ONCE // draws.count)
        traces = by_chain(np.array([counts, psd]), draws.layout.chains)
        parts = [health(traces[:, at : at + step]) for at in range(0, len(counts), step)]
        rhat, size = np.concatenate(parts, axis=-1)
        entries: list[tables.Entry] = [
            ("DrawnSources", counts.mean(axis=1), None, "The mean number in a draw"),
            ("DrawnSourcesError", counts.std(axis=1), None, "Its scatter among the draws"),
            ("DrawnPSD", psd.mean(axis=1), "1/Hz", "Of the noise that the draws leave"),
            *_health_entries(rhat.max(axis=0), size.min(axis=0)),
        ]
        table = tables.window_table(self.result)
        table.add_columns(list(tables.table_of(entries).itercols()))
        return table


def _by_parameter(ending: str, values: FloatArray, meaning: str) -> list[tables.Entry]:
    columns = zip(BINARY_COLUMNS, values.T, UNITS, strict=True)
    return [(name + ending, column, unit, meaning) for name, column, unit in columns]


def _interval_entries(name: str, values: FloatArray, unit: str) -> list[tables.Entry]:
    low, median, high = values.T
    return [
        (f"{name}Median", median, unit, "Of the draws whose frequency rises"),
        (f"{name}Low", low, unit, "16% of those lie below"),
        (f"{name}High", high, unit, "16% of those lie above"),
    ]


def _health_entries(rhat: FloatArray, size: FloatArray) -> list[tables.Entry]:
    return [
        ("Rhat", rhat, None, "One if the chains agree"),
        ("EffectiveDraws", size, None, "The bulk effective sample size"),
        ("ChainsAgree", rhat < DISAGREEING, None, f"Rhat is below {DISAGREEING}"),
    ]
