"""docs/model.md, "The group". A rule gives pools; a group is any a + 1 users of one."""

from itertools import combinations

import numpy as np

from literal import designs
from literal.conventions import TooClose, pegc

SAME_MARGIN = 1e-6  # the solver's certificate tells no closer margins apart


def random(s, levels, channels, symbols):
    return [list(range(s.n_users))]


def noise_matched(s, levels, channels, symbols):
    return _neighbours(s, levels, largest=s.n_users // (s.n_aliases + 1) - 1)


def noise_optimal(s, levels, channels, symbols):
    candidates = [_neighbours(s, levels, place) for place in range(s.n_users // (s.n_aliases + 1))]
    return min(candidates, key=lambda pools: sum(np.ptp(levels[pool]) for pool in pools))


def margin_matched(s, levels, channels, symbols):
    def worst_margin(members):
        h = channels[members[0]]
        signal = designs.symmetric(s, h, channels[members[1:]], symbols, pegc(s))
        return designs.margins(s, pegc(s) @ h @ signal, symbols).min()

    pools, size = noise_matched(s, levels, channels, symbols), s.n_aliases + 1
    for i in range(0, len(pools) - 1, 2):
        first, *rest = pools[i] + pools[i + 1]
        if len(pools[i + 1]) > size:
            continue
        splits = [
            ([first, *partners], [user for user in rest if user not in partners])
            for partners in combinations(rest, size - 1)
        ]
        margins = np.array([min(map(worst_margin, split)) for split in splits])
        if margins.max() > 0 and np.sum(margins > margins.max() - SAME_MARGIN) > 1:
            raise TooClose("two splits have the same worst margin")
        pools[i : i + 2] = splits[margins.argmax()]  # If every split has a silent slot, the groups stay.
    return pools


def _neighbours(s, levels, largest):
    """Consecutive users by noise level. The pool numbered `largest` takes in those left over."""
    sizes = [s.n_aliases + 1] * (s.n_users // (s.n_aliases + 1))
    sizes[largest] += s.n_users - sum(sizes)
    return [list(pool) for pool in np.split(np.argsort(levels), np.cumsum(sizes)[:-1])]


RULES = {rule.__name__: rule for rule in (random, noise_matched, noise_optimal, margin_matched)}


def choices(s, levels, channels, symbols):
    """For each user, its equally likely groups: lists of that user and then its aliases in order."""
    if plugin := s.plugin("alias_selection"):
        answer = plugin(channels[None], levels[None], s.n_aliases).reshape(s.n_users, -1, s.n_aliases)
        return [[[user, *sorted(aliases)] for aliases in answer[user]] for user in range(s.n_users)]
    pools = RULES[s.alias_selection](s, levels, channels, symbols)
    partners = {user: sorted(set(pool) - {user}) for pool in pools for user in pool}
    return [
        [[user, *aliases] for aliases in combinations(partners[user], s.n_aliases)]
        for user in range(s.n_users)
    ]


def pick(s, groups, priority):
    """The sender's private choice among its groups, from a uniform number for each user."""
    if s.plugin("alias_selection"):
        return groups[int(priority[0] * len(groups))]
    return max(groups, key=lambda members: priority[members].sum())
