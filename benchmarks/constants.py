"""Which tuning constants of the search matter: each is halved and doubled on a small mock sky.

    python benchmarks/constants.py [WORD ...]

A word picks a case, such as `crowded`, or the constants whose dotted name holds it. All of them
take about a quarter of an hour on one core. The numbers at the top level of the modules in
`gclean_dist.search` are varied one at a time, but for those in `NOT_TUNING` and `NOT_REACHED`. A
table of numbers is scaled as a whole, and a share by its odds.

Each case is a year of data. Its scatter is that of ten searches that differ only in their seed and
in added noise of 1% of the instrument's amplitude. On one core of an AMD EPYC they gave:

    case     data                                               matches      purity
    crowded  the model Galaxy, 3.30 to 3.32 mHz                 92.0 ± 0.7   92.7 ± 0.4%
    high     40 binaries, 14.0 to 14.3 mHz                      33.4 ± 0.8   90.8 ± 2.6%
    paper    16 binaries, 2.00 to 2.02 mHz, the paper's method  6 ± 0        100 ± 0%

The output gives each variation's change in matches, purity and time, and stars a change beyond
three times the scatter. The starred changes in matches and in percentage points of purity are
quoted beside their constants. All are from `crowded`, as none stood out in the other cases. Most
of those constants move the threshold or the noise level, and so trade matches for purity. The
constants of `gclean_dist.band` were measured in the same way, but lie outside `PACKAGE`.

Read the figures with care:

- Only large effects show. In `crowded` that takes 3 matches, or two false sources. A loss of 1%
  over a whole Galaxy would pass unseen.
- Some stars are chance. Each variation is one search, and the scatter comes from only ten. Expect
  about four false stars in each measure among the variations of `crowded`.
- There is one sky and one noise, with no gaps, glitches or lines. The scatter leaves out how
  another Galaxy would respond.
- So narrow a band hardly tests the repairs, and says little about the constants that steer them.
- "the same" means that the binaries are identical to the bit. Most such constants are caps, or
  serve disturbed data, other bands, memory or the measures of confidence. The cases don't test
  them, which is no reason to remove them.
- Nor do the cases test what acts only over years, at a window's border, beside a very loud source
  or in a job that would run long. The rows of `EFFORTS` are compared on a whole Galaxy instead.
- Times are rough. On a busy machine, searches with identical results differed by a factor of two.
"""

import ast
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numba.core.caching import NullCache
from numba.extending import is_jitted

import gclean_dist.search.pipeline  # noqa: F401 (loads every module that is varied)
from gclean_dist.bank.tiers import Bank, build_bank
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.mock.galaxy import galaxy
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.settings import Settings

PACKAGE = "gclean_dist.search."
LISA = Instrument(equal_arm_orbits(0.0, YEAR))
HARMLESS_RUNS = 10
JITTER = 0.01  # the amplitude of the noise that a harmless run adds, over the instrument's

# Indices, array layouts and astronomical values, which cannot be tuned.
NOT_TUNING = {
    *("GAP", "ADDED", "MOVED", "DROPPED", "SUBTRACTED", "NEIGHBOURS", "MIRROR"),
    *("fft_kernel.CELL", "SAMPLE", "GALACTIC_CENTRE", "GALACTIC_POLE"),
    *("NO_PEAKS", "ANY", "NEVER", "FEWEST_BINS", "_SNR", "_MARGIN", "_MISFIT"),
}
# Constants of the paper's discrete bank, which no case reaches.
NOT_REACHED = {"PIXEL_SAMPLES", "BOUND_SLACK"}
# Shares that must stay below one: their odds are halved and doubled.
SHARES = {"PROMISING", "RIVAL", "AFRESH", "CAUGHT", "QUIETER", "WELL_SEEN", "WELL_INSIDE"}
# The case of the constants whose dotted name holds one of these words. The rest are "crowded".
CASES = {
    "paper": ("paper.",),
    "high": (
        "tracks.",
        "link_model.",
        "survey.",
        "track_finder.",
        "T_CHANNEL_FROM",
        "USUAL_TEMPLATES",
    ),
}


@dataclass(frozen=True, eq=False)
class Case:
    """A year of data with its `truth`, and how to search it."""

    observation: Observation
    truth: np.ndarray
    band: tuple[float, float]
    bank: Bank
    settings: Settings = field(default_factory=Settings)


class Score(NamedTuple):
    """What one search found, and its CPU time."""

    binaries: np.ndarray
    matches: int
    purity: float
    seconds: float


def noise(samples, rng):
    return np.array([gaussian_noise(instrument_psd, samples, YEAR / samples, rng) for _ in "AE"])


def observed(truth, band, rng, links="exact"):
    samples = 2 ** int(np.ceil(np.log2(2.1 * band[1] * YEAR)))
    series = synthesize(truth, replace(LISA, links=links), 0.0, YEAR / samples, samples)
    series += noise(samples, rng)
    observation = Observation(series, end_taper(samples), 0.0, YEAR / samples, LISA)
    return Case(observation, truth, band, build_bank(LISA.orbits, 0.0, YEAR, band))


def scattered(count, band, snr, rng):
    """Random binaries all over the sky, with SNRs spaced geometrically over the range `snr`."""
    f, (longitude, psi, phase) = rng.uniform(*band, count), rng.uniform(0, 2 * np.pi, (3, count))
    latitude, tilt = np.arcsin(rng.uniform(-1, 1, (2, count)))
    fdot, amplitude = rng.uniform(3e-8, 3e-7, count) * f ** (11 / 3), np.full(count, 1e-22)
    rows = np.column_stack([f, fdot, amplitude, longitude, latitude, psi, tilt + np.pi / 2, phase])
    psd = np.array([instrument_psd(f)] * 2)
    loudness = signal_to_noise(sources_from_binaries(rows, YEAR / 2), psd, LISA, 0.0, YEAR)
    rows[:, 2] *= rng.permutation(np.geomspace(*snr, count)) / loudness
    return rows


@cache
def case_named(name):
    rng = np.random.default_rng(0)
    if name == "high":
        band = 14e-3, 14.3e-3
        truth = np.vstack([scattered(36, band, (8, 20), rng), scattered(4, band, (50, 400), rng)])
        return observed(truth, band, rng, links="fastgb")
    if name == "paper":
        band = 2e-3, 2.02e-3
        case = observed(scattered(16, band, (12, 60), rng), band, rng)
        return replace(case, settings=Settings(method="paper", gain=0.1))
    return observed(np.concatenate([*galaxy((3.28e-3, 3.34e-3), rng)]), (3.3e-3, 3.32e-3), rng)


def run(case):
    """Search a case and score the result, with whichever modules `varied` has put in place."""
    problems, pipeline = (sys.modules[PACKAGE + name] for name in ("problem", "pipeline"))
    start = time.process_time()
    problem = problems.problem_for(case.observation, case.band, case.settings, case.bank)
    result = pipeline.search(problem)
    seconds = time.process_time() - start
    matches = int(pair_up(result, case.truth).matched.sum())
    return Score(result.binaries, matches, matches / max(1, len(result.sources)), seconds)


def jittered(case, seed):
    """The case with another seed for the search, and a trace of other noise."""
    series = case.observation.series
    series = series + JITTER * noise(series.shape[1], np.random.default_rng(seed))
    observation = replace(case.observation, series=series)
    return replace(case, observation=observation, settings=replace(case.settings, seed=seed))


@cache
def baseline(name):
    """A case's own score, and the mean and scatter of (matches, purity, seconds) when jittered."""
    case = case_named(name)
    own = run(case)  # not timed, as it loads the kernels
    runs = np.array([run(jittered(case, seed + 1))[1:] for seed in range(HARMLESS_RUNS)])
    mean, scatter = runs.mean(axis=0), runs.std(axis=0, ddof=1)
    print(
        f"# {name}: {mean[0]:.1f} ± {scatter[0]:.1f} matches ({own.matches} unperturbed), purity "
        f"{mean[1]:.3f} ± {scatter[1]:.3f}, {mean[2]:.2f} ± {scatter[2]:.2f} s"
    )
    return own, mean, scatter


def search_modules():
    """The search's loaded modules by name, each listed after the modules that it imports."""
    return {name: module for name, module in sys.modules.items() if name.startswith(PACKAGE)}


@cache
def statements(path):
    return ast.parse(Path(path).read_text()).body


def assigned(statement):
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return [node.id for one in targets for node in ast.walk(one) if isinstance(node, ast.Name)]


def numeric(value):
    if isinstance(value, dict | tuple):
        return all(map(numeric, value.values() if isinstance(value, dict) else value))
    return type(value) in (int, float, np.ndarray)


def constants():
    """The module and name of each number, or table of them, that the search's files define."""
    for module in search_modules().values():
        for statement in statements(module.__file__):
            for name in assigned(statement):
                names = {name, f"{module.__name__.rpartition('.')[2]}.{name}"}
                if numeric(getattr(module, name)) and not names & (NOT_TUNING | NOT_REACHED):
                    yield module, name


def scaled(value, factor):
    """A number or a table of numbers times `factor`, with integers rounded up to integers."""
    if isinstance(value, dict):
        return {key: scaled(one, factor) for key, one in value.items()}
    if isinstance(value, tuple):
        return tuple(scaled(one, factor) for one in value)
    return int(np.ceil(value * factor)) if isinstance(value, int) else value * factor


def alternatives(name, value):
    if name in SHARES:
        return [odds * value / (1 - value + odds * value) for odds in (0.5, 2)]
    return [scaled(value, factor) for factor in (0.5, 2)]


def compiles_in(kernel, name):
    """Whether a kernel, or one that it calls, reads the global `name`."""
    read, namespace = kernel.py_func.__code__.co_names, kernel.py_func.__globals__
    callees = filter(is_jitted, map(namespace.get, read))
    return name in read or any(compiles_in(callee, name) for callee in callees)


def rebuilt(module, changed):
    """A module run anew, with each of the `changed` values set right after its assignment."""
    fresh = sys.modules[module.__name__] = ModuleType(module.__name__)
    for statement in statements(module.__file__):
        exec(compile(ast.Module([statement], []), module.__file__, "exec"), vars(fresh))
        vars(fresh).update({name: changed[name] for name in assigned(statement) if name in changed})
    return fresh


@contextmanager
def varied(home, name, value):
    """The search as if `home` said `name = value`. Yields whether kernels must compile anew.

    That module and all that import it are run again, so imports by name, defaults, derived
    constants and caches all follow. Kernels that hold the constant bypass the cache on disk.
    """
    originals, stale, compiles = search_modules(), {home.__name__}, False
    try:
        for module in originals.values():
            imported = {getattr(one, "module", None) for one in statements(module.__file__)}
            if module is not home and not imported & stale:
                continue
            stale.add(module.__name__)
            fresh = vars(rebuilt(module, {name: value} if module is home else {}))
            for key, kernel in fresh.items():
                if is_jitted(kernel) and kernel.py_func.__globals__ is fresh:
                    if compiles_in(kernel, name):
                        kernel._cache = NullCache()
                        compiles = True
                    else:
                        fresh[key] = getattr(module, key)
        yield compiles
    finally:
        sys.modules.update(originals)


def effect(case_name, home, name, value):
    """Changes of matches, purity and time; starred beyond three times the harmless scatter."""
    case, (own, mean, scatter) = case_named(case_name), baseline(case_name)
    try:
        with varied(home, name, value) as compiles:
            if compiles:
                run(case)
            score = run(case)
    except (ValueError, IndexError) as error:
        return f"fails: {type(error).__name__}"
    change = np.array(score[1:]) - mean
    stars = np.where(np.abs(change) > 3 * scatter, "*", " ")
    seconds = f"{change[2] / mean[2]:+5.0%}{stars[2]}"
    if np.array_equal(score.binaries, own.binaries):
        return f"{'the same':>14} {seconds}"
    return f"{change[0]:+5.1f}{stars[0]} {change[1]:+6.1%}{stars[1]} {seconds}"


def main(words):
    print(f"{'# constant':46}{'case':9}{'down: matches, purity, time':30}up")
    for home, name in list(constants()):
        dotted = f"{home.__name__.removeprefix(PACKAGE)}.{name}"
        cases = (case for case, marks in CASES.items() if any(mark in dotted for mark in marks))
        case, values = next(cases, "crowded"), alternatives(name, getattr(home, name))
        if words and not any(word == case or word in dotted for word in words):
            continue
        down, up = (effect(case, home, name, value) for value in values)
        print(f"{dotted:46}{case:9}{down:30}{up}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
