"""A source's probability on the sky as a HEALPix FITS file, which healpy and ligo.skymap open."""

from pathlib import Path

import healpy

from gclean_dist.arrays import FloatArray
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.exports.tabular import as_ascii


def write_sky_map(probability: FloatArray, name: str, creator: str, out: Path) -> None:
    """Write the `probability` of each NESTED pixel of the ICRS, for the source of this `name`.

    The column is `PROB`, as in the maps of LIGO and Virgo. An `out` that ends in .gz is compressed.
    """
    with replacing(out, "skymap") as partial:
        healpy.write_map(
            partial,
            probability,
            nest=True,
            dtype=probability.dtype,
            fits_IDL=False,
            coord="C",
            column_names=["PROB"],
            column_units=["pix-1"],
            extra_header=[("OBJECT", as_ascii(name)), ("CREATOR", creator)],
            overwrite=True,
        )
