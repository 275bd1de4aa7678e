"""`gclean run --dry-run`: what a run would do and cost, without doing it.

The input is read and the bank is built as for the run itself, so windows and templates are counted
exactly. Time and memory are estimates, from the cost model in `cluster.costs` and a typical
Galaxy's number of sources.
"""

from typing import Any

from gclean_dist.cluster.costs import search_seconds, templates_by_window
from gclean_dist.drivers.plan import gather_settings
from gclean_dist.drivers.preparation import SERIES_COPIES, prepare
from gclean_dist.drivers.progress import clock
from gclean_dist.location import Location
from gclean_dist.search.scan.f_statistic import HELD_BYTES
from gclean_dist.search.schedule import schedule
from gclean_dist.search.snapshot import problem_for
from gclean_dist.search.stage import windows_of

PROCESS_BYTES = 2.5e8  # of one that has loaded the libraries and kernels
WORKING_BYTES = 3 * HELD_BYTES  # a worker's templates, while it draws the next ones


def forecast(data: Any, out: Location, config: Location | None, **settings: Any) -> list[str]:
    """Lines to print on the input, windows, templates, memory and time of a run.

    The arguments are those of `run`. What a run would refuse or warn of is refused or warned of
    here, another run in `out` included. Nothing is written, and no cluster is started.
    """
    prepared = prepare(data, config, gather_settings(config, settings))
    stored, done = prepared.stored_run(out)
    action = "make" if stored is None else "keep the complete" if done else "resume"
    observation, band = prepared.reading.observation, prepared.reading.band
    bank = prepared.made_bank()
    problem, duration = (
        problem_for(observation, band, prepared.settings, bank),
        observation.duration,
    )
    warm = prepared.start_from is not None
    passes = schedule(prepared.settings, warm=warm)
    windows = windows_of(problem.bins, duration, passes[0])
    per_bin = templates_by_window(bank, duration, windows)
    blind = per_bin <= passes[-1].blind_limit(prepared.settings, duration)
    templates = per_bin * [float(one.stop - one.first) for one in windows]
    seconds = search_seconds(problem, warm=warm)
    driver = PROCESS_BYTES + SERIES_COPIES * observation.series.nbytes
    return [
        *prepared.described(),
        f"Band: {1e3 * band[0]:g} to {1e3 * band[1]:g} mHz, method {prepared.settings.method}",
        f"Windows: {len(windows):,}, in each of {len(passes)} passes; {blind.sum():,} are scanned "
        f"blind, and {(~blind).sum():,} from coarse to fine",
        f"Templates: {templates[blind].sum():.2g} in one blind scan of those, of "
        f"{templates.sum():.2g} in the bank; {len(bank.tiers[0].pixels):,} to "
        f"{len(bank.tiers[-1].pixels):,} sky pixels",
        f"Memory: about {driver / 1e9:.1f} GB for the run, and up to "
        f"{(PROCESS_BYTES + WORKING_BYTES) / 1e9:.1f} GB for each worker",
        f"Time: roughly {clock(seconds)} of one core for a Galaxy's sources, which workers share",
        f"Nothing was written. A run would {action} {out}",
    ]
