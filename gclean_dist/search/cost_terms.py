"""The terms of which a window's CPU time is taken to be the sum."""

from typing import NamedTuple

from gclean_dist.arrays import FloatArray


class CostTerms(NamedTuple):
    """A number for each part of a window's work in one pass.

    A kind of pass states the seconds of one core for a unit of each term, and `costs.cost_terms`
    counts the units in each window. A *blind* window is scanned with the whole bank, and a
    *tracked* one only near the tracks of a spectrogram.
    """

    window: FloatArray | float = 0.0  # one for each
    bins: FloatArray | float = 0.0
    refits: FloatArray | float = 0.0  # the sources, times the bins of a patch
    patches: FloatArray | float = 0.0  # in which new sources are sought
    blind_scans: FloatArray | float = 0.0  # the seconds in which those patches are scored
    tracked_scans: FloatArray | float = 0.0  # their bins, times the root of a patch's
    crowded_tries: FloatArray | float = 0.0  # the repairs of sources, times the crowding
    blind_tries: FloatArray | float = 0.0  # those, times the seconds in which a patch is scored
    tracked_tries: FloatArray | float = 0.0
    close_pairs: FloatArray | float = 0.0  # the repairs of close pairs in tracked windows
    blind_finds: FloatArray | float = 0.0  # sources yet to find, times the root of a patch's bins
