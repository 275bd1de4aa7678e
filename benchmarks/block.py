"""What a block's later calls cost, against its first. Time it on an idle machine.

    python benchmarks/block.py DATA TRUTH [FMIN FMAX]

A black-hole merger of SNR 1,000 is added to the data for the first call. The second is without it,
as if another block had subtracted it, and the third has 2% of it back.
"""

import sys
import time

import numpy as np

import gclean_dist
from gclean_dist.formats import read_observation, read_source_list
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.overlap import MATCHED, paired
from gclean_dist.physics.parameters import BINARY_COLUMNS, sources_from_binaries

SNR, CHIRP_SECONDS, MERGES_AT = 1000.0, 2.5, 0.6  # 500,000 suns, at this share of the span


def merger(samples, step, instrument):
    """A Newtonian inspiral that dies away above 6 mHz, in A and E, with TDI's rise in frequency."""
    f = np.maximum(np.fft.rfftfreq(samples, step), 1e-5)
    phase = 2 * np.pi * f * MERGES_AT * samples * step + 3 / 128 * (np.pi * CHIRP_SECONDS * f) ** (
        -5 / 3
    )
    rise = 3 if instrument.response == "tdi-2" else 2
    spectrum = f ** (rise - 7 / 6) * np.exp(-((f / 6e-3) ** 4) - (1.5e-4 / f) ** 4 - 1j * phase)
    psd = instrument_psd(f, "A", instrument.response)
    spectrum *= SNR / np.sqrt(8 / (samples * step) * np.sum(np.abs(spectrum) ** 2 / psd))
    return np.fft.irfft([spectrum, 1j * spectrum], samples) / step


def main(data, truth, *band):
    band = dict(zip(("fmin", "fmax"), map(float, band), strict=False))
    reading = read_observation(data)
    clean, instrument = reading.observation, reading.observation.instrument
    true = read_source_list(truth, origin=reading.description["epoch"]).binaries
    wave = np.zeros_like(clean.series)
    wave[:2] = merger(len(clean.weight), clean.step, instrument)
    settings = {
        "orbits": (instrument.orbits.times, instrument.orbits.positions),
        "generation": reading.description["generation"],
        "step": clean.step,
        "start": clean.start,
    }
    # A reading is padded with zeros, which would be a gap only in the call without the merger.
    recorded = np.flatnonzero(clean.weight)[-1] + 1
    cold, start = None, time.perf_counter()
    with gclean_dist.Block(**settings, **band) as block:
        for share in (1, 0, 0.02):
            series = (clean.series + share * wave)[:, :recorded]
            table = block.update(dict(zip("AET", series, strict=False)))[1]
            cold = cold or time.perf_counter() - start
            seconds = time.perf_counter() - start
            found = at_later_epoch(
                np.column_stack([table[n] for n in BINARY_COLUMNS]), -clean.start
            )
            rows = (
                sources_from_binaries(one, clean.start + clean.duration / 2)
                for one in (found, true)
            )
            matched = np.sum(paired(*rows, instrument, clean.start, clean.duration)[1] >= MATCHED)
            print(
                f"With {share:.0%} of the merger: {seconds:.1f} s, {seconds / cold:.3f} of the "
                f"first; {matched} of {len(table)} sources match"
            )
            start = time.perf_counter()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
