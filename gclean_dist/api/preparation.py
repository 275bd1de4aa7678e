"""All that is read and checked before a run touches its store."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gclean_dist.api.plan import Location, Plan, pick, refuse_unknown
from gclean_dist.arrays import FloatArray
from gclean_dist.bank.tiers import Bank, build_bank
from gclean_dist.errors import InputError
from gclean_dist.formats import (
    InputOptions,
    Reading,
    SourceList,
    read_observation,
    read_source_list,
)
from gclean_dist.formats.inputs.detection import Input, input_paths
from gclean_dist.formats.inputs.options import NAMED_ORBITS
from gclean_dist.formats.memory import require_memory
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.search.schedule import schedule
from gclean_dist.search.settings import Settings
from gclean_dist.store import RunInfo, read_result, read_run
from gclean_dist.store.bank import bank_for
from gclean_dist.store.location import local_path

SERIES_COPIES = 11  # the run's peak of memory, over the size of its series


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run that is ready to begin. `bank` is the stored one that its plan names, if any."""

    plan: Plan
    settings: Settings
    reading: Reading
    start_from: FloatArray | None
    known: SourceList | None
    bank: Bank | None
    info: RunInfo

    def made_bank(self) -> Bank:
        """The plan's bank, or else a new one."""
        observation = self.reading.observation
        orbits, band = observation.instrument.orbits, self.reading.band
        return self.bank or build_bank(orbits, observation.start, observation.duration, band)


def prepare(data: Input, config: Location | None, chosen: dict[str, Any]) -> Prepared:
    """Check the settings, and read the input and the files that they name."""
    refuse_unknown(chosen, config, Plan, Settings, InputOptions)
    plan, settings, options = (pick(kind, chosen) for kind in (Plan, Settings, InputOptions))
    schedule(settings, warm=plan.start_from is not None)  # refuses what cannot start warm
    known = read_source_list(plan.known) if plan.known else None
    reading = read_observation(data, band=(plan.fmin, plan.fmax), options=options)
    source = ", ".join(map(str, input_paths(data))) or "arrays"
    needed = (SERIES_COPIES - 1) * reading.observation.series.nbytes
    require_memory(source, needed, f"a search up to {reading.band[1]:g} Hz; lower fmax")
    start_from = _starting_binaries(plan.start_from, reading) if plan.start_from else None
    bank = bank_for(plan.bank, reading.observation, reading.band) if plan.bank else None
    stored_options = asdict(options)
    if options.orbits not in (None, *NAMED_ORBITS):
        stored_options["orbits"] = str(Path(options.orbits).resolve())
    info = RunInfo(
        settings=asdict(settings),
        band=reading.band,
        inputs=tuple(str(path.resolve()) for path in input_paths(data)),
        options=stored_options,
        description=reading.description,
        fingerprint=reading.fingerprint,
        intervals=reading.observation.intervals,
        start_from=None if start_from is None else _digest(start_from),
        known=None if known is None else _digest(known.binaries, *known.names),
    )
    return Prepared(plan, settings, reading, start_from, known, bank, info)


def _starting_binaries(source: str, reading: Reading) -> FloatArray:
    """Rows of `LDC_COLUMNS` at the input's epoch, from a run or a source list."""
    path = local_path(source)
    if path is None or path.is_dir():
        shift = reading.description["epoch"] - read_run(source).description["epoch"]
        binaries = read_result(source).binaries
        frequency, fdot = binaries[:, :2].T.copy()
        binaries[:, 0] += fdot * shift
        binaries[:, 7] -= 2 * np.pi * ((frequency + fdot * shift / 2) * shift % 1)
        return binaries
    binaries = read_source_list(source).binaries
    for name, column in zip(LDC_COLUMNS, binaries.T, strict=True):
        if np.isnan(column).any():
            raise InputError(f"{source}: a source lacks its {name}; to start from, all are needed")
    return binaries


def _digest(binaries: FloatArray, *names: str) -> str:
    """To six figures, so that another machine's rounding doesn't count."""
    rows = (" ".join(f"{value:.5e}" for value in row) for row in binaries.tolist())
    return hashlib.sha256("\n".join([*rows, *names]).encode()).hexdigest()
