"""What turns a gravitational wave into the channels of a data set.

An `Instrument` bundles all that a waveform depends on besides the source: the orbits, the kind of
response, and which sums of the Michelson channels X, Y and Z are wanted. Readers infer one from the
input, and it travels with the data to the search, the store and the exports.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.detector import LISA, Detector
from gclean_dist.physics.orbits.table import Orbits

Response = Literal["tdi-1.5", "tdi-2", "long-wavelength"]
# "exact" follows the light along each arm. "fastgb" is the model of the consortium's FastGB and
# jaxgb, with which much test data are made: all arms count as 2.5 Gm long, and the two legs of a
# round trip trade their transfer functions. The mismatch between the two reaches 1% at 30 mHz.
Links = Literal["exact", "fastgb"]

# Each channel as a sum of the Michelson channels X, Y and Z. With the long-wavelength response
# those are strains, ½(aa − bb):h for the arms a and b; I is the channel of Cornish & Larson
# (2003), and II the one turned by 45°.
MIXES = {
    "A": np.array([-1, 0, 1]) / np.sqrt(2),
    "E": np.array([1, -2, 1]) / np.sqrt(6),
    "T": np.array([1, 1, 1]) / np.sqrt(3),
    "X": np.array([1.0, 0, 0]),
    "Y": np.array([0, 1.0, 0]),
    "Z": np.array([0, 0, 1.0]),
    "I": np.array([1.0, 0, 0]),
    "II": np.array([0, 1, -1]) / np.sqrt(3),
}


@dataclass(frozen=True, eq=False)
class Instrument:
    """The constellation, and the way in which its measurements were combined.

    `orbits` gives the spacecraft's positions. `response` is a generation of TDI, in fractional
    frequency, or the long-wavelength strain. `channels` are keys of `MIXES`, in the order of the
    data's rows. A search needs their noises to be independent: ("A", "E", "T"), ("A", "E"), ("X",),
    ("I",) or ("I", "II"). `links` is the model of the light's path along an arm, and `detector` has
    the nominal arm length and noise levels.
    """

    orbits: Orbits
    response: Response = "tdi-1.5"
    channels: tuple[str, ...] = ("A", "E")
    links: Links = "exact"
    detector: Detector = LISA

    @property
    def mix(self) -> FloatArray:
        """The matrix (channel, 3) that makes the channels from X, Y and Z, as `mix @ xyz`.

        For A, E and T it is orthogonal, so its transpose leads back.
        """
        return np.array([MIXES[name] for name in self.channels])
