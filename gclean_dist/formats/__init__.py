"""Files in and out: the data, lists of binaries, and exports.

Begin with `read_observation`, in `inputs`, which recognises a layout by its content. `lists` reads
source lists, `exports` writes catalogues and series, and `text` parses text tables for both kinds
of reader. The modules beside them serve all four: paths, quantities, containers in memory, HDF5,
ESA's and Taiji's orbits, the check of free memory, and `atomic`, through which all is written.
`block_state` is the file in which a global fit's block is saved.

This folder may import `inference` and all below it; never `store` or `catalogue`.
"""

from gclean_dist.formats.exports.series import write_residual, write_series
from gclean_dist.formats.inputs.description import describe
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.reading import Reading, read_observation, recorded_options
from gclean_dist.formats.lists.sources import SourceList, read_source_list

__all__ = [
    "InputOptions",
    "Reading",
    "SourceList",
    "describe",
    "read_observation",
    "read_source_list",
    "recorded_options",
    "write_residual",
    "write_series",
]
