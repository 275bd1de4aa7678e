"""A finished run's store, taken through the sampler's rounds to its posterior.

The driver is the user's own process. It holds the store's lease, learns the prior in the burn-in,
and keeps a checkpoint every few rounds. Workers do all else, and write the draws. What followed the
last checkpoint is resumed from the journal.
"""

import time
import warnings
from typing import Any

import numpy as np

from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.pool import dask_pool
from gclean_dist.drivers.drawing import draw
from gclean_dist.drivers.plan import Plan, pick
from gclean_dist.drivers.progress import Display, clock, counted
from gclean_dist.drivers.sampling_costs import CATALOGUE_SHARE, SamplingCost, sampling_cost
from gclean_dist.drivers.summaries import posterior_summary
from gclean_dist.errors import InputError, RunError
from gclean_dist.formats.memory import require_memory
from gclean_dist.inference.sampler.chains import (
    CHAINS,
    DRAWS,
    STEPS,
    Chains,
    Sampler,
    round_step,
    rounds_for,
)
from gclean_dist.inference.sampler.posterior import Posterior, summarise
from gclean_dist.inference.sampler.rounds import BURN_IN, Turn
from gclean_dist.location import Location
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.settings import Settings
from gclean_dist.store import read_result
from gclean_dist.store.bank import read_bank
from gclean_dist.store.checkpoints import read_checkpoint, write_checkpoint
from gclean_dist.store.columns import DamageError
from gclean_dist.store.draws import (
    begin_draws,
    note_asked,
    open_draws,
    read_sampling,
    recorded_draws,
    verify_draws,
)
from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.store.lease import Lease, claim, read_status
from gclean_dist.store.location import resolve
from gclean_dist.store.posterior import (
    read_posterior,
    summed_draws,
    verified_posterior,
    write_posterior,
)
from gclean_dist.store.result import (
    delete_posterior,
    finished_run,
    is_sampled,
    read_held,
    unconsolidate,
)
from gclean_dist.store.run import provenance
from gclean_dist.tasks.calls import Receipt
from gclean_dist.tasks.runner import Pool, Runner, Watch
from gclean_dist.tasks.task import Task
from gclean_dist.version import CODE, __version__

CHOICES = ("population_prior", "seed")  # the run's settings that the sampler may have its own of


class SamplingDriver:
    """Samples the store `run` as the `plan` says, and tells the user on `display` how it goes.

    `chosen` are the user's settings, and `started` is the `time.perf_counter()` of the call.
    """

    def __init__(
        self, run: Location, plan: Plan, chosen: dict[str, Any], display: Display, started: float
    ) -> None:
        self._run, self._plan, self._display, self._started = run, plan, display, started
        info, result = finished_run(run), read_result(run)
        stored = {} if plan.overwrite else read_sampling(run) or {}
        own = {name: one[name] for one in (stored, chosen) for name in CHOICES if name in one}
        settings, chains = (
            pick(Settings, info.settings | own),
            plan.chains or stored.get("chains", CHAINS),
        )
        self._sampler = Sampler(result, settings, read_held(run, result), chains=chains)
        self._journal = StoreJournal(resolve(run), info.id)
        self._facts = {name: getattr(settings, name) for name in CHOICES} | {"chains": chains}
        self._round_draws = chains * self._sampler.sweeps
        asked = rounds_for(plan.draws or stored.get("asked", DRAWS), chains) * self._round_draws
        self.draws = max(asked, recorded_draws(stored))

    def cost(self) -> SamplingCost | None:
        """What `drive` is likely to take, or None if all is done. It refuses what that refuses."""
        if self._complete():
            return None
        chains = read_checkpoint(self._run) if self._continued() else None
        return self._cost(chains.rounds if chains else 0)

    def _cost(self, done: int) -> SamplingCost:
        result, asked = self._sampler.result, (self.draws, self._sampler.chains)
        frequency, bins = result.sources[:, FREQUENCY], result.residual.shape[1]
        return sampling_cost(frequency, np.ones(len(frequency)), bins, result.duration, asked, done)

    def drive(self, client: Any, local: LocalProcesses | None) -> None:
        """Begin, resume or extend the sampling, or mend its groups; if it is done, only sum it up.

        The work goes to the Dask `client`, else to the `local` processes, else to the scheduler.
        """
        if self._complete():
            self._display.say(f"{self._run} is already sampled")
            return self._summarise()
        require_memory(str(self._run), self._cost(0).memory, f"{self.draws:,} draws; ask for fewer")
        if not self._continued() and self._stored():
            warnings.warn(
                f"{self._run}: its draws were begun by another release, so they are made again",
                stacklevel=2,
            )
        before = read_status(self._run).get("progress", {})
        place = self._plan.scheduler, self._plan.tls, self._display.say
        with dask_pool(client, local, *place) as pool, claim(self._run) as lease:
            lease.progress = before
            posterior = self._sample(pool, lease)
        return self._summarise(posterior)

    def _stored(self) -> dict[str, Any] | None:
        stored = None if self._plan.overwrite else read_sampling(self._run)
        for name, wanted in self._facts.items():
            if stored and (used := ({"chains": CHAINS} | stored)[name]) != wanted:
                raise InputError(
                    f"{self._run}: was sampled with {name} = {used}, not {wanted}; "
                    "`gclean sample --overwrite` begins anew"
                )
        return stored

    def _complete(self) -> bool:
        if not self._stored() or summed_draws(self._run) < self.draws:
            return False
        try:
            return verified_posterior(self._run) is not None
        except DamageError:
            return False

    def _continued(self) -> bool:
        """Whether there are chains to go on with. Only the code that began them may do that.

        Draws of another release that never came to a posterior are made again. Any others of other
        code raise `InputError`.
        """
        if (stored := self._stored()) is None or stored["code"] == CODE:
            return stored is not None
        release = stored["provenance"]["version"]
        if release != __version__ and not is_sampled(self._run):
            return False
        raise InputError(
            f"{self._run}: its draws were begun by gclean_dist {release} "
            f"(code {stored['code']}), so this one (code {CODE}) cannot add to them; "
            "`gclean sample --overwrite` begins anew"
        )

    def _resumed(self) -> Chains | None:
        """The stored chains, if they and all their draws so far are whole."""
        # Asked again, now that the lease is ours.
        if not self._continued() or (chains := read_checkpoint(self._run)) is None:
            return None
        if chains.rounds > BURN_IN:
            try:
                made = (chains.rounds - BURN_IN) * self._round_draws
                verify_draws(open_draws(self._run, made, 0.0))
            except DamageError:
                self._display.say(f"The draws in {self._run} are damaged, and are made again")
                return None
        self._display.say(f"Resuming the sampling of {self._run}")
        return chains

    def _opened(self) -> Chains:
        unconsolidate(self._run)
        prepare_journal(self._run)
        if (chains := self._resumed()) is None:
            chains = self._sampler.start(read_bank(self._run))
            delete_posterior(self._run)
            self._journal.clear(STEPS)
            begin_draws(self._run, **self._facts, code=CODE, provenance=provenance())
            write_checkpoint(self._run, chains)
        note_asked(self._run, self.draws)
        return chains

    def _sample(self, pool: Pool, lease: Lease) -> Posterior:
        sampler, reference = self._sampler, self._sampler.result.reference
        chains, rounds = self._opened(), BURN_IN + self.draws // self._round_draws
        runner = self._runner(pool, self._watcher(lease, chains.rounds, rounds))
        cores = counted(pool.threads(), "core")
        self._display.say(f"Sampling {self.draws:,} draws in {sampler.chains} chains on {cores}")
        while chains.rounds < BURN_IN:
            chains = sampler.advance(chains, runner)[0]
            write_checkpoint(self._run, chains)
            self._journal.drop(round_step(chains.rounds - 1))
        draw(sampler, chains, rounds, runner, self._journal)
        draws, frequency = (
            open_draws(self._run, self.draws, reference),
            chains.sources[0][:, FREQUENCY],
        )
        step = f"{STEPS}-catalogue{chains.rounds}to{rounds}"
        posterior = summarise(sampler.result, draws, frequency, runner, step)
        lease.check()
        self._journal.clear(STEPS)
        write_posterior(self._run, posterior, chains.prior, reference)
        return posterior

    def _runner(self, pool: Pool, watch: Watch) -> Runner:
        """Workers that lack the store can still sample, with all data sent through the driver."""
        try:
            runner = Runner(pool, self._journal, watch)
            pool.threads()
        except RunError as error:
            runner = Runner(pool, None, watch)
            pool.threads()  # still refuses workers with other code
            warnings.warn(f"{error}, so the run's own process does more, and is slow", stacklevel=2)
        return runner

    def _watcher(self, lease: Lease, first: int, rounds: int) -> Watch:
        """Shows the progress from the round `first` on, to so many `rounds` and the catalogue."""
        done = replayed = float(first)

        def watch(task: Task, receipt: Receipt) -> None:
            nonlocal done, replayed
            lease.check()
            share = sum(one.share for one in task.arguments if isinstance(one, Turn))
            done, replayed = done + share, replayed + share * receipt.replayed
            stage = "Burn-in" if done < BURN_IN else "Drawing"
            stage = "Making the catalogue" if done > rounds - 1e-6 else stage
            whole = rounds * (1 + CATALOGUE_SHARE)
            self._display.advance(stage, done / whole, replayed / whole)

        return watch

    def _summarise(self, posterior: Posterior | None = None) -> None:
        result = self._sampler.result
        if self._display.shown and (
            posterior := posterior or read_posterior(self._run, result.reference)
        ):
            for line in posterior_summary(Sampled(result, posterior, {})):
                self._display.say(line)
        self._display.say(
            f"Took {clock(time.perf_counter() - self._started)}. For the posterior's catalogue: "
            f"gclean export {self._run} catalogue.csv"
        )
