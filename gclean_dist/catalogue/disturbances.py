"""What disturbed the data, what was done about it, and how the residual behaves in time."""

import numpy as np
from astropy.table import Table, vstack
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.catalogue.health import inner_bins, inner_residual
from gclean_dist.catalogue.inspirals import inspiral_tracks
from gclean_dist.catalogue.tables import table_of
from gclean_dist.conditioning.transients import CROWDED_BELOW
from gclean_dist.physics.disturbances.couplings import LINK_LABELS
from gclean_dist.physics.disturbances.glitches import DECAY, KICK, ONSET, SNR, TEST_MASS
from gclean_dist.search.result import Result

DAY = 86_400.0
AROUND = 7  # days to either side, whose median a day's level is compared with
# A day is unlike noise if it exceeds that by this share, and by so many σ. The search weighs slow
# changes rightly, but not so short a burst.
BURST, SIGMAS = 0.5, 6.0
WHOLE = 0.9  # the share of a day that must be live for it to count in the median
GLITCH_LENGTH = 7.0  # times τ, after which 99% of a kick has been given


def event_table(result: Result) -> Table:
    """The gaps, glitches and mergers in order of time, with what was done about each."""

    def rows(kinds: list[str], actions: list[str], times: FloatArray, fits: FloatArray) -> Table:
        masses = np.where(np.isnan(fits[:, SNR]), 0, LINK_LABELS[fits[:, TEST_MASS].astype(int)])
        return table_of(
            [
                ("Kind", np.array(kinds, "U6"), None, "gap, glitch or merger"),
                ("Action", np.array(actions, "U13"), None, "weighted down, filled or subtracted"),
                ("Start", times[:, 0], "s", "After t = 0"),
                ("Stop", times[:, 1], "s", "After t = 0"),
                ("SNR", fits[:, SNR], None, "Of a subtracted glitch"),
                ("DecayTime", fits[:, DECAY], "s", "Its tau"),
                (
                    "Kick",
                    fits[:, KICK],
                    "m/s",
                    "Its change of velocity, towards the far spacecraft",
                ),
                ("TestMass", masses, None, "12 is on spacecraft 1, facing 2; 0 if there is no fit"),
            ]
        )

    glitches, kinds = result.glitches, [one.kind for one in result.intervals]
    unfitted = np.full((len(kinds), glitches.shape[1]), np.nan)
    unfitted[:, TEST_MASS] = 0
    marked = rows(
        ["gap" if kind == "filled" else kind for kind in kinds],
        ["filled" if kind == "filled" else "weighted down" for kind in kinds],
        np.array([(one.start, one.stop) for one in result.intervals]).reshape(-1, 2),
        unfitted,
    )
    times = glitches[:, ONSET, None] + np.outer(glitches[:, DECAY], [0, GLITCH_LENGTH])
    fitted = rows(["glitch"] * len(glitches), ["subtracted"] * len(glitches), times, glitches)
    table = vstack([marked, fitted])
    return table[np.argsort(table["Start"], kind="stable")]


def line_table(result: Result) -> Table:
    """The instrumental lines that were subtracted, in order of frequency."""
    frequency, amplitude, snr, wander = result.lines.T
    return table_of(
        [
            ("Frequency", frequency, "Hz", "The mean over the span"),
            ("Amplitude", amplitude, None, "In A and E together, as fractional frequency"),
            ("SNR", snr, None, "Signal-to-noise ratio"),
            ("Wander", wander, "rad", "The rms of its phase about a steady tone"),
        ]
    )


def track_table(result: Result) -> Table:
    """Fast chirps that are left in the residual, such as an inspiral's harmonics."""
    frequency, fdot, snr = inspiral_tracks(result).T
    return table_of(
        [
            ("Frequency", frequency, "Hz", "At t = 0, of the straight line that fits best"),
            ("FrequencyDerivative", fdot, "Hz/s", "Its slope"),
            ("SNR", snr, None, "Of the excess power; too low for a loud track"),
        ]
    )


def time_table(result: Result) -> Table:
    """The residual's health, day by day."""
    days = max(1, round(result.duration / DAY))
    edges = result.start + np.linspace(0, result.duration, days + 1)
    live, level = _live_shares(result, edges), _levels(result, days)
    bursts = _bursts(level, chance_excess(result, days), live)
    return table_of(
        [
            ("Start", edges[:-1], "s", "After t = 0"),
            ("Stop", edges[1:], "s", "After t = 0"),
            ("Live", live, None, "The share that is not weighted down"),
            ("NoiseLevel", level, None, "The weighted residual's power, over the mean noise"),
            ("NoiseLike", ~bursts, None, "Whether it is like nearby days"),
        ]
    )


def _live_shares(result: Result, edges: FloatArray) -> FloatArray:
    lost = np.zeros(len(edges) - 1)
    for one in result.intervals:
        if one.kind != "filled":
            lost += np.diff(np.clip(edges, one.start, one.stop))
    return np.maximum(1 - lost / np.diff(edges), 0)


def chance_excess(result: Result, days: int) -> float:
    """The most by which steady noise raises the `NoiseLevel` of one of so many `days`.

    It is large in a narrow band, which has only a few independent values a day.
    """
    density, channels = _density(result), len(result.residual[:2])
    return float(SIGMAS * np.sqrt(days * (density @ density) / channels) / density.sum())


def _density(result: Result) -> FloatArray:
    """The weight of each bin in a day's level: most where binaries are common."""
    inner, bins = np.zeros(result.residual.shape[1], bool), inner_bins(result)
    inner[bins] = result.residual[0, bins] != 0
    return inner / (1 + (result.frequencies / CROWDED_BELOW) ** 2) + 1e-30


def _levels(result: Result, days: int) -> FloatArray:
    """Each day's whitened power."""
    residual, density = inner_residual(result)[:2], _density(result)
    psd = result.noise.at(result.frequencies)[:2]
    spectrum = residual * np.sqrt(2 * density / (result.duration * psd))
    each = fft.next_fast_len(-(-len(density) // days))
    series = fft.ifft(spectrum.astype(np.complex64), days * each, norm="forward")
    level = (np.abs(series) ** 2).reshape(len(series), days, each).mean(axis=(0, 2)) / density.sum()
    return level.astype(float)


def _bursts(level: FloatArray, chance: float, live: FloatArray) -> BoolArray:
    """Whether each day stands out from the days on both sides of it, unlike a step or a season."""
    whole = np.pad(np.where(live > WHOLE, level, np.nan), AROUND, constant_values=np.nan)
    sides = np.ma.median(np.ma.masked_invalid(sliding_window_view(whole, AROUND)), axis=1)
    usual = np.ma.stack([sides[: len(level)], sides[AROUND + 1 :]]).max(axis=0).filled(np.inf)
    return level > np.maximum(usual, 1) * (1 + max(BURST, chance))
