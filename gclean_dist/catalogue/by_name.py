"""The tables that a run has, by the names that `--table` takes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from astropy.table import Table

from gclean_dist.catalogue import disturbances, tables
from gclean_dist.catalogue.checks import check_table
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.catalogue.unmeasured import loudness
from gclean_dist.search.result import Result

TABLES: dict[str, Callable[[Result, Mapping[int, str]], Table]] = {
    "sources": tables.source_table,
    "best-fit": tables.source_table,
    "windows": lambda result, _: tables.window_table(result),
    "noise": lambda result, _: tables.noise_table(result),
    "eccentric": tables.eccentric_table,
    "triples": tables.triple_table,
    "orphans": lambda result, _: tables.orphan_table(result),
    "events": lambda result, _: disturbances.event_table(result),
    "lines": lambda result, _: disturbances.line_table(result),
    "tracks": lambda result, _: disturbances.track_table(result),
    "checks": lambda result, _: check_table(result),
    "times": lambda result, _: disturbances.time_table(result),
}
# What a sampled run has besides those, or in their place, each as its consecutive parts.
SAMPLED_TABLES: dict[str, Callable[[Sampled], Iterable[Table]]] = {
    "sources": lambda sampled: [sampled.source_table()],
    "draws": Sampled.draw_tables,
    "windows": lambda sampled: [sampled.window_table()],
}
CATALOGUES = ("sources", "best-fit")
# The tables that depend on the epoch.
OF_BINARIES = (*CATALOGUES, "draws", "eccentric", "triples", "orphans")


def best_fit_table(result: Result, listed: Mapping[int, str], table: str, later: float) -> Table:
    """One of the `TABLES`, with its binaries as they are so many seconds `later` than t = 0.

    `listed` has the names of the known binaries by their rows. All keep their names of t = 0.
    """
    names = tables.source_names(result, listed)
    moved = replace(result, start=result.start - later)
    rows = TABLES[table](moved, listed if table in CATALOGUES else dict(enumerate(names.tolist())))
    if table in CATALOGUES:
        rows["Name"] = rows["Name"].copy(data=names)
        rows["SNR"][:] = loudness(result)  # the orbits stay on the run's own clock
    return rows
