"""A run's catalogue, matched against the binaries that an observer has listed."""

from typing import Any

import numpy as np
from astropy.table import Table

from gclean_dist.api.catalogue import located, on_lisas_clock, run_origin, table_destination
from gclean_dist.catalogue.sky.counterparts import find_counterparts
from gclean_dist.catalogue.tables import table_of
from gclean_dist.formats.exports.tabular import write_table
from gclean_dist.formats.lists.sightings import read_sightings
from gclean_dist.formats.lists.sources import ListInput
from gclean_dist.formats.paths import Location
from gclean_dist.store import read_result, read_run


def crossmatch(
    run: Location, sources: ListInput, out: Location | None = None, *, epoch: Any = None
) -> Table:
    """For each listed binary, in order, its counterpart in a run and the chance of an accident.

    `sources` is a file or a table of periods or frequencies and positions, perhaps with errors and
    dates; docs/astronomy.md has its columns. If it doesn't say when its periods hold, `epoch` does,
    in seconds on the data's clock; the default is the data's t = 0. A sampled run is matched by its
    posterior's catalogue. The table is also written to `out`, a .csv, .ecsv or .fits, if given.
    """
    path, info = table_destination(run, sources, out), read_run(run)
    origin = run_origin(run, info)
    listed = read_sightings(sources, epoch=epoch, origin=origin, dated=on_lisas_clock(info))
    result, (catalogue, regions) = read_result(run), located(run)
    found = find_counterparts(regions, listed, result.band, result.start, result.duration)
    inside = (listed.frequency >= result.band[0]) & (listed.frequency <= result.band[1])

    def of_row(name: str, otherwise: Any) -> np.ndarray:
        return np.append(catalogue[name].data, otherwise)[found.row]

    table = table_of(
        [
            ("Frequency", listed.frequency, "Hz", "As listed, or twice the orbit's"),
            ("InBand", inside, None, "Whether the run searched there"),
            ("Candidates", found.candidates, None, "The sources that could be this binary"),
            ("Chi2", found.chi2, None, "Of the best, with three degrees of freedom"),
            ("Chance", found.chance, None, "Of so good a match by accident"),
            ("Separation", np.degrees(found.separation), "deg", "On the sky"),
            ("FrequencyOffset", found.offset, "Hz", "The source's, at mid-observation"),
            ("SNR", of_row("SNR", np.nan), None, "The source's"),
            ("MatchProbability", of_row("MatchProbability", np.nan), None, "The source's"),
            ("Counterpart", of_row("Name", ""), None, "Its name in the catalogue; empty if none"),
            ("Name", np.array(listed.names, str), None, "As listed"),
        ]
    )
    table.meta.update({key: catalogue.meta[key] for key in ("input", "fmin", "fmax", "creator")})
    if path:
        write_table(table, path)
    return table
