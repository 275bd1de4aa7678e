"""What the instrument itself adds to the data, besides steady noise: glitches and lines.

These are waveforms only; `conditioning` finds and fits them. They may import the rest of `physics`.
Begin with `couplings`, which takes a disturbance of one test mass or readout to the TDI channels.
"""
