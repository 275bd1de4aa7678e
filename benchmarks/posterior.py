"""How many sources a sampled run matches, and how far its probabilities and intervals hold.

    python benchmarks/posterior.py RUN.zarr TRUTH

TRUTH is a source list or an LDC training file. The best fit's counts are given beside the
posterior's. Intervals are judged on the matched sources above SNR 20.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

import gclean_dist
from gclean_dist.api.posterior.reading import require_sampled
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.scores import matchable
from gclean_dist.formats.lists.truth import read_truth
from gclean_dist.inference.sampler.diagnostics import AGREEING
from gclean_dist.inference.uncertainty import differences
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.store import read_result

PURITIES = 0.98, 0.95, 0.915
BANDS = 0.3, 2, 3, 3.5, 5, 10, 30  # mHz


def ranked(name, table, matched, purities):
    """The most that match, going down by probability, before the purity falls below each value."""
    hits = matched[np.lexsort((-table["SNR"], -table["MatchProbability"]))].cumsum()
    purity = hits / np.arange(1, len(hits) + 1)
    counts = (f"{hits[purity >= least].max(initial=0)} at {least:.1%}" for least in purities)
    print(f"{name}: {matched.sum()} of {len(matched)} match;", ", ".join(counts))


def mixing(table):
    """The effective draws of some rows, and how many are fit to publish, by band and in all."""
    for low, high in (*pairwise(BANDS), (BANDS[0], BANDS[-1])):
        if len(own := table[(table["Frequency"] > low / 1e3) & (table["Frequency"] < high / 1e3)]):
            size, agreed = own["EffectiveDraws"].data, own["Rhat"].data < AGREEING
            print(
                f"{low:4} to {high:4} mHz: median size {np.median(size):.0f}, tenth percentile "
                f"{np.percentile(size, 10):.0f}; R̂ below {AGREEING} for {agreed.mean():.0%}, and "
                f"with 400 effective draws for {(agreed & (size >= 400)).mean():.0%}"
            )


def main(run, truth):
    result = read_result(run)
    true, snr = matchable(result, read_truth(Path(truth)))
    catalogue, best = require_sampled(run, result).catalogue, pair_up(result, true).matched
    table, pairing = gclean_dist.read_catalogue(run), pair_up(catalogue, true)
    matched, purities = pairing.matched, (*PURITIES, best.mean())
    ranked("Best fit", gclean_dist.read_catalogue(run, "best-fit"), best, purities)
    ranked("Posterior", table, matched, purities)
    confident, agree = table["Confident"], table["ChainsAgree"]
    print(f"Confident: {confident.sum()}, of which {matched[confident].mean():.1%} match")
    found = pairing.recovered(true)
    found = found[(snr > 20) & (true[:, 0] > result.band[0]) & (true[:, 0] < result.band[1])]
    print(f"Found above SNR 20: {found.mean():.1%}. Chains agree on {agree.mean():.1%}")
    mixing(table[confident])
    probability = table["MatchProbability"].data
    tenths = (10 * probability).astype(int)
    for own in (tenths == tenth for tenth in np.unique(tenths)):
        print(f"{own.sum():6} at {probability[own].mean():.3f}: {matched[own].mean():.3f} match")

    loud = matched & (snr[pairing.partner] > 20)
    table, offsets = table[loud], differences(true[pairing.partner[loud]], catalogue.binaries[loud])
    for name, offset in zip(LDC_COLUMNS, offsets.T, strict=False):
        low, high = (table[name + ending].data - table[name].data for ending in ("Low", "High"))
        inside, near = (low < offset) & (offset < high), np.abs(offset) < table[f"{name}Error"].data
        print(f"{name:<22}{inside.mean():.1%} in the interval, {near.mean():.1%} within the error")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
