"""Store draws as workers and a driver do, but in one process."""

import numpy as np

from gclean_dist.inference.sampler.steps import MOVES
from gclean_dist.store.draws import read_layout, record_rounds, write_block


def store_draws(run, first, draws, psd, reference):
    """Write and record some `draws` from the draw `first` on, a row at a time."""
    layout, tally = read_layout(run), np.zeros((len(MOVES), 2), int)
    while draws:
        size = layout.row_draws - first % layout.row_draws
        blocks = []
        for block in range(layout.blocks):
            own = [layout.within(block, draw) for draw in draws[:size]]
            blocks.append(write_block(run, layout, block, first, own, reference))
        record_rounds(run, first, blocks, psd[:size], tally)
        first, draws, psd = first + size, draws[size:], psd[size:]
