"""Which of a catalogue's sources are binaries that an observer has listed.

A pair is judged by the χ² of its differences in frequency and in position, under the errors of
both. The listed frequency is first carried to mid-observation, where the catalogue knows its own
best.

The *chance* of an accident is that of a match as good, had the binary been listed at the same place
with any other frequency nearby. So it follows the catalogue's own crowding, in the band and on the
sky, with no model of the Galaxy.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.catalogue.sky.regions import Regions, arcs_from
from gclean_dist.physics.parameters import Sightings

ACCEPTED = 30.0  # χ², of three degrees of freedom; far out, as the errors have tails
NEARBY = 0.1  # share of the frequency, either side, from which accidents are counted
# Errors in frequency bins and in radians: the least, as both sides may state none, and those taken
# for a source that is not measured.
LEAST_ERRORS, UNKNOWN_ERRORS = (1e-3, 5e-6), (0.3, 0.2)


@dataclass(frozen=True, eq=False)
class Counterparts:
    """For each listed binary, the catalogue's best `row`, or −1 if none has a χ² below `ACCEPTED`.

    `candidates` counts those that have. `chi2`, the `separation` in radians, the row's `offset` in
    Hz from the listed frequency and the `chance` of an accident are NaN where there is none.
    """

    row: IntArray
    candidates: IntArray
    chi2: FloatArray
    separation: FloatArray
    offset: FloatArray
    chance: FloatArray


def find_counterparts(
    regions: Regions, listed: Sightings, band: tuple[float, float], start: float, duration: float
) -> Counterparts:
    """Match each `listed` binary on its own, so two may share a row.

    The catalogue's `regions` are of a `band` in Hz, and of data that last `duration` seconds from
    `start`. If a binary has no ḟ, each source's own carries its frequency, with that one's error.
    """
    least, unknown = (
        np.diag(np.square([bins / duration, arc, arc]))
        for bins, arc in (LEAST_ERRORS, UNKNOWN_ERRORS)
    )
    covariance = np.where(np.isnan(regions.covariance), unknown, regions.covariance) + least
    order = np.argsort(regions.frequency)
    frequencies, found = regions.frequency[order], np.full((len(listed.names), 6), np.nan)
    found[:, :2] = -1, 0
    for i, frequency in enumerate(listed.frequency):
        low, high = frequency * (1 - NEARBY), frequency * (1 + NEARBY)
        if not len(near := order[slice(*np.searchsorted(frequencies, [low, high]))]):
            continue
        elapsed, given = start + duration / 2 - listed.time[i], np.isfinite(listed.fdot[i])
        fdot = listed.fdot[i] if given else regions.fdot[near]
        drift = elapsed * (
            listed.fdot_error[i] if given else np.nan_to_num(regions.fdot_error[near])
        )
        total = covariance[near] + np.diag([0, 1, 1]) * listed.position_error[i] ** 2
        total[:, 0, 0] += listed.frequency_error[i] ** 2 + drift**2
        offset = regions.frequency[near] - frequency - fdot * elapsed
        arcs = arcs_from(regions.position[near], listed.position[i])
        on_sky, chi2, spread = _distances(-offset, arcs, total)
        if chi2[best := chi2.argmin()] < ACCEPTED:
            # The Hz in which each source would match as well, and those that were searched.
            covered = 2 * spread @ np.sqrt(np.maximum(chi2[best] - on_sky, 0))
            searched = max(min(high, band[1]) - max(low, band[0]), 1 / duration)
            counts = near[best], np.count_nonzero(chi2 < ACCEPTED)
            chance = -np.expm1(-covered / searched)
            found[i] = *counts, chi2[best], np.hypot(*arcs[best]), offset[best], chance
    return Counterparts(*found.T[:2].astype(int), *found.T[2:])


def _distances(
    offset: FloatArray, arcs: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """χ² of the position alone and with the frequency, and the latter's error given the former."""
    inverse, shared = np.linalg.inv(covariance[:, 1:, 1:]), covariance[:, 0, 1:]
    slope = np.einsum("sij,sj->si", inverse, shared)
    spread = np.sqrt(covariance[:, 0, 0] - np.vecdot(slope, shared))
    on_sky = np.einsum("si,sij,sj->s", arcs, inverse, arcs)
    return on_sky, on_sky + ((offset - np.vecdot(slope, arcs)) / spread) ** 2, spread
