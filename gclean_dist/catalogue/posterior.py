"""A posterior as astropy tables: its catalogue, all its draws, and the chains' health by window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from astropy.table import Table

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.catalogue import intervals, tables
from gclean_dist.catalogue.health import window_column
from gclean_dist.catalogue.sky.regions import Regions, drawn_regions
from gclean_dist.catalogue.unmeasured import loudness
from gclean_dist.inference.known import blended
from gclean_dist.inference.overlap import RELATED, neighbours, overlaps
from gclean_dist.inference.sampler.crowd import HELD
from gclean_dist.inference.sampler.diagnostics import DISAGREEING, health
from gclean_dist.inference.sampler.posterior import Posterior, by_chain, in_band
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.parameters import BINARY_COLUMNS, FREQUENCY, binaries_from_sources
from gclean_dist.search.job import MEASURE_COLUMNS
from gclean_dist.search.result import Result

CONFIDENT = 0.9  # the least match probability
AT_ONCE = 2**17  # sources of the draws that are converted together, which bounds the memory
UNITS = (*(unit for unit, _ in tables.PARAMETERS), "Hz/s2")


@dataclass(frozen=True, eq=False)
class Sampled:
    """A `posterior` with the search's `result` that it began from, to make tables of.

    `listed` maps the result's rows of known binaries to their names. Parameters are given `epoch`
    seconds after the result's t = 0; names and SNRs don't depend on that.
    """

    result: Result
    posterior: Posterior
    listed: Mapping[int, str]
    epoch: float = 0.0

    @cached_property
    def catalogue(self) -> Result:
        """The result with the posterior's rows as its sources, whose only measure is SNR."""
        rows = self.posterior.sources[:, :HELD]
        measures = np.full((len(rows), len(MEASURE_COLUMNS)), np.nan)
        unknown = np.broadcast_to(np.nan, (len(rows), HELD, HELD))
        catalogue = replace(self.result, sources=rows, measures=measures, covariances=unknown)
        measures[:, MEASURE_COLUMNS.index("snr")] = loudness(catalogue)
        return catalogue

    @property
    def confident(self) -> BoolArray:
        """Whether each row has a match probability of `CONFIDENT` or more."""
        return self.posterior.probability >= CONFIDENT

    @cached_property
    def known(self) -> dict[int, int]:
        """The result's row for each of the posterior's that is a listed binary.

        One that the search did not hold in its place is the free row that is most like its fit.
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
        """A unique name for each row: as listed, or from its frequency."""
        listed = {row: self.listed[origin] for row, origin in self.known.items()}
        return tables.source_names(self.catalogue, listed)

    def members(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For a block of rows at a time: their binaries (row, 9) and their draws' (row, draw, 9).

        Both have `BINARY_COLUMNS`. A draw that lacks a row's source has NaN.
        """
        posterior, reference = self.posterior, self.result.reference - self.epoch
        step = max(1, AT_ONCE // posterior.members.shape[1])
        for first in range(0, max(1, len(posterior.sources)), step):
            members = posterior.members[first : first + step]
            drawn = np.full((*members.shape, HELD), np.nan)
            present = posterior.draws.sources[members[members >= 0], :HELD]
            drawn[members >= 0] = binaries_from_sources(present, reference)
            rows = posterior.sources[first : first + step, :HELD]
            yield binaries_from_sources(rows, reference), drawn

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
        entries: list[tables.Entry] = [
            ("Confident", self.confident, None, f"MatchProbability is {CONFIDENT} or more"),
            *_by_parameter("Error", spread.errors, "Holds 68% of the draws"),
            ("RightAscension", right_ascension, "rad", "ICRS"),
            ("Declination", declination, "rad", "ICRS"),
            ("RightAscensionError", spread.equatorial[:, 0], "rad", "Holds 68% of the draws"),
            ("DeclinationError", spread.equatorial[:, 1], "rad", "Holds 68% of the draws"),
            *tables.sky_entries(self.regions),
            *tables.astrophysics(moved, spread.errors),
            ("MatchProbability", posterior.probability, None, "That a true binary matches it"),
            *_by_parameter("Median", spread.median, "Of the draws"),
            *_by_parameter("Low", spread.low, "16% of the draws lie below"),
            *_by_parameter("High", spread.high, "16% of the draws lie above"),
            ("AmplitudeUpperLimit", spread.limit, None, "95% of the draws lie below"),
            *_health_entries(posterior.rhat, posterior.effective_size),
            ("Known", known, None, "Whether it was listed"),
            ("Blended", blend, None, "Listed, but not told from its neighbours"),
            ("Name", self.names, None, "As listed, or from the frequency"),
        ]
        table = tables.binary_table(moved.binaries, moved.measure("snr"))
        table.add_columns(list(tables.table_of(entries).itercols()))
        return table

    @cached_property
    def inside(self) -> IntArray:
        """The draws' sources that lie in the band, or stand for a row that does."""
        inside, members = in_band(self.result, self.posterior.draws.sources), self.posterior.members
        inside[members[members >= 0]] = True
        return np.flatnonzero(inside)

    def draw_table(self) -> Table:
        """Every draw's sources in the band, under the catalogue's name where they have one."""
        draws, members = self.posterior.draws, self.posterior.members
        rows = np.full(len(draws.sources), -1)
        rows[members[members >= 0]] = np.nonzero(members >= 0)[0]
        reference = self.result.reference - self.epoch
        binaries = binaries_from_sources(draws.sources[self.inside, :HELD], reference)
        names = np.append(self.names, "")[rows[self.inside]]
        return tables.table_of(
            [
                ("Draw", draws.draw[self.inside], None, "The chains take turns"),
                ("Name", names, None, "In the catalogue; empty if it is not listed there"),
                *_by_parameter("", binaries, "At t = 0"),
            ]
        )

    def counts(self) -> IntArray:
        """The number of sources (window, draw) in the band, in each of the result's windows."""
        draws, borders = self.posterior.draws, window_column(self.result, "high")[:-1]
        window = np.searchsorted(borders, draws.sources[self.inside, FREQUENCY])
        shape = len(borders) + 1, len(draws.counts)
        places = window * shape[1] + draws.draw[self.inside]
        return np.bincount(places, minlength=shape[0] * shape[1]).reshape(shape)

    def window_table(self) -> Table:
        """The best fit's table of windows, with the posterior's figures for each."""
        counts, psd = self.counts(), self.posterior.draws.psd.T
        rhat, size = health(by_chain(np.array([counts, psd])))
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


def _health_entries(rhat: FloatArray, size: FloatArray) -> list[tables.Entry]:
    return [
        ("Rhat", rhat, None, "One if the chains agree"),
        ("EffectiveDraws", size, None, "The bulk effective sample size"),
        ("ChainsAgree", rhat < DISAGREEING, None, f"Rhat is below {DISAGREEING}"),
    ]
