"""The catalogue as a submission to the LISA Data Challenge, in YAML.

The file has the LDC's keys, with `estimates` a list of each binary's eight parameters, written as
"value +/- error". We add `epoch`, in seconds on the data's clock, and `frame`, for which the LDC's
form has no place.
"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml

from gclean_dist.formats.atomic import replacing
from gclean_dist.physics.parameters import BINARY_COLUMNS, LDC_COLUMNS

if TYPE_CHECKING:  # the readers of lists import this module, and astropy is slow to load
    from astropy.table import Table

SUFFIXES = (".yaml", ".yml")


def write_submission(catalogue: "Table", out: Path) -> None:
    """Write the `LDC_COLUMNS` of a catalogue, each with its column of 1σ errors.

    The table's `meta` must hold its `input`, `epoch` and `frame`. Values keep all their digits,
    and errors three. Author, e-mail and challenge are left empty for the user to fill in. f̈ is
    written too if any source has one.
    """
    names = BINARY_COLUMNS if np.any(catalogue[BINARY_COLUMNS[-1]]) else LDC_COLUMNS
    document = {
        "author": "",
        "e-mail": "",
        "date": date.today().strftime("%Y/%m/%d"),
        "challenge": "",
        "dataset": catalogue.meta["input"],
        "epoch": catalogue.meta["epoch"],
        "frame": catalogue.meta["frame"],
        "units": {name: str(catalogue[name].unit or 1) for name in names},
        # The LDC's evaluator splits these strings, and fails on plain numbers.
        "estimates": [
            {name: f"{float(row[name])!r} +/- {row[name + 'Error']:.3g}" for name in names}
            for row in catalogue
        ],
    }
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    with replacing(out) as partial, partial.open("w", encoding="utf-8") as file:
        yaml.dump(document, file, dumper, sort_keys=False, allow_unicode=True)
