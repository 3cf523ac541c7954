"""Branch and bound over one block's hypotheses: design only what could still matter."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Floats, Integers
from anoncore.channel.arrival import Arrival, propagate
from anoncore.channel.observation import Effort, Observation, Received
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.lanes import WIDTH
from anoncore.speed.kernels.scoring import log_mean_by_user
from anoncore.speed.search import overlap
from anoncore.speed.search.bounds import SLACK, Bounds, GroupBounds, widest_variances
from anoncore.speed.search.density import log_density
from anoncore.speed.search.self_check import differs_from_sent, exceeds
from anoncore.transmitter.emission import WHOLE, emit, precode
from anoncore.transmitter.hypotheses import Hypotheses, list_hypotheses
from anoncore.transmitter.precoding.interface import Precoded

BATCH_BYTES = 2**22  # of designs at a time: few enough for the processor's cache
COMPLEX_BYTES = 16
BEYOND_TOLERANCE = 1e-2  # No solver's tolerance changes an entry of a signal by so much, at the power 1.
# These four change the work, never the result.
CROWD = 6  # With fewer hypotheses open in a trial, it is cheapest to solve them outright.
GROUP_BOUND_REACH = 0.4  # It seldom covers more of the way to a wrong hypothesis's score.
CAUTION = 0.9  # A hypothesis is given this share of the slots that it seems to need.
# The shares of a block after which a design may pause. Few distinct ones keep the batches full.
PAUSES = np.array([3, 6, 10, 15, 21]) / 30


class _Stretch(NamedTuple):
    """Some slots of some trials."""

    slots: slice
    rows: Integers
    within: Received
    rest: Bounds | None  # on the slots that follow


class Search:
    """The scores of a block's hypotheses, each an upper bound on its log-likelihood.

    A hypothesis is a `trial` and an `entry` in its list. It starts with no slot solved. Solving the first
    slots of its design lowers its bound, and solving all makes it exact. What is solved for one trial never
    depends on the other trials.

    Bounds and likelihoods are worked out on the band's rows, and a score is their total.
    """

    def __init__(self, seen: Observation, effort: Effort) -> None:
        self._seen, self._scene, self._effort = seen, seen.scene, effort
        self._table = table = list_hypotheses(seen.scene)
        self._band = band = seen.scene.band
        self._on_rows = on_rows = table.on(band)
        self._count, self._length = len(table.trial), seen.signal.shape[-1]
        self._n_labels = int(table.design.max()) + 1
        self._shares_designs = bool((table.design != np.arange(table.design.shape[1])).any())
        self._bounds = Bounds(seen, seen.scene.scheme)
        self._widest = widest_variances(seen, seen.scene, on_rows)
        self._by_group: GroupBounds | None = None  # for the open hypotheses of crowded trials
        self._pauses = np.append(np.ceil(PAUSES * self._length), self._length).astype(np.int64)
        self._solved = np.zeros(table.trial.shape, np.int64)  # slots
        self._scores = band.total(self._bounds.by_members(on_rows.trial, on_rows.members, self._widest))
        self._heads = np.zeros(self._scores.shape)  # the log-likelihoods of the solved slots alone

        # Start from the hypothesis closest to the truth, or from all if no bound could rule one out.
        size, truth = table.members.shape[-1], band.first(seen.sent.emission.hypotheses.members)
        matches = [table.members[..., member] == truth[:, None, member] for member in range(size)]
        agreement = np.sum(matches, axis=0) * matches[0]
        self._first = agreement.argmax(axis=1)
        self._is_first = np.arange(table.trial.shape[1]) == self._first[:, None]
        self._first_signal = np.empty((len(seen.signal), seen.channels.shape[-1], self._length), complex)
        self._may_pause = np.zeros(self._count, bool)
        self._first_members = np.empty(
            (len(seen.signal), size), np.int64
        )  # for whom that signal was designed
        self._is_symbol_level = None if seen.scene.scheme.traits.symbol_level else False  # None until tried
        self._differs = np.zeros(seen.variances.shape[:3], bool)
        at_first = self._is_first | (not seen.scene.scheme.sender_only)
        bounds = self._scores[self._is_first]
        self._solve(self._most_by_design(at_first.astype(np.int64)) > 0, WHOLE)
        if seen.can_rerun_truth:
            is_unlisted = (agreement.max(axis=1) < size)[:, None, None]
            is_unbounded = exceeds(self._scores[self._is_first], bounds).reshape(seen.shape[:3])
            effort.mismatches = band.split(self._differs).any(axis=1) | is_unlisted | is_unbounded

    def statistics(self) -> Floats:
        """At least ln p(Y | user), (count, n_points, n_users); exact once all its designs are solved."""
        return self._by_user(self._scores)

    def least_statistics(self) -> Floats:
        """At most ln p(Y | user): the hypotheses that are not exact count as impossible."""
        return self._by_user(self._exact_scores())

    def best_found(self) -> Floats:
        """The largest exact log-likelihood, (count, n_points, 1)."""
        return np.asarray(self._exact_scores().max(axis=1)[..., None])

    def settle(self, floors: Floats) -> None:
        """Solve until every hypothesis is exact or, at every point, below its sender's floor.

        `floors` is (count, n_points, n_users or 1).
        """
        by_user = floors.swapaxes(1, 2)
        floor = by_user[self._table.trial, self._table.sender] if floors.shape[-1] > 1 else by_user
        floor = np.broadcast_to(floor, self._scores.shape)
        trial, entry = np.nonzero(~(self._scores < floor).all(-1) & (self._solved < self._length))
        self._bound_by_group(trial, entry, floor[trial, entry])
        while True:
            unfinished = self._solved[trial, entry] < self._length
            still_open = unfinished & ~(self._scores[trial, entry] < floor[trial, entry]).all(-1)
            trial, entry = trial[still_open], entry[still_open]
            if not len(trial):
                return
            self._advance(trial, entry, self._goals(trial, entry, floor[trial, entry]))

    @cached_property
    def _typical(self) -> Floats:
        return self._band.total(self._bounds.typical)

    def _rows_of(self, trial: Integers, entry: Integers) -> tuple[Integers, Integers]:
        return self._band.rows(trial), self._band.repeat(entry)

    def _crowded(self, trial: Integers) -> Booleans:
        return np.bincount(trial, minlength=self._count) >= CROWD

    def _shortfall(self, trial: Integers, entry: Integers, floor: Floats) -> Floats:
        """How far each score must fall, as a share of the way to that of a typical wrong hypothesis."""
        scores = self._scores[trial, entry]
        way = scores - self._typical[trial, self._table.sender[trial, entry]]
        excess = np.maximum(scores - floor, 0)
        return np.asarray(np.divide(excess, way, out=np.sign(excess), where=way > excess).max(-1))

    def _bound_by_group(self, trial: Integers, entry: Integers, floor: Floats) -> None:
        scheme, promising = self._scene.scheme, self._crowded(trial)[trial]
        n_rx, n_tx = self._seen.channels.shape[2:]
        if not promising.any() or self._widest is None or not overlap.applies(n_rx, n_tx, scheme.group_size):
            return
        if not self._may_pause.all():  # A design that cannot pause gains only if the bound rules it out.
            promising &= self._may_pause[trial] | (self._shortfall(trial, entry, floor) < GROUP_BOUND_REACH)
        if promising.any():
            at = trial[promising], entry[promising]
            rows = self._rows_of(*at)
            some, starts = self._on_rows.at(*rows), np.unique([0, *self._pauses])
            self._by_group = GroupBounds(self._seen, scheme, some, starts)
            bound = self._band.total(self._by_group.from_slot(0, some, self._widest[rows]))
            self._scores[at] = np.minimum(self._scores[at], bound)

    def _goals(self, trial: Integers, entry: Integers, floor: Floats) -> Integers:
        """Up to which slot to solve each of these hypotheses, so that it is probably ruled out."""
        pausing = (self._may_pause & self._crowded(trial))[trial]
        if not pausing.any():
            return np.full(len(trial), self._length)
        solved = self._solved[trial, entry]
        needed = self._shortfall(trial, entry, floor) * (self._length - solved)
        wanted = solved + np.maximum(CAUTION * needed, 1)
        goals = self._pauses[np.minimum(np.searchsorted(self._pauses, wanted), len(PAUSES))]
        return np.asarray(np.where(pausing, goals, self._length))

    def _advance(self, trial: Integers, entry: Integers, goals: Integers) -> None:
        """Solve these hypotheses up to their goals, in batches that need the same slots."""
        wanted = np.zeros(self._solved.shape, np.int64)
        wanted[trial, entry] = goals
        wanted = self._most_by_design(wanted)
        for stop in np.unique(wanted[trial, entry]).tolist():
            alike = wanted == stop
            for start in np.unique(self._solved[alike]).tolist():
                chosen = alike & (self._solved == start)
                slots = WHOLE if stop - start == self._length else slice(start, stop)
                trials = np.flatnonzero(chosen.any(axis=1))
                if slots != WHOLE and not self._keeps_symbol_level(trials[:1], slots):
                    self._check_pausing(trials, slots)
                    self._solved[chosen & ~self._may_pause[:, None]] = 0  # They start again, as whole blocks.
                    chosen &= self._may_pause[:, None]
                if chosen.any():
                    self._solve(chosen, slots)

    def _most_by_design(self, values: Integers) -> Integers:
        """For each hypothesis, the largest value among those that share its design."""
        if not self._shares_designs:
            return values
        table, most = self._table, np.zeros((self._count, self._n_labels), np.int64)
        at = np.nonzero(values)
        np.maximum.at(most, (at[0], table.design[at]), values[at])
        return np.asarray(most[table.trial, table.design])

    def _solve(self, chosen: Booleans, slots: slice) -> None:
        """Solve the next slots of these hypotheses' designs, each once, and score them anew."""
        trial, entry = np.nonzero(chosen)
        stretch = self._stretch(np.flatnonzero(chosen.any(axis=1)), slots)
        label = trial * self._n_labels + self._table.design[trial, entry]
        order = np.argsort(label, kind="stable")
        starts = np.flatnonzero(np.diff(label[order], prepend=-1))
        for batch in np.split(order, starts[:: self._batch_size(stretch)][1:]):
            at = trial[batch], entry[batch]
            emission = emit(self._scene, self._on_rows.at(*self._rows_of(*at)), slots)
            self._score(*at, stretch, propagate(emission, self._seen.channels))

    def _batch_size(self, stretch: _Stretch) -> int:
        """In designs."""
        scheme, (n_rx, n_tx) = self._scene.scheme, self._seen.channels.shape[2:]
        n_channels = scheme.group_size if scheme.traits.uses_aliases else 1
        item_bytes = COMPLEX_BYTES * n_rx * (n_channels * n_tx + 2 * stretch.within.signal.shape[-1])
        n_rows = WIDTH * max(1, BATCH_BYTES // (WIDTH * item_bytes))
        # Members that all emit share their covariance, which would be worked out again in another batch.
        together = 1 if scheme.sender_only else scheme.group_size
        return together * max(1, n_rows // (together * self._band.n_subcarriers))

    def _stretch(self, trials: Integers, slots: slice) -> _Stretch:
        if slots == WHOLE:
            return _Stretch(slots, np.arange(len(self._seen.signal)), self._seen, None)
        rest, rows = None, self._band.rows(trials)
        if slots.stop < self._length:
            rest = Bounds(self._seen.excerpt(rows, slice(slots.stop, None)), self._scene.scheme)
        return _Stretch(slots, rows, self._seen.excerpt(rows, slots), rest)

    def _score(self, trial: Integers, entry: Integers, stretch: _Stretch, arrival: Arrival) -> None:
        band, emission = self._band, arrival.emission
        self._effort.book(band.repeat(trial)[emission.designs.first], emission.precoded.answer.fallback)
        self._solved[trial, entry] = stretch.slots.stop or self._length
        if (is_first := self._is_first[trial, entry]).any():
            self._note_first(band.rows(np.flatnonzero(is_first)), arrival)
        row, are_known = np.searchsorted(stretch.rows, band.rows(trial)), self._scene.users_know_listener
        score = band.total(log_density(stretch.within, row, arrival, users_know_listener=are_known))
        if stretch.slots.start:
            score += self._heads[trial, entry]
        if stretch.rest:
            self._heads[trial, entry] = score
            rest = band.total(self._bound_on_rest(*self._rows_of(trial, entry), stretch))
            score = np.minimum(score + rest, self._scores[trial, entry])
        self._scores[trial, entry] = score

    def _bound_on_rest(self, rows: Integers, entry: Integers, stretch: _Stretch) -> Floats:
        assert stretch.rest
        some = self._on_rows.at(rows, entry)
        widest = None if self._widest is None else self._widest[rows, entry]
        row = np.searchsorted(stretch.rows, rows)
        by_members = partial(stretch.rest.by_members, row, some.members, widest)
        if self._by_group is None or widest is None:
            return by_members()
        bound, holds = self._by_group.from_slot(stretch.slots.stop, some, widest), self._by_group.holds(some)
        return bound if holds.all() else np.where(holds[:, None], bound, by_members())

    def _note_first(self, among: Integers, arrival: Arrival) -> None:
        """What the first hypotheses show: whether designs may pause, and whether they gave what was sent."""
        emission, scheme = arrival.emission, self._scene.scheme
        rows, design = emission.hypotheses.trial[among], emission.designs.of[among]
        self._first_signal[rows] = emission.precoded.signal[design]
        self._first_members[rows] = emission.hypotheses.members[emission.designs.first[design]]
        answer, trial = emission.precoded.answer, self._band.trials(rows)
        ties_slots = any(each is not None for each in (answer.weights, answer.combiner, answer.gain))
        by_slot = not (ties_slots or scheme.dependence.radio_is_nonlinear)
        self._may_pause[trial] = by_slot and not (scheme.traits.whole_blocks or scheme.traits.uses_rng)
        if self._seen.can_rerun_truth:
            self._differs[rows] = differs_from_sent(self._seen, arrival, among)

    def _keeps_symbol_level(self, trial: Integers, slots: slice) -> bool:
        """Whether the precoder promises to design each slot by itself, and did so when it was first tried."""
        if self._is_symbol_level is None:
            rows = self._band.rows(trial)
            alone, within = self._first_alone(rows, slots), self._first_signal[rows, :, slots]
            self._is_symbol_level = alone is not None and abs(alone.signal - within).max() < BEYOND_TOLERANCE
        return self._is_symbol_level

    def _check_pausing(self, trials: Integers, slots: slice) -> None:
        """A plug-in may tie a block's slots together. Pause only where it did not in the first design."""
        rows = self._band.rows(trials)
        alone, within = self._first_alone(rows, slots), self._first_signal[rows, :, slots]
        if alone is None:
            self._may_pause[trials] = False
            return
        self._effort.book(self._band.trials(rows), alone.answer.fallback)
        is_same = linalg.energy(alone.signal - within) < SLACK**2 * linalg.energy(within)
        self._may_pause[trials] &= self._band.split(is_same).all(axis=1)

    def _first_alone(self, rows: Integers, slots: slice) -> Precoded | None:
        """Some slots of the first designs, made without the rest of the block."""
        labels = np.zeros_like(rows)
        designers = Hypotheses(rows, self._first_members[rows], labels, labels)
        try:
            return precode(self._scene, self._scene.at_tx, designers, slots)
        except Exception:  # It insists on whole blocks. A real fault shows again when it gets one.
            return None

    def _exact_scores(self) -> Floats:
        return np.where((self._solved == self._length)[..., None], self._scores, -np.inf)

    def _by_user(self, scores: Floats) -> Floats:
        senders = contiguous(self._table.sender, np.int64)
        return log_mean_by_user(contiguous(scores, np.float64), senders, self._seen.channels.shape[1])
