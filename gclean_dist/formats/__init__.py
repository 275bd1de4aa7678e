"""Files in and out: one reader a layout, behind one read that goes by content."""

from gclean_dist.formats.exports.series import write_residual, write_series
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.reading import Reading, describe, read_observation, recorded_options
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
