"""The waveform of a glitch: a force that kicks one test mass and dies away.

LISA Pathfinder saw about one a day. Most were accelerations of the shape
Δv t/τ² exp(−t/τ) from an onset on, with τ from under a second to hours (Armano et al. 2022, Phys.
Rev. D 106, 062001). The velocity's Laplace transform is Δv / (s (1 + sτ)²).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray, add_at
from gclean_dist.physics.constants import LIGHT_SPEED
from gclean_dist.physics.disturbances.couplings import mass_couplings, mean_arms
from gclean_dist.physics.instrument import Instrument

# The onset and τ in seconds; Δv in m/s, towards the far spacecraft; the test mass, as an index of
# `couplings.LINKS`; and the SNR against all else that the data hold.
GLITCH_COLUMNS = ("onset", "decay", "kick", "test_mass", "snr")
ONSET, DECAY, KICK, TEST_MASS, SNR = range(len(GLITCH_COLUMNS))
NO_GLITCHES = np.empty((0, len(GLITCH_COLUMNS)))

# A glitch's waveform is high-passed: its running mean, under a Gaussian this many seconds wide, is
# subtracted. That changes it by 4e-5 at 0.3 mHz, and leaves nothing outside a segment of a few
# hours.
DRIFT_WIDTH = 2400.0
SEGMENT_SECONDS = 12.5 * DRIFT_WIDTH
ROLL_OFF = 0.45  # of the sampling rate: where a smooth anti-aliasing filter stands in for the real
BATCH = 2**18  # values of spectra that are held at once


@dataclass(frozen=True, eq=False)
class GlitchWaves:
    """Makes the waveforms of glitches in a series of `samples` values, `step` seconds apart.

    The series holds the instrument's channels, and its first sample is at `start`. Each glitch is
    computed in a segment of `size` samples, centred on its onset, with the arms at their mean
    length. If the samples are only a part of an observation, that mean is over its `span`: a start
    and a duration, in seconds.
    """

    instrument: Instrument
    start: float
    step: float
    samples: int
    span: tuple[float, float] | None = None

    @cached_property
    def size(self) -> int:
        """The number of samples in the segment around one glitch."""
        return 2 * fft.next_fast_len(max(16, round(SEGMENT_SECONDS / self.step / 2)), real=True)

    @cached_property
    def frequency(self) -> FloatArray:
        """The frequencies of a segment's spectrum, in Hz."""
        return fft.rfftfreq(self.size, self.step)

    @cached_property
    def impulses(self) -> ComplexArray:
        """The Fourier transforms (test mass, channel, frequency) of sudden kicks of 1 m/s."""
        span = self.span or (self.start, self.samples * self.step)
        f, arms = self.frequency, mean_arms(self.instrument, *span)
        passed = -np.expm1(-((2 * np.pi * f * DRIFT_WIDTH) ** 2) / 2)
        passed *= np.exp(-((f * self.step / ROLL_OFF) ** 24))
        velocity = passed / (2j * np.pi * np.maximum(f, f[1]) * LIGHT_SPEED)
        return mass_couplings(f, self.instrument, arms) * velocity

    def shapes(self, delay: FloatArray, decay: FloatArray) -> ComplexArray:
        """The factors (..., frequency) that turn `impulses` into the spectra of glitches.

        `delay` is the onset's time after a segment's first sample, and `decay` is τ. Both are in
        seconds, and their shape gives the result's leading axes.
        """
        # This is exp(−s delay) / (1 + sτ)² for s = 2πif, with powers in place of slow exponentials.
        delayed = np.empty((*delay.shape, len(self.frequency)), complex)
        delayed[..., :1] = 1
        delayed[..., 1:] = np.exp(-2j * np.pi * self.frequency[1] * delay[..., None])
        lag = 2 * np.pi * self.frequency * decay[..., None]
        square = lag * lag
        return delayed.cumprod(axis=-1) * ((1 - square - 2j * lag) / np.square(1 + square))

    def firsts(self, onsets: FloatArray) -> IntArray:
        """The first sample of the segment around each onset; it may lie outside the series."""
        return np.rint((onsets - self.start) / self.step).astype(int) - self.size // 2

    def batches(self, glitches: FloatArray) -> list[FloatArray]:
        """Rows of `GLITCH_COLUMNS` in groups whose spectra take little memory."""
        count = max(1, BATCH // len(self.frequency))
        return [glitches[at : at + count] for at in range(0, len(glitches), count)]

    def add(self, series: FloatArray, glitches: FloatArray, sign: float) -> None:
        """Add `sign` times rows of `GLITCH_COLUMNS` to a (channel, sample) series, in place."""
        for batch in self.batches(glitches):
            firsts = self.firsts(batch[:, ONSET])
            shapes = self.shapes(batch[:, ONSET] - self.start - firsts * self.step, batch[:, DECAY])
            shapes *= sign / self.step * batch[:, KICK, None]
            waves = fft.irfft(self.impulses[batch[:, TEST_MASS].astype(int)] * shapes[:, None])
            for first, wave in zip(firsts, waves, strict=True):
                add_at(series, first, wave)
