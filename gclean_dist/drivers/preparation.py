"""All that is read and checked before a run touches its store.

That is the settings, the input, the lists of sources and any stored bank. Bad input is refused
here, while nothing is lost yet. What is doubtful or has no effect becomes a Python warning, whether
or not progress is shown. A dry run and `gclean bank` prepare in the same way.
"""

import hashlib
import warnings
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.bank.tiers import Bank, build_bank
from gclean_dist.drivers.lineage import heritage_of
from gclean_dist.drivers.plan import SAMPLING, Plan, pick, refuse_unknown
from gclean_dist.errors import InputError
from gclean_dist.formats import (
    InputOptions,
    Reading,
    SourceList,
    describe,
    read_observation,
    read_source_list,
)
from gclean_dist.formats.epochs import Times
from gclean_dist.formats.inputs.detection import Input, input_paths
from gclean_dist.formats.lists.reading import list_name
from gclean_dist.formats.memory import require_memory
from gclean_dist.inference.lineage.coherence import stay_in_phase
from gclean_dist.inference.lineage.heritage import CARRIED_SHARE, Heritage
from gclean_dist.inference.lineage.listings import Listing
from gclean_dist.location import Location
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.search.problem import Problem, problem_for
from gclean_dist.search.schedule import schedule
from gclean_dist.search.settings import Settings
from gclean_dist.store import RunInfo, read_result, read_run
from gclean_dist.store.bank import bank_for
from gclean_dist.store.identity import digest, outline, require_same
from gclean_dist.store.location import names_a_store, resolve
from gclean_dist.store.result import damaged_groups
from gclean_dist.store.run import find_run
from gclean_dist.version import CODE

SERIES_COPIES = 3  # the driver's peak memory, as a multiple of the size of the time series
# Sources to start from are kept this far outside the band, as a factor in frequency. That is well
# beyond both the distance that a search fits past its band and the drift of a source.
REACH = 1.2
# Entries of the input's description that only inform the user. They are no part of a run's
# identity, since files with the same content may differ in them.
WORDING = ("layout", "stored_channels", "assumed", "warnings")


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run whose settings and inputs have been read and checked, and that is ready to begin.

    `data` is the input as the user gave it, `reading` what was read from it, and `info` what the
    store will record. `start_from` (binary, 9) holds the binaries to start from, in
    `BINARY_COLUMNS`, and `known` those to measure however faint. Both are in the ecliptic frame at
    the data's t = 0, and are None unless a list was given that has a binary in the band. `bank` is
    the stored bank that the plan names, if any. `heritage` has the catalogues and names of the run
    or list to start from.
    """

    plan: Plan
    settings: Settings
    reading: Reading
    start_from: FloatArray | None
    known: SourceList | None
    bank: Bank | None
    info: RunInfo
    data: Input
    heritage: Heritage

    @property
    def options(self) -> InputOptions:
        """The options with which `data` was read: the user's, with any mended ones applied."""
        return InputOptions(**self.info.options | self.info.mended)

    def mended(self, settings: dict[str, Any], mendings: int) -> "Prepared":
        """A copy whose data have been read again, with further corrective `settings`.

        `mendings` is the number of times that the run has now corrected its input in all. Reading
        may raise `InputError`.
        """
        info = replace(self.info, mended=self.info.mended | settings, mendings=mendings)
        band, options = (self.plan.fmin, self.plan.fmax), InputOptions(**info.options | info.mended)
        reading = read_observation(self.data, band=band, options=options)
        return replace(self, reading=reading, info=replace(info, **_as_read(reading, self.bank)))

    def as_stored(self, out: Location) -> "Prepared":
        """This run with the corrections to its input that the run stored in `out` has made.

        They are applied only if the stored run was given the same input options, so that a resumed
        run reads the data as it last did. Otherwise this run is returned as it is.
        """
        stored = find_run(out, overwrite=self.plan.overwrite)
        if stored and stored.mended and stored.options == self.info.options:
            with suppress(InputError):  # these are other data, as `stored_run` will say
                return self.mended(stored.mended, stored.mendings)
        return self

    def made_bank(self) -> Bank:
        """The bank that the plan names, or else a new one for the input's orbits, span and band."""
        observation = self.reading.observation
        orbits, band = observation.instrument.orbits, self.reading.band
        return self.bank or build_bank(orbits, observation.start, observation.duration, band)

    def problem(self) -> Problem:
        """The search problem for these data, band and settings, with the bank from `made_bank`."""
        reading = self.reading
        return problem_for(reading.observation, reading.band, self.settings, self.made_bank())

    def described(self) -> list[str]:
        """Lines on what the input was taken to be. Its warnings have been raised already."""
        return describe(self.reading.description | {"warnings": []})

    def stored_run(self, out: Location) -> tuple[RunInfo | None, bool]:
        """The record of this run in `out`, or None if there is none, and whether it is all done.

        Work is left if the stored run is unfinished, has failed windows or is damaged. If `out`
        holds a different run, `InputError` is raised, unless the plan is to overwrite it.
        """
        if names_a_store(self.plan.start_from) and resolve(self.plan.start_from) == resolve(out):
            raise InputError(f"{out}: is the run to start from; choose another --out")
        if (stored := find_run(out, overwrite=self.plan.overwrite)) is None:
            return None, False
        done = stored.complete and not (stored.failures or damaged_groups(out, stored))
        require_same(out, stored, _as_recorded(self, stored), resume=not done)
        return stored, done


def prepare(
    data: Input,
    config: Location | None,
    chosen: dict[str, Any],
    begun: Future[Reading] | None = None,
) -> Prepared:
    """Check the `chosen` settings, and read `data` and the files that the settings name.

    `chosen` comes from `gather_settings`, and `config` only names their file in messages. Of a long
    source list only the part near the band is kept. If a thread is already reading the data with
    these settings, `begun` is its future, and its result is used. Raises `InputError` for bad
    input, and for a search that the memory cannot hold. Nothing is written.
    """
    refuse_unknown(chosen, config, Plan, Settings, InputOptions)
    plan, settings, options = (pick(kind, chosen) for kind in (Plan, Settings, InputOptions))
    schedule(settings, warm=plan.start_from is not None)  # refuses what cannot start warm
    _warn_of_settings(plan, settings)
    band = plan.fmin, plan.fmax
    reading = begun.result() if begun else read_observation(data, band=band, options=options)
    source, (low, high) = ", ".join(map(str, input_paths(data))) or "arrays", reading.band
    needed = (SERIES_COPIES - 1) * reading.observation.series.nbytes
    require_memory(source, needed, f"a search up to {high:g} Hz; lower fmax")
    known = _known(plan, reading, reading.band)
    earlier = _inherited(plan, reading, (low / REACH, high * REACH))
    bank = bank_for(plan.bank, reading.observation, reading.band) if plan.bank else None
    for warning in reading.description["warnings"]:
        warnings.warn(f"{source}: {warning}", stacklevel=2)
    stored_options = asdict(options)
    if options.orbit_paths:
        stored_options["orbits"] = ",".join(str(path.resolve()) for path in options.orbit_paths)
    info = RunInfo(
        settings=asdict(settings),
        band=reading.band,
        inputs=tuple(str(path.resolve()) for path in input_paths(data)),
        options=stored_options,
        start_from=earlier and digest(earlier.binaries),
        known=None if known is None else digest(*known.telling),
        parent=PurePath(plan.start_from).stem if isinstance(plan.start_from, str) else "",
        code=CODE,
        **_as_read(reading, bank),
    )
    if known and not _serves("known", plan.known, known.binaries, reading.band):
        known = None
    start_from, heritage = None, earlier.heritage if earlier else Heritage()
    if earlier and _serves("start_from", plan.start_from, earlier.binaries, (low, high)):
        start_from = earlier.binaries[earlier.carried]
    return Prepared(plan, settings, reading, start_from, known, bank, info, data, heritage)


def _as_read(reading: Reading, bank: Bank | None) -> dict[str, Any]:
    """The fields of a `RunInfo` that follow from reading the input."""
    facts = {name: value for name, value in reading.description.items() if name not in WORDING}
    return {
        "description": reading.description,
        "fingerprint": reading.fingerprint,
        "intervals": reading.observation.intervals,
        "identity": outline(replace(reading, description=facts), "input") | outline(bank, "bank"),
    }


def _warn_of_settings(plan: Plan, settings: Settings) -> None:
    for name, method in settings.without_effect().items():
        warnings.warn(
            f"the setting {name} has no effect: it is for the method {method}, and the method is "
            f"{settings.method}",
            stacklevel=3,
        )
    for name in SAMPLING:
        if getattr(plan, name) is not None and not plan.posterior:
            warnings.warn(f"the setting {name} has no effect without posterior", stacklevel=3)
    listed = plan.known is not None or not (
        plan.start_from is None or names_a_store(plan.start_from)
    )
    if plan.epoch is not None and not listed:
        warnings.warn(
            "the setting epoch has no effect: it is for a source list, and none is given",
            stacklevel=3,
        )


def _serves(setting: str, source: Any, binaries: FloatArray, band: tuple[float, float]) -> bool:
    """Whether a list has a binary in the band. If not, it warns."""
    if not (serves := np.any((binaries[:, 0] >= band[0]) & (binaries[:, 0] <= band[1]))):
        warnings.warn(
            f"{list_name(source)}: has no binary from {1e3 * band[0]:g} to {1e3 * band[1]:g} mHz, "
            f"so the setting {setting} has no effect",
            stacklevel=3,
        )
    return bool(serves)


def _known(plan: Plan, reading: Reading, band: tuple[float, float]) -> SourceList | None:
    if plan.known is None:
        return None
    times = Times.of(reading.description)
    epoch = times.list_epoch(plan.epoch)
    return read_source_list(plan.known, epoch=epoch, origin=times.origin, band=band, priors=True)


class _Inherited(NamedTuple):
    """What a run takes from the earlier run or the source list that it starts from.

    `binaries` are rows of `BINARY_COLUMNS` at the t = 0 of the new input, as are those in the
    `heritage`. `carried` (binary,) is true for those that the search starts with: all of a list's,
    and those of a run that are likely to stay in phase over the new span.
    """

    binaries: FloatArray
    carried: BoolArray
    heritage: Heritage


def _inherited(plan: Plan, reading: Reading, band: tuple[float, float]) -> _Inherited | None:
    source, times = plan.start_from, Times.of(reading.description)
    if source is None:
        return None
    if not names_a_store(source):
        epoch, origin = times.list_epoch(plan.epoch), times.origin
        listed = read_source_list(source, epoch=epoch, origin=origin, band=band, complete=True)
        heritage = Heritage(Listing.listed(listed.names, listed.binaries))
        return _Inherited(listed.binaries, np.ones(len(listed.names), bool), heritage)
    earlier, shift = read_result(source), times.origin - read_run(source).description["epoch"]
    heritage, orbits = heritage_of(source, earlier), reading.observation.instrument.orbits
    first, last = shift + times.start, shift + times.start + times.span
    common = min(earlier.start + earlier.span, last) - max(earlier.start, first)
    covers = earlier.band[0] <= reading.band[0] and earlier.band[1] >= reading.band[1]
    if not (covers and common >= CARRIED_SHARE * times.span):
        heritage = replace(heritage, draws=())
    carried = stay_in_phase(earlier, replace(orbits, times=orbits.times + shift), first, last)
    return _Inherited(at_later_epoch(earlier.binaries, shift), carried, heritage.later(shift))


def _as_recorded(prepared: Prepared, stored: RunInfo) -> RunInfo:
    """The run's `RunInfo` as the release that wrote the `stored` one would have recorded it.

    Release 0.3.0 ignored a list's errors. Release 0.2.0 recorded no code, and took digests of whole
    source lists, not cut to the band, and to six figures.
    """
    if stored.code:
        listed = prepared.known if stored.code != CODE else None
        alike = listed and stored.known == digest(*listed.telling[:2])
        return replace(prepared.info, known=stored.known) if alike else prepared.info

    def rough(binaries: FloatArray, *names: str) -> str:
        rows = (" ".join(f"{value:.5e}" for value in row) for row in binaries[:, :8].tolist())
        return hashlib.sha256("\n".join([*rows, *names]).encode()).hexdigest()

    whole = prepared.plan, prepared.reading, (0.0, np.inf)
    known, earlier = _known(*whole), _inherited(*whole)
    return replace(
        prepared.info,
        known=None if known is None else rough(known.binaries, *known.names),
        start_from=earlier and rough(earlier.binaries),
    )
