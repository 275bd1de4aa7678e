"""A run against the truth."""

from pathlib import Path

from astropy.table import Table

from gclean_dist.catalogue.scores import matchable, score_table
from gclean_dist.formats.inputs.detection import Location
from gclean_dist.formats.lists.truth import read_truth
from gclean_dist.store import read_result


def evaluate(run: Location, truth: Location) -> Table:
    """Score a run against a source list, or the binaries listed in an LDC training file.

    Each row covers a part of the band, and the last one all of it.
    """
    result = read_result(run)
    return score_table(result, *matchable(result, read_truth(Path(truth))))
