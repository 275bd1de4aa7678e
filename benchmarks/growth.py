"""How well names and matches carry from one run to a later one.

    python benchmarks/growth.py TRUTH OLD.zarr NEW.zarr [OTHER.zarr]

NEW has started from OLD. Each is scored by its best fit, and by its posterior if both have one.
OTHER is a run of NEW's data to compare with: one from nothing, or one of another release.
"""

import sys
from pathlib import Path

import numpy as np

import gclean_dist
from gclean_dist.api.posterior.reading import read_sampled
from gclean_dist.catalogue.changes import change_counts
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.scores import matchable
from gclean_dist.formats.lists.truth import read_truth
from gclean_dist.inference.uncertainty import differences, parameter_errors
from gclean_dist.physics.parameters import FDOT, FREQUENCY
from gclean_dist.store import read_result

LOUD, HIGH = 50.0, 10e-3  # the SNR and the Hz above which the errors of ḟ are compared


def matches(label, catalogue, true):
    """The row of a catalogue that matches each true binary which has one."""
    pairing = pair_up(catalogue, true)
    rows = np.flatnonzero(pairing.matched)
    print(f"{label}: {len(rows)} of {len(pairing.matched)} match, {pairing.matched.mean():.2%}")
    return dict(zip(pairing.partner[rows].tolist(), rows.tolist(), strict=True))


def names(label, old, new, true):
    """Print how many true binaries keep their name, and how many names pass to another."""
    before, after = (
        {binary: one.names[row] for binary, row in matches(f"{label}, {age}", one, true).items()}
        for age, one in (("old", old), ("new", new))
    )
    both, owners = before.keys() & after.keys(), {name: one for one, name in before.items()}
    kept = sum(before[binary] == after[binary] for binary in both)
    passed = sum(owners.get(name, binary) != binary for binary, name in after.items())
    print(f"{kept} of {len(both)} keep their name, {kept / len(both):.2%}; {passed} pass it on")


def drift_errors(result, rows, true):
    """The error of ḟ and its offset from the truth, for each loud true binary at high frequency."""
    snr, errors = result.measure("snr"), parameter_errors(result)[:, FDOT]
    offsets = differences(result.binaries[list(rows.values())], true[list(rows)])[:, FDOT]
    return {
        binary: (errors[row], offset)
        for (binary, row), offset in zip(rows.items(), offsets, strict=True)
        if snr[row] > LOUD and true[binary, FREQUENCY] > HIGH
    }


def main(truth, old_run, new_run, other_run=None):
    old, new = read_result(old_run), read_result(new_run)
    true = matchable(new, read_truth(Path(truth)))[0]
    names("Best fit", old, new, true)
    if (before := read_sampled(old_run, old)) and (after := read_sampled(new_run, new)):
        names("Posterior", before.named_catalogue, after.named_catalogue, true)
        names("Best fit and posterior", new, after.named_catalogue, true)
    print(change_counts(gclean_dist.read_catalogue(new_run, "changes")))
    if other_run:
        runs = {"New": new, "Other": read_result(other_run)}
        ours, theirs = (drift_errors(r, matches(k, r, true), true) for k, r in runs.items())
        both = np.array([(*ours[one], *theirs[one]) for one in ours.keys() & theirs.keys()])
        if not len(both):
            return
        print(
            f"{len(both)} errors of ḟ: {np.median(both[:, 0] / both[:, 2]):.3f} of the other's; "
            f"they cover {np.mean(np.abs(both[:, 1]) < both[:, 0]):.0%}, "
            f"and the other's {np.mean(np.abs(both[:, 3]) < both[:, 2]):.0%}"
        )


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
