"""How often a follow-up's 68% intervals hold the truth, with an observer's priors and without.

    python benchmarks/followup.py RUN.zarr TRUTH.csv [--fmin HZ] [--fmax HZ] [--count N]

It follows confident sources of a simulation's run, chosen by lot. Each one's observer measures the
truth with Gaussian errors: the position, the period ten years earlier, the inclination and, if the
frequency rises, the parallax.
"""

import argparse
import time

import numpy as np

import gclean_dist
from gclean_dist.catalogue.chirp import mass_and_distance
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.formats import read_source_list
from gclean_dist.inference.uncertainty import unwrapped
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import LDC_COLUMNS, later
from gclean_dist.store import read_result

ARC, HERTZ, TILT, SHARE, BEFORE = 1e-6, 1e-10, 0.02, 0.05, 10 * YEAR  # the observer's errors


def observed(name, binary, rng):
    noise, distance = rng.normal(size=5), mass_and_distance(binary[None])[0, 1]
    iota = abs(min(binary[6], np.pi - binary[6]) + TILT * noise[3])
    listed = {
        "Name": name,
        "EclipticLongitude": binary[3] + ARC * noise[0] / np.cos(binary[4]),
        "EclipticLatitude": binary[4] + ARC * noise[1],
        "PositionError": ARC,
        "Frequency": later(*binary[[0, 1, 8]], -BEFORE)[1] + HERTZ * noise[2],
        "FrequencyError": HERTZ,
        "EpochSeconds": -BEFORE,
        "Inclination": min(iota, np.pi - iota),
        "InclinationError": TILT,
    }
    if distance > 0:
        listed |= {"Parallax": (1 + SHARE * noise[4]) / distance, "ParallaxError": SHARE / distance}
    return {key: [value] for key, value in listed.items()}


def covered(draws, binary):
    drawn = np.column_stack([draws[name] for name in LDC_COLUMNS])
    low, median, high = np.quantile(drawn, (0.1587, 0.5, 0.8413), axis=0)
    true = unwrapped(binary[:8], median)
    return (low <= true) & (true <= high)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("truth")
    parser.add_argument("--fmin", type=float, default=4.5e-3)
    parser.add_argument("--fmax", type=float, default=9e-3)
    parser.add_argument("--count", type=int, default=60)
    asked, rng = parser.parse_args(), np.random.default_rng(0)
    truth = read_source_list(asked.truth, complete=True, band=(asked.fmin, asked.fmax)).binaries
    table = gclean_dist.read_catalogue(asked.run, "best-fit")
    partner = pair_up(read_result(asked.run), truth).partner
    rows = rng.permutation(np.flatnonzero(table["Confident"] & (partner >= 0)))[: asked.count]
    found = {"without priors": [], "with priors": []}
    for name, binary in zip(table["Name"][rows].tolist(), truth[partner[rows]], strict=True):
        for kind, priors in zip(found, (None, observed(name, binary, rng)), strict=True):
            began = time.process_time()
            draws = gclean_dist.followup(
                asked.run, name, effective=100, priors=priors, progress=False
            )
            found[kind].append([*covered(draws, binary), time.process_time() - began])
    for kind, outcomes in found.items():
        shares, seconds = np.mean(outcomes, axis=0)[:-1], np.array(outcomes)[:, -1]
        print(f"{kind}: {shares.mean():.1%} covered, by parameter {shares.round(2)}")
        print(f"  CPU seconds: median {np.median(seconds):.1f}, most {seconds.max():.1f}")


if __name__ == "__main__":
    main()
