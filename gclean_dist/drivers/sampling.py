"""A finished run's store, taken through the sampler's rounds to its posterior.

The driver is the user's own process. It holds the store's lease, hands each round's windows to the
cluster, and alone writes what they return. A round follows from the checkpoint before it, so one
that is cut short is simply made again.
"""

import time
import warnings
from typing import Any

import numpy as np

from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.cluster.connection import connected, wait_for_workers
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.mapping import Mapper
from gclean_dist.drivers.plan import Plan, pick
from gclean_dist.drivers.progress import Display, clock, counted
from gclean_dist.drivers.sampling_costs import HELD_BYTES, SamplingCost, sampling_cost
from gclean_dist.drivers.summaries import posterior_summary
from gclean_dist.errors import InputError
from gclean_dist.formats.memory import require_memory
from gclean_dist.inference.sampler.chains import (
    BURN_IN,
    CHAINS,
    DRAWS,
    ROUND_DRAWS,
    Chains,
    Round,
    Sampler,
    whole_rounds,
)
from gclean_dist.inference.sampler.draws import layout_for
from gclean_dist.inference.sampler.posterior import summarise
from gclean_dist.location import Location
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.settings import Settings
from gclean_dist.store import read_result, read_table
from gclean_dist.store.bank import read_bank
from gclean_dist.store.checkpoints import read_checkpoint, write_checkpoint
from gclean_dist.store.columns import DamageError
from gclean_dist.store.draws import (
    begin_draws,
    note_asked,
    note_layout,
    open_draws,
    read_layout,
    read_sampling,
    record_rounds,
    recorded_draws,
    verify_draws,
    write_block,
)
from gclean_dist.store.lease import Lease, claim, read_status
from gclean_dist.store.posterior import (
    read_posterior,
    summed_draws,
    verified_posterior,
    write_posterior,
)
from gclean_dist.store.result import delete_posterior, finished_run, is_sampled, unconsolidate
from gclean_dist.store.run import provenance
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
        known = read_table(run, "known").get("row", np.empty(0, int))
        held = known[result.covariances[known, FREQUENCY, FREQUENCY] == 0]
        self._sampler = Sampler(
            result, pick(Settings, info.settings | own), np.unique(held).tolist()
        )
        self._facts = {name: getattr(self._sampler.settings, name) for name in CHOICES}
        asked = whole_rounds(plan.draws or stored.get("asked", DRAWS))
        self.draws = max(asked, recorded_draws(stored))

    def cost(self) -> SamplingCost | None:
        """What `drive` is likely to take, or None if all is done. It refuses what that refuses."""
        if self._complete():
            return None
        chains = read_checkpoint(self._run) if self._continued() else None
        result = self._sampler.result
        rounds = BURN_IN + self.draws // ROUND_DRAWS - (chains.rounds if chains else 0)
        frequency, bins = result.sources[:, FREQUENCY], result.data.shape[1]
        counts = np.ones(len(frequency))
        return sampling_cost(frequency, counts, bins, result.duration, rounds, self.draws)

    def drive(self, client: Any, local: LocalProcesses | None) -> None:
        """Begin, resume or extend the sampling, or mend its groups; if it is done, only sum it up.

        The work goes to the Dask `client`, else to the `local` processes, else to the scheduler.
        """
        if self._complete():
            self._display.say(f"{self._run} is already sampled")
            return self._summarise()
        needed = HELD_BYTES * len(self._sampler.result.sources) * self.draws
        require_memory(str(self._run), needed, f"{self.draws:,} draws; ask for fewer")
        if not self._continued() and self._stored():
            warnings.warn(
                f"{self._run}: its draws were begun by another release, so they are made again",
                stacklevel=2,
            )
        before = read_status(self._run).get("progress", {})
        with (
            connected(client, local, self._plan.scheduler, self._plan.tls) as (client, workers),
            claim(self._run) as lease,
        ):
            lease.progress = before
            self._display.say(f"Dashboard: {client.dashboard_link}")
            wait_for_workers(client, workers, local, self._display.say)
            self._sample(client, lease)
        return self._summarise()

    def _stored(self) -> dict[str, Any] | None:
        stored = None if self._plan.overwrite else read_sampling(self._run)
        for name in CHOICES:
            if stored and stored[name] != self._facts[name]:
                raise InputError(
                    f"{self._run}: was sampled with {name} = {stored[name]}, not "
                    f"{self._facts[name]}; `gclean sample --overwrite` begins anew"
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
                verify_draws(open_draws(self._run, (chains.rounds - BURN_IN) * ROUND_DRAWS, 0.0))
            except DamageError:
                self._display.say(f"The draws in {self._run} are damaged, and are made again")
                return None
        self._display.say(f"Resuming the sampling of {self._run}")
        return chains

    def _opened(self) -> Chains:
        unconsolidate(self._run)
        if (chains := self._resumed()) is None:
            chains = self._sampler.start(read_bank(self._run))
            delete_posterior(self._run)
            begin_draws(self._run, **self._facts, code=CODE, provenance=provenance())
            write_checkpoint(self._run, chains)
        note_asked(self._run, self.draws)
        return chains

    def _sample(self, client: Any, lease: Lease) -> None:
        sampler, reference = self._sampler, self._sampler.result.reference
        chains, rounds = self._opened(), BURN_IN + self.draws // ROUND_DRAWS
        replayed = chains.rounds / (rounds + 1)

        def watch(done: int) -> None:
            lease.check()
            stage = "Burn-in" if chains.rounds < BURN_IN else "Drawing"
            part = done / (CHAINS * len(sampler.windows(chains.rounds)))
            if chains.rounds == rounds:
                stage, part = "Making the catalogue", 0
            self._display.advance(stage, (chains.rounds + part) / (rounds + 1), replayed)

        mapper = Mapper(client, watch)
        self._display.say(
            f"Sampling {self.draws:,} draws in {CHAINS} chains "
            f"on {counted(mapper.workers.check(), 'core')}"
        )
        while chains.rounds < rounds:
            chains, made = sampler.advance(chains, mapper)
            lease.check()
            if made.draws:
                self._store((chains.rounds - BURN_IN - 1) * ROUND_DRAWS, made)
            write_checkpoint(self._run, chains)
        posterior = summarise(sampler.result, open_draws(self._run, self.draws, reference), mapper)
        lease.check()
        write_posterior(self._run, posterior, chains.prior, reference)

    def _store(self, first: int, made: Round) -> None:
        run, sampler = self._run, self._sampler
        if (layout := read_layout(run)) is None:
            layout = layout_for(made.draws[0][:, FREQUENCY], CHAINS, sampler.sweeps)
            note_layout(run, layout)
        blocks = []
        for block in range(layout.blocks):
            own = [layout.within(block, draw) for draw in made.draws]
            blocks.append(write_block(run, layout, block, first, own, sampler.result.reference))
        record_rounds(run, first, blocks, made.psd, made.tally)

    def _summarise(self) -> None:
        result = self._sampler.result
        if self._display.shown and (posterior := read_posterior(self._run, result.reference)):
            for line in posterior_summary(Sampled(result, posterior, {})):
                self._display.say(line)
        self._display.say(
            f"Took {clock(time.perf_counter() - self._started)}. For the posterior's catalogue: "
            f"gclean export {self._run} catalogue.csv"
        )
