"""What a run makes of faulty copies of one file, against the file itself.

    python benchmarks/faults.py TRUTH FMIN FMAX DIR SOUND FAULTY...

All the files hold the binaries of TRUTH. Each is searched from FMIN to FMAX Hz, into a store in
DIR. Its row gives the matches, the false rows that are `Confident`, the share of the matches above
SNR 20 that are over 3σ from their true position, the triples, the seconds, and the checks that
failed.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import gclean_dist
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.scores import matchable
from gclean_dist.formats.lists.truth import read_truth
from gclean_dist.inference.uncertainty import differences
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.search.findings import failed
from gclean_dist.store import read_result

POSITION = "EclipticLongitude", "EclipticLatitude"


def misplaced(table, offsets):
    """Whether each row's `offsets` from the truth exceed three errors in either coordinate."""
    sigmas = [offsets[:, LDC_COLUMNS.index(name)] / table[f"{name}Error"].data for name in POSITION]
    return np.abs(sigmas).max(axis=0) > 3


def main(truth, fmin, fmax, folder, *files):
    warnings.simplefilter("ignore")
    band, sound = {"fmin": float(fmin), "fmax": float(fmax)}, None
    print(f"{'':26}Matched   Share  False  Off  Triples Seconds")
    for data in map(Path, files):
        run, began = Path(folder) / f"{data.stem}.zarr", time.perf_counter()
        table = gclean_dist.run(data, run, overwrite=True, progress=False, **band)
        seconds, result = time.perf_counter() - began, read_result(run)
        true, snr = matchable(result, read_truth(Path(truth)))
        pairing = pair_up(result, true)
        matched, sound = pairing.matched, sound or pairing.matched.sum()
        loud = matched & (snr[pairing.partner] > 20)
        off = misplaced(
            table[loud], differences(true[pairing.partner[loud]], result.binaries[loud])
        )
        false = table["Confident"] & ~matched & ~table["Triple"]
        faults = (
            one.name + ("" if one.mended else " (not mended)") for one in failed(result.checks)
        )
        print(
            f"{data.stem:26}{matched.sum():7}{matched.sum() / sound:8.1%}{false.sum():7}"
            f"{off.sum() / max(1, len(off)):5.0%}{table['Triple'].sum():9}{seconds:8.1f} ",
            "; ".join(faults),
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 6:
        sys.exit(__doc__)
    main(*sys.argv[1:])
