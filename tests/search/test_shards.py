"""When a task sends a scan's shards to other workers."""

import numpy as np
import pytest

from gclean_dist.search.shards import Scores, ShardedScan, Sharding
from gclean_dist.tasks.calls import SITE, Site


class Helpers(Site):
    def spread(self, label, work, count):
        return [work(shard) for shard in range(count)]


class Request:
    def __init__(self, size):
        self.size = size

    def score(self, shard, shards):
        pixels = np.array_split(np.arange(100), shards)[shard]
        best = pixels[np.abs(pixels - 61).argmin()]
        return Scores(np.array([-abs(best - 61.0)]), np.array([best]), np.zeros(1, int))


@pytest.mark.parametrize(
    ("size", "patience", "sent"), [(1e10, 0, [8]), (1e10, 60, []), (1e5, 0, [])]
)
def test_only_long_scans_of_a_late_task_are_sent(size, patience, sent):
    usual, scan = SITE.set(Helpers()), ShardedScan(Sharding(8, patience))
    try:
        assert list(scan(Request(size)).pixel) == [61]
    finally:
        SITE.reset(usual)
    assert [len(one) for one in scan.sent] == sent
