"""How well a run's sky regions and its detection probabilities hold against the truth.

    python benchmarks/astronomy.py RUN.zarr TRUTH [COMPLETENESS.csv]

Regions are judged on the sources that match a true one above SNR 20. COMPLETENESS.csv is what
`gclean completeness RUN.zarr TRUTH` wrote, for a run that is not sampled.
"""

import sys

import numpy as np
from astropy.table import Table

from gclean_dist.api.catalogue import run_origin
from gclean_dist.api.posterior.reading import read_sampled
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.sky.regions import arcs_from, fitted_regions
from gclean_dist.formats import read_source_list
from gclean_dist.store import read_result, read_run

EDGES = 1e-3, 2e-3, 3e-3, 4e-3, 6e-3


def regions_hold(regions, pairing, truth):
    loud = pairing.matched & (truth.snr[pairing.partner] > 20)
    arcs = arcs_from(regions.position[loud], truth.binaries[pairing.partner[loud], 3:5])
    chi2 = np.vecdot(
        arcs, np.linalg.solve(regions.covariance[loud, 1:, 1:], arcs[..., None])[..., 0]
    )
    for share in (0.5, 0.9):
        inside = chi2 < -2 * np.log(1 - share)
        print(f"The {share:.0%} regions hold {inside.mean():.1%} of {len(inside)}")


def probabilities_hold(chance, pairing, truth):
    matched = pairing.recovered(truth.binaries)
    print(f"The probabilities sum to {chance.sum():.0f}, and {matched.sum()} match")
    tenths = (10 * chance).astype(int).clip(0, 9)
    for name, bins in (("Tenth", tenths), ("Band", np.searchsorted(EDGES, truth.binaries[:, 0]))):
        for one in np.unique(bins):
            expected, found = chance[bins == one], matched[bins == one]
            print(
                f"{name} {one}: {len(found):6} at {expected.mean():.3f}, {found.mean():.3f} match"
            )


def main(run, listed, completeness=None):
    result, truth = (
        read_result(run),
        read_source_list(listed, origin=run_origin(run, read_run(run))),
    )
    sampled = read_sampled(run, result)
    pairing = pair_up(sampled.catalogue if sampled else result, truth.binaries)
    regions_hold(sampled.regions if sampled else fitted_regions(result), pairing, truth)
    if completeness:
        probabilities_hold(Table.read(completeness)["DetectionProbability"].data, pairing, truth)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
