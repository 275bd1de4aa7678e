"""Sums along tracks are the plain sums, however they are shared, and find a fast chirp."""

import pickle

import numpy as np
import pytest

from gclean_dist.search.scan.track_sums import TrackSums
from gclean_dist.search.scan.tracks import _chirps
from gclean_dist.search.shards import best_of, scan_here

SEGMENTS, COUNT = 23, 37


def random_sums(blocks):
    """Small whole powers, whose sums are exact and often tie."""
    rng = np.random.default_rng(blocks)
    power = rng.integers(1, 4, (SEGMENTS, COUNT + 40)).astype(np.float32)
    doppler, chirp = (rng.integers(0, 9, (rows, SEGMENTS)).astype(np.float32) for rows in (11, 5))
    return TrackSums(power, doppler, chirp, rng.integers(0, 5, (blocks, blocks)), COUNT)


def per_segment(stairs, segments):
    blocks = stairs.shape[1]
    return np.repeat(stairs, np.diff(np.arange(blocks + 1) * segments // blocks), axis=1)


@pytest.mark.parametrize("blocks", [1, 4])
def test_the_best_track_is_that_of_plain_sums(blocks):
    request = random_sums(blocks)
    paths = request.doppler[:, None, None] + request.chirp[:, None]
    paths = (paths + per_segment(request.stairs, SEGMENTS)).astype(int).reshape(-1, 1, SEGMENTS)
    sums = request.power[np.arange(SEGMENTS), paths + np.arange(COUNT)[:, None]].sum(axis=2)
    wanted = sums.max(axis=0), *np.divmod(sums.argmax(axis=0), len(request.chirp) * blocks)
    np.testing.assert_array_equal(scan_here(request), wanted)


@pytest.mark.parametrize("shards", [2, 3, 16])
def test_any_number_of_shards_gives_the_same_bits(shards):
    request = random_sums(4)
    sent = pickle.loads(pickle.dumps(request))
    parts = best_of(sent.score(shard, shards) for shard in range(shards))
    np.testing.assert_array_equal(parts, scan_here(request))


def test_tracks_put_together_from_blocks_stay_within_a_column_of_their_drift():
    times = (np.arange(100) + 0.5) / 100 - 0.5
    wanted = -40 + 1.6 * np.arange(205)
    drifts, chirp, stairs = _chirps(wanted, times, 10)
    np.testing.assert_allclose(drifts[: len(wanted)], wanted)
    paths = (chirp[:, None] + per_segment(stairs, len(times))).reshape(len(drifts), -1)
    errors = paths - np.outer(drifts, times)
    assert np.abs(errors).max() < 1
    assert errors.std() < 0.35
