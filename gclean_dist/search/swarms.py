"""Instrumental lines, told from the swarms of false binaries that the search has fitted to them.

A line lies in one constant combination of A and E, and has no Doppler shift. Only a binary at an
ecliptic pole comes near that. Other members of a swarm must cancel each other in the opposite
combination. Those two signs mark the suspects. Around each, the sources are put back into the
residual and a line is fitted. It replaces them only if it explains the data at less cost, by the
measure that the search itself uses. A true binary at a pole keeps its place by its chirp, and by
the 1% of its power that the turning constellation moves four cycles a year away.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from gclean_dist.band.covariance import unheard_steps
from gclean_dist.band.noise import Noise
from gclean_dist.band.patches import patch_weight
from gclean_dist.band.strips import Strip, joined
from gclean_dist.conditioning.line_fit import CHANNELS, VARYING_SNR, Tone, ToneFit
from gclean_dist.physics.constants import years_in
from gclean_dist.physics.disturbances.lines import WING, Line, are_polar, is_linear
from gclean_dist.physics.loudness import UNIT
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE
from gclean_dist.physics.sampling import Sampling, complex_series, planar, sample
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import waves, waves_in
from gclean_dist.search.fit.levenberg_marquardt import information
from gclean_dist.search.stage import Stage
from gclean_dist.simd import power_of_two

# All in bins per year of data. A line is fitted over `FIT_BINS`, and a source is tested over
# `TEST_BINS`. Only sources that spread less than `STEADY` are tested, as every swarm has such a
# member.
FIT_BINS, TEST_BINS, STEADY = 256, 64, 20
# Distances from a line, in bins per year of data. All sources within `CORE` may belong to its
# swarm, and some within `OUTSKIRTS`.
CORE, OUTSKIRTS = 12, 100
# A source is a suspect if, in some combination of A and E, the data hold less than this share of
# its wave.
SUSPECT = 0.4
# An SNR², and a share of the source's own, below which a combination is too faint for that test.
SLACK = 2.0, 0.02
# Binaries that are badly fitted so far can lose to a line too. But their antenna pattern leaves
# more than this share of its power in the nearest bins, or the pattern is too circular.
UNEXPLAINED = 0.2
HEARD = 0.2  # where the time weight is below this share of its peak, a line is interpolated
RARITY = 25.0  # the cost of a line beyond a binary's threshold: there are a thousand times fewer
FAINTEST = 20.0  # SNR; a Galaxy has a few blends and polar binaries that pass for fainter lines


class Found(NamedTuple):
    """A `line`, and the `swarm` that it replaces, as rows of `SOURCE_COLUMNS`."""

    line: Line
    swarm: FloatArray


def are_steady(sources: FloatArray, duration: float) -> BoolArray:
    """Which sources have so little Doppler shift and drift that they may be part of a line.

    `sources` are rows of `SOURCE_COLUMNS`, and `duration` is the span in seconds.
    """
    swinging = sources[:, FREQUENCY] * np.cos(sources[:, LATITUDE])
    return half_width(swinging, sources[:, FDOT], duration) < STEADY * years_in(duration)


def find_lines(
    stage: Stage, strip: Strip, noise: Noise, known: tuple[Line, ...], bins: tuple[float, float]
) -> list[Found]:
    """Fit the `known` lines again, and look for new ones at the suspects in a range of `bins`.

    `strip` is the spectrum less its sources and the known lines, and must reach half of `FIT_BINS`
    beyond that range. `noise` is its level. The strip is not changed. Each line is returned with
    the sources that it replaces.
    """
    band = _Band(stage, noise, replace(strip, residual=strip.residual.copy()))
    suspects, loudness = band.suspects()
    places = strip.sources[:, FREQUENCY] * stage.duration
    wanted = suspects & (places > bins[0]) & (places < bins[1])
    rows = [row for row in np.argsort(-loudness).tolist() if wanted[row]]
    # Constant amplitudes go first, lest one line that varies stand for two that beat.
    for varying in (False, True):
        before = [Found(one, strip.sources[:0]) for one in known if one.varies == varying]
        before += band.found if varying else []
        tried = [one.line.frequency * stage.duration for one in before]
        for at, one in zip(tried, before, strict=True):
            band.try_line(at, suspects, one, varying=varying)
        for row in rows:
            if np.all(np.abs(np.array(tried) - places[row]) > CORE * band.years / 2):
                tried.append(places[row])
                band.try_line(places[row], suspects, None, varying=varying)
    return band.found


@dataclass(eq=False)
class _Band:
    """A stretch of the residual, updated as lines take the place of some of its sources.

    `kept` marks the sources that no line has replaced, and `found` lists the lines.
    """

    stage: Stage
    noise: Noise
    strip: Strip

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.strip.sources), bool)
        self.found: list[Found] = []
        self.years = years_in(self.stage.duration)
        self._forget_unheard()

    def _heard(self, slow: ComplexArray) -> ComplexArray:
        """Complex series (..., channel, step), less the channel combinations lost in outages."""
        stage, (channels, steps) = self.stage, slow.shape[-2:]
        if not stage.outages:
            return slow
        span = stage.start, stage.duration, steps
        lost = unheard_steps(stage.outages, span, stage.instrument.mix, np.ones(channels))
        return slow - np.einsum("tij,...jt->...it", lost, slow).astype(slow.dtype)

    def _drawn(self, sources: FloatArray, sampling: Sampling) -> ComplexArray:
        return self._heard(complex_series(waves_in(sources, sampling), sampling))

    def _forget_unheard(self) -> None:
        """Remove from the residual, in place, the channel combinations lost in outages.

        They hold only the subtracted models and no data, and their constant pattern is a line's.
        """
        if self.stage.outages:
            self.strip.residual[:] = fft.fft(self._heard(fft.ifft(self.strip.residual)))

    def _sampling(self, bins: int) -> Sampling:
        stage, size = self.stage, int(power_of_two(bins * self.stage.years))
        sampling = sample(stage.instrument, stage.start, stage.duration, size)
        sampling.weight[:] = patch_weight(stage.weight_harmonics, size)
        return sampling._replace(unit=UNIT)

    @cached_property
    def _wide(self) -> Sampling:
        return self._sampling(FIT_BINS)

    @cached_property
    def _fits(self) -> dict[bool, ToneFit]:
        return {one: ToneFit(self._wide.weight[0].astype(float), one) for one in (False, True)}

    def suspects(self) -> tuple[BoolArray, FloatArray]:
        """Which sources may be part of a line, and each one's SNR², or zero if it is not tested.

        A source is a suspect if the data lack part of its wave, or if it lies at an ecliptic pole.
        Only sources that are not much louder are put back into the data for its test.
        """
        sources, duration = self.strip.sources, self.stage.duration
        frequency = sources[:, FREQUENCY]
        sampling, data = self._sampling(TEST_BINS), self.strip.residual[:CHANNELS].copy()
        size = sampling.weight.shape[1]
        firsts = np.rint(frequency * duration).astype(np.int64) - size // 2
        columns = firsts - self.strip.first_bin
        inside = (columns >= 0) & (columns + size <= data.shape[1])
        rows = np.flatnonzero(are_steady(sources, duration) & inside)
        slow = complex_series(waves(sources[rows], firsts[rows], sampling), sampling)
        spectra = fft.fft(slow[:, :CHANNELS]) * np.float32(UNIT * duration / (2 * size))
        gain = 2 / np.sqrt(duration * self.stage.live * self.noise.at(frequency[rows])[0])
        own, bins = spectra * gain[:, None, None], columns[rows, None] + np.arange(size)
        suspects, loudness = np.zeros(len(sources), bool), np.zeros(len(sources))
        loudness[rows] = (np.abs(own) ** 2).sum(axis=(1, 2))
        octaves = np.log2(loudness[rows] + 1).astype(int)
        for octave in np.unique(octaves):
            tested = np.flatnonzero(octaves == octave)
            for first, spectrum in zip(bins[tested, 0].tolist(), spectra[tested], strict=True):
                data[:, first : first + size] += spectrum
            seen = data[:, bins[tested]].transpose(1, 0, 2) * gain[tested, None, None]
            suspects[rows[tested]] = _least_share(own[tested], seen) < SUSPECT
        return suspects | are_polar(sources) & (loudness > 0), loudness

    def try_line(
        self, at: float, suspects: BoolArray, before: Found | None, *, varying: bool
    ) -> None:
        """Fit a line near the bin `at`, and keep it if it explains the data better than sources.

        `before` is a line that was found there earlier, if any, and is fitted again. With
        `varying`, the amplitude may change with time. A line that was found in this same search
        gives way only to one whose amplitude does vary.
        """
        just_found = any(one is before for one in self.found)
        if before:
            self._add(before.line, 1)
            self.found = [one for one in self.found if one is not before]
        line, members = self._fitted(at, suspects, bool(before), self._fits[varying])
        if before and just_found and not (line and line.varies):
            line, members = before.line, members[:0]
        if line:
            swarm = self.strip.sources[members]
            self.found.append(
                Found(line, np.concatenate([before.swarm, swarm]) if before else swarm)
            )
            self.kept[members] = False
            self.stage.spectra.add(self.strip.residual, self.strip.first_bin, swarm, 1)
            self._add(line, -1)
        if line or before:
            self._forget_unheard()

    def _fitted(
        self, at: float, suspects: BoolArray, before: bool, fit: ToneFit
    ) -> tuple[Line | None, IntArray]:
        """The line near a bin, if one wins, and the rows of the sources that it replaces."""
        stage, size, nothing = self.stage, self._wide.weight.shape[1], (None, np.empty(0, int))
        first, root = round(at) - size // 2, np.sqrt(fit.weight)
        gain = np.sqrt(stage.duration / (size * self.noise.at(np.array([at / stage.duration]))))
        weight = (root * gain * UNIT).astype(np.float32)
        sampling = self._wide._replace(first_bin=first, weight=weight)
        spectrum = joined([self.strip], (first, first + size), stage.duration).residual
        residual = fft.ifft(spectrum.astype(complex)) * (gain * 2 * size / stage.duration) / root

        distance = np.abs(self.strip.sources[:, FREQUENCY] * stage.duration - at) / self.years
        rows = np.flatnonzero(self.kept & (distance < OUTSKIRTS))
        sources, prior = self.strip.sources[rows], stage.population.prior(stage.settings.threshold)
        likely, every = (distance[rows] < CORE) | suspects[rows], np.ones(len(rows), bool)
        # Most trials would be in vain, as the suspects are far too faint to stand for a line.
        telling = (distance[rows] < CORE) & suspects[rows]
        hidden = residual + self._drawn(sources[telling], sampling).sum(axis=0)
        power = _line_power(hidden, round(CORE * self.years))
        if not before and power < (VARYING_SNR if fit.may_vary else FAINTEST) ** 2 / 2:
            return nothing
        drawn, blank = self._drawn(sources, sampling), planar(residual)
        costs = np.array([information(one[None], blank, sampling, prior)[1][0] for one in sources])
        unchanged = (np.abs(residual[:CHANNELS]) ** 2).sum() - prior.threshold - RARITY

        starts = np.array([telling, suspects[rows] if before else likely, every])
        members = starts[_totals(fit, residual, drawn, costs, starts).argmin()]
        for free in (likely | members, every):
            members, cost = _swarm(fit, residual, drawn, costs, members, free)
            if cost > unchanged and not before:
                return nothing
        series = residual + drawn[members].sum(axis=0)
        tone = fit(series[None], size / 2, rounds=4)
        cheaper = min(cost, tone.cost[0] - costs[members].sum()) < unchanged
        if not (cheaper and self._is_like_a_line(series, tone, at)):
            return nothing

        slope, phase, wander, envelope = _bridged(tone, fit.weight)
        line = Line(
            frequency=float((first + slope / (2 * np.pi)) / stage.duration),
            amplitudes=tone.amplitudes[0] / gain[:, 0] * np.exp(1j * phase),
            phase=wander,
            snr=float(np.linalg.norm(tone.amplitudes[0, :CHANNELS]) * np.sqrt(fit.weight.sum())),
            envelope=envelope,
        )
        if line.snr < FAINTEST:
            return nothing
        # A louder line's own fit leaves nothing so near, so this is the remains of a binary.
        for other, _ in self.found:
            apart = abs(other.frequency - line.frequency) * stage.duration
            if apart < CORE * self.years and line.snr < WING * other.snr:
                return nothing
        return line, rows[members]

    def _is_like_a_line(self, series: ComplexArray, tone: Tone, at: float) -> bool:
        amplitudes = tone.amplitudes[0, :CHANNELS]
        weight, power = self._fits[False].weight, np.sum(np.abs(amplitudes) ** 2)
        arm = self.stage.instrument.detector.arm_seconds
        fitted = amplitudes[:, None] * (tone.envelope * np.sqrt(weight))
        left = series[:CHANNELS] * np.exp(-1j * tone.phase) - fitted
        harmonics = (np.abs(fft.fft(left, norm="ortho")) ** 2).sum(axis=0) - 2 * CHANNELS
        near = np.abs(fft.fftfreq(len(weight), 1 / len(weight))) <= CORE * self.years / 2
        return bool(
            is_linear(amplitudes, at / self.stage.duration, arm)
            and harmonics[near].sum() < UNEXPLAINED * power * weight.sum()
        )

    def _add(self, line: Line, sign: int) -> None:
        duration, spectra = self.stage.duration, self.stage.spectra
        slow = line.slow(duration) * spectra.sampling(len(line.phase)).weight
        at = line.first_bin(duration) - self.strip.first_bin
        scale = sign * duration / (2 * len(line.phase))
        spectra.add_drawn(self.strip.residual, at, fft.fft(slow * scale))


def _least_share(own: ComplexArray, seen: ComplexArray) -> FloatArray:
    """The least of (h | d) / (h | h) over all combinations of two channels, for each wave h."""
    expected, found = (own @ other.conj().transpose(0, 2, 1) for other in (own, seen))
    slack = (SLACK[0] + SLACK[1] * np.einsum("sii->s", expected).real)[:, None, None] * np.eye(2)
    found = (found + found.conj().transpose(0, 2, 1)) / 2
    return np.linalg.eigvals(np.linalg.solve(expected + slack, found + slack)).real.min(axis=1)


def _line_power(series: ComplexArray, reach: int) -> float:
    """About the greatest SNR² of a line within `reach` bins of a whitened series' middle bin."""
    middle = series.shape[1] // 2
    near = fft.fft(series[:CHANNELS], norm="ortho")[:, middle - reach : middle + reach]
    return float(np.linalg.eigvalsh(near @ near.conj().T)[-1]) - 2 * near.shape[1]


def _totals(
    fit: ToneFit, residual: ComplexArray, drawn: ComplexArray, costs: FloatArray, options: BoolArray
) -> FloatArray:
    """The cost (option,) of a line in place of each set of waves in `options` (option, wave).

    The prior `costs` of the waves that are replaced are taken off, as they are no longer paid.
    """
    series = residual[:CHANNELS] + np.tensordot(options.astype(np.float32), drawn[:, :CHANNELS], 1)
    return fit.costs(series, residual.shape[1] / 2) - options @ costs


def _swarm(
    fit: ToneFit,
    residual: ComplexArray,
    drawn: ComplexArray,
    costs: FloatArray,
    members: BoolArray,
    free: BoolArray,
) -> tuple[BoolArray, float]:
    """The mask of the waves that a line should replace, and the `_totals` of that choice.

    The search is greedy. Starting from `members`, it tries each of the `free` waves as the one that
    joins or leaves. It then makes the best of those changes, or as many together as pays most.
    """
    changes = np.vstack([np.zeros(len(free), bool), np.eye(len(free), dtype=bool)[free]])
    while True:
        totals = _totals(fit, residual, drawn, costs, members ^ changes)
        if not (gaining := np.count_nonzero(totals < totals[0] - 1)):
            return members, float(totals[0])
        together = np.logical_or.accumulate(changes[totals.argsort()[:gaining]])
        options = members ^ together[np.unique([0, gaining // 2, gaining - 1])]
        members = options[_totals(fit, residual, drawn, costs, options).argmin()]


def _bridged(tone: Tone, weight: FloatArray) -> tuple[float, float, FloatArray, FloatArray]:
    """A fitted line as the slope and offset of a steady phase, its wander, and its envelope.

    The slope is in radians over the span. In a gap or past the data the fit is arbitrary, and would
    ring into the times beside. It may also gain whole turns there, which would tilt the slope. So
    only the steps with `weight` count, and the phase takes the shortest way across the others.
    """
    share, heard = np.arange(len(weight)) / len(weight), weight > HEARD * weight.max()
    envelope, series = tone.envelope[0], np.exp(1j * tone.phase[0])
    rough = 2 * np.pi * np.abs(np.fft.fft(series * envelope * weight)).argmax()
    turned = np.unwrap(np.angle(series * np.exp(-1j * rough * share))[heard])
    slope, phase = np.polyfit(share[heard], turned, 1, w=(np.sqrt(weight) * envelope)[heard])
    wander = np.interp(share, share[heard], turned - slope * share[heard] - phase)
    return rough + slope, phase, wander, np.interp(share, share[heard], envelope[heard])
