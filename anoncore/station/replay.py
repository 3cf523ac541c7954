"""The detector that knows the algorithm: it reruns the chain for every user and alias set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from anoncore.arrays import Floats
from anoncore.channel.observation import Effort, Observation
from anoncore.speed.search.branch_and_bound import Search
from anoncore.transmitter.aliases import ALIAS_RULES
from anoncore.transmitter.hypotheses import log_chances_of_group

# A hypothesis so many nats below another changes no decision, and a posterior by less than its rounding.
RULED_OUT = 40.0


@dataclass(frozen=True)
class Replay:
    """ln p(Y | user i): the Gaussian likelihood of each rerun signal, averaged over i's alias sets.

    With `prune`, the statistic of a user who is ruled out is only a bound that shows it. The genie is given
    the true channels and both ends' estimates. Where the base station is told the group, the statistic is
    ln p(Y, group | user i), and −∞ outside the group. Under pads p(Y | group) is the same for every member,
    and is left out.
    """

    prune: bool = True
    is_genie: bool = False

    def __call__(self, blocks: Sequence[Observation], efforts: Sequence[Effort]) -> list[Floats]:
        blocks = [seen.to_the_genie() if self.is_genie else seen for seen in blocks]
        if blocks[0].scene.scheme.reveals_group:
            return [_within_group(seen, effort) for seen, effort in zip(blocks, efforts, strict=True)]
        searches = [Search(seen, effort) for seen, effort in zip(blocks, efforts, strict=True)]
        for search in searches:
            search.settle(search.best_found() - (RULED_OUT if self.prune else np.inf))
        if len(searches) > 1:
            _settle_jointly(searches)
        return [search.statistics().reshape(blocks[0].shape) for search in searches]


def _within_group(seen: Observation, effort: Effort) -> Floats:
    """Each member has one hypothesis, so all are solved."""
    statistics = log_chances_of_group(seen.scene)[:, None, None]
    if seen.scene.scheme.pads:
        return np.broadcast_to(statistics, seen.shape).astype(float)
    search = Search(seen, effort)
    search.settle(search.best_found() - np.inf)
    return np.asarray(search.statistics().reshape(seen.shape) + statistics)


def _settle_jointly(searches: Sequence[Search]) -> None:
    """A user ruled out by one block may be the best of several. Reopen what any prefix of them needs."""
    most = np.array([search.statistics() for search in searches])
    best = np.cumsum([search.least_statistics() for search in searches], axis=0).max(-1, keepdims=True)
    shortfall = best - RULED_OUT - most.cumsum(axis=0)  # of each user, after each number of blocks
    smallest_later = np.minimum.accumulate(shortfall[::-1], axis=0)[::-1]
    for search, floors in zip(searches, most + smallest_later, strict=True):
        search.settle(floors)


def is_bayes(settings: Mapping[str, Any], *, randomised: Any, is_genie: Any, gives_sounded: bool) -> Any:
    """Where `Replay` models the trial exactly, so that no detector that knows as much errs less often.

    The settings may be arrays that broadcast. Under the `relative` noise model the sender's level is the
    nominal one, which `Replay` does not exploit. Even at no spread, a rule that ranks the levels shows it.

    Under pads only the choice of the group tells anything. `Replay` then needs no symbols and no precoder,
    and channels only for a user's own alias rule.
    """
    levels_unseen = (settings["noise_spread_db"] == 0) & (settings["alias_selection"] == "random")
    adds_no_error = (settings["csi_error_tx"] == 0) & (settings["csi_error_rx"] == 0)
    is_fresh = (settings["doppler"] == 0) & (not gives_sounded)
    knows_channels = is_genie | ((settings["estimator"] == "additive") & adds_no_error & is_fresh)
    reruns_exactly = knows_channels & (settings["symbol_knowledge"] == "true") & np.logical_not(randomised)
    knows_groups = knows_channels | np.isin(settings["alias_selection"], list(ALIAS_RULES))
    is_exact = np.where(settings["pads"] == "shared", knows_groups, reruns_exactly)
    return ((settings["noise_model"] == "independent") | levels_unseen) & is_exact
