"""A narrow band's catalogue beside the truth, as lines to print."""

from collections.abc import Iterator

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.catalogue.matching import Pairing
from gclean_dist.catalogue.unmeasured import loudness
from gclean_dist.search.result import Result

SHOWN = 10  # of the loudest binaries: with the rest of the output, they fill one screen
LEVELS = (20, 10, 7)  # of SNR: certain, likely, and at the edge of detection


def comparison_lines(
    result: Result, truth: FloatArray, snr: FloatArray, pairing: Pairing
) -> Iterator[str]:
    """A table of the loudest of the `truth` beside their partners, and the counts of those found.

    The arguments are those of `picture.save_before_and_after`.
    """
    yield f"\n{'Injected, mHz':>14}{'SNR':>8}{'Found, mHz':>14}{'SNR':>8}{'Overlap':>10}"
    frequency, found_snr = result.binaries[:, 0] * 1e3, loudness(result)
    for true in np.argsort(-snr)[:SHOWN]:
        found = [
            f"{frequency[row]:14.6f}{found_snr[row]:8.1f}{pairing.overlap[row]:10.4f}"
            for row in np.flatnonzero(pairing.partner == true)
        ]
        yield f"{truth[true, 0] * 1e3:14.6f}{snr[true]:8.1f}{''.join(found) or 'missed':>14}"
    recovered = pairing.recovered(truth)
    yield f"\nFound {len(frequency)} binaries; {recovered.sum()} match an injected one."
    for level in LEVELS:
        yield f"Above SNR {level:2}: {recovered[snr > level].sum()} of {np.sum(snr > level)} found"
