"""The band to search: its defaults, and the ways in which it can be wrong.

It is checked twice: before the input is opened, so that a slip such as mHz for Hz is refused at
once, and again when the sampling is known.
"""

import math

from gclean_dist.errors import InputError
from gclean_dist.formats.inputs.recording import Grid, Recording
from gclean_dist.formats.quantities import is_number, plain_number

Band = tuple[float | None, float | None]
DEFAULT_BAND = 3e-4, 3e-2
# Hz. LISA sees no Galactic binary outside, and lower down its noise is too steep to estimate.
LOWEST, HIGHEST = 5e-5, 0.1


def checked_band(source: str, band: Band) -> Band:
    """The user's (fmin, fmax) as plain numbers in Hz, with None where one is left to default.

    Each may be a quantity. One outside `LOWEST` to `HIGHEST` raises `InputError`, whose message
    begins with `source`, the input's name.
    """
    band = plain_number("fmin", band[0], "Hz"), plain_number("fmax", band[1], "Hz")
    for name, value in zip(("fmin", "fmax"), band, strict=True):
        if value is None:
            continue
        if not is_number(value) or not math.isfinite(value) or value < LOWEST:
            raise InputError(f"{source}: {name} must be at least {LOWEST:g} Hz, not {value!r}")
        if value > HIGHEST or (name == "fmin" and value == HIGHEST):
            raise InputError(
                f"{source}: {name} = {value:g} Hz is past any Galactic binary, and looks like "
                f"mHz; give it in Hz, as {value / 1000:g}"
            )
    return band


def band_for(recording: Recording, grid: Grid, band: Band) -> tuple[float, float]:
    """The band in Hz, with `DEFAULT_BAND` filled in as far as the input reaches.

    `band` has passed `checked_band`. `InputError` is raised if it is narrower than a frequency bin,
    or reaches past the Nyquist frequency or the ends of a given spectrum.
    """
    nyquist = 0.5 / grid.step
    bottom, top = recording.band[0], min(recording.band[1], nyquist)
    low = max(DEFAULT_BAND[0], bottom) if band[0] is None else float(band[0])
    high = min(DEFAULT_BAND[1], top) if band[1] is None else float(band[1])
    slack = 1 / grid.span
    if (highest := max(low, high)) > top + slack:
        limit = "the Nyquist frequency" if top == nyquist else "the spectrum's end at"
        raise recording.error(f"the band reaches {highest:g} Hz, past {limit} {top:g} Hz")
    if low < bottom - slack:
        raise recording.error(f"the band starts at {low:g} Hz, and the spectrum at {bottom:g} Hz")
    if high - low < slack:
        raise recording.error(f"the band from {low:g} to {high:g} Hz is empty")
    return float(low), float(min(high, top))
