"""How far a run's `Confident` flags and errors can be trusted, given the truth.

    python benchmarks/calibration.py RUN.zarr TRUTH [--fit]

TRUTH is a source list or an LDC training file. Errors are judged on the matched sources: a
calibrated 1σ error covers the true value 68% of the time.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import optimize, special

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.catalogue.confidence import confident, match_probability, signs
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.scores import matchable
from gclean_dist.formats.lists.truth import read_truth
from gclean_dist.inference.uncertainty import differences, parameter_errors
from gclean_dist.physics.parameters import FDDOT, LDC_COLUMNS
from gclean_dist.store import read_result

FACE_ON = 0.7  # of |cos ι|


def fitted_weights(rows: FloatArray, matched: BoolArray) -> FloatArray:
    """Logistic regression of `matched` on the rows."""

    def cost(weights: FloatArray) -> tuple[float, FloatArray]:
        odds = rows @ weights
        slope = rows.T @ (special.expit(odds) - matched)
        return np.logaddexp(0, odds).sum() - odds[matched].sum(), slope

    return optimize.minimize(cost, np.zeros(rows.shape[1]), jac=True).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("run")
    parser.add_argument("truth", type=Path)
    parser.add_argument("--fit", action="store_true", help="also fit the weights of `Confident`")
    arguments = parser.parse_args()
    result = read_result(arguments.run)
    truth, _ = matchable(result, read_truth(arguments.truth))
    pairing, trusted = pair_up(result, truth), confident(result)
    matched = pairing.matched

    print(f"{'Sources':<22}{'count':>10}{'matched':>10}{'share':>10}")
    for name, rows in (("all", trusted | True), ("confident", trusted), ("others", ~trusted)):
        hits = matched[rows]
        print(f"{name:<22}{len(hits):>10}{hits.sum():>10}{hits.sum() / max(1, len(hits)):>10.1%}")

    print(f"The probabilities expect {match_probability(result).sum():.0f} matched")
    if arguments.fit:
        print("Fitted weights:", fitted_weights(signs(result), matched).round(2).tolist())

    true = truth[pairing.partner[matched]]
    pulls = np.abs(differences(result.binaries[matched], true))[:, :FDDOT]
    pulls /= parameter_errors(result)[matched, :FDDOT]
    snr, face_on = result.measure("snr")[matched], np.abs(np.cos(true[:, 6])) > FACE_ON
    loud = snr > 20
    groups = {
        "SNR>20": loud,
        "face-on": loud & face_on,
        "inclined": loud & ~face_on,
        "SNR<20": ~loud,
    }
    print(
        f"\n{'Within 1σ':<22}" + "".join(f"{name:>10}" for name in groups) + f"{'SNR>20, 3σ':>12}"
    )
    print(f"{'sources':<22}" + "".join(f"{rows.sum():>10}" for rows in groups.values()))
    for name, pull in zip(LDC_COLUMNS, pulls.T, strict=True):
        shares = "".join(f"{np.mean(pull[rows] < 1):>10.1%}" for rows in groups.values())
        print(f"{name:<22}{shares}{np.mean(pull[loud] < 3):>12.1%}")


if __name__ == "__main__":
    main()
