"""What a run takes over from the run or the list that it starts from, and keeps in its store."""

from dataclasses import dataclass, replace

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.lineage.listings import NOBODY, Listing, joined
from gclean_dist.physics.frames import at_later_epoch

# Chains may go on from those of a run that had at least this share of the data. With less, most of
# their faint sources would be out of phase with the rest of the data.
CARRIED_SHARE = 0.7
LISTINGS = ("best_fit", "posterior", "former")  # the fields of a `Heritage` that are listings


@dataclass(frozen=True, eq=False)
class Heritage:
    """The catalogues and draws that a run inherits from an earlier one, at this run's t = 0.

    `best_fit` and, if it was sampled, `posterior` are the earlier run's catalogues. `former` has
    the latest row for each name that a still earlier catalogue had and these two lack, so that a
    source which comes back gets its name again and no other source does. `draws` has the last draw
    of each chain, as rows of `BINARY_COLUMNS`, if this run's chains may start there. All are empty
    for a run that starts from nothing.
    """

    best_fit: Listing = NOBODY
    posterior: Listing = NOBODY
    former: Listing = NOBODY
    draws: tuple[FloatArray, ...] = ()

    @property
    def holders(self) -> list[Listing]:
        """The listings from which a later catalogue takes its names, in order of precedence."""
        return [joined([self.posterior, self.best_fit]), self.former]

    def catalogue(self, *, sampled: bool) -> Listing:
        """The earlier catalogue with which to compare a later one.

        It is the posterior if the later one is `sampled`, and else the best fit. If that catalogue
        is empty, the other is returned.
        """
        same, other = (self.posterior, self.best_fit)[:: 1 if sampled else -1]
        return same if len(same.names) else other

    def later(self, seconds: float) -> "Heritage":
        """The same heritage for a run whose t = 0 is later by `seconds`."""
        listings = {name: getattr(self, name).later(seconds) for name in LISTINGS}
        draws = tuple(at_later_epoch(one, seconds) for one in self.draws)
        return replace(self, **listings, draws=draws)
