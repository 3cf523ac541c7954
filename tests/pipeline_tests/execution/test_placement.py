"""The schedule and the placement together, on workers that exist only in simulated time."""

import heapq
import itertools
import math
from collections import Counter

import pytest

from pipeline.config.compose import compose
from pipeline.execution import schedule as scheduling
from pipeline.execution.cluster.placement import CHUNKS_PER_THREAD, Placement
from pipeline.execution.execute import Result
from pipeline.execution.schedule import Schedule
from pipeline.experiment.job import LANES
from pipeline.planning.validation import validate

TRIAL_SECONDS, LOOK_SECONDS = 1e-3, 0.2
FROZEN = math.inf


class Simulation:
    """Workers with these slowdowns, and a client that needs `cost` seconds to send and fetch a chunk."""

    def __init__(self, slowdowns, seconds, cost=0.0, chunk_size=None, **keys):
        self.trials = round(seconds * len(slowdowns) / TRIAL_SECONDS)
        config = validate(compose([], {"trials": self.trials} | keys))
        self.tally, self.cost = config.job.tally, cost
        self.schedule = Schedule(config.experiment, self.tally.empty(), chunk_size)
        self.placement = Placement(lambda: self.now)
        self.slowdowns = {f"worker {n}": slowdown for n, slowdown in enumerate(slowdowns)}
        self.free = dict.fromkeys(["client", *self.slowdowns], 0.0)
        self.now, self.events, self.order = 0.0, [], itertools.count()
        self.sent, self.reruns, self.most_outstanding = Counter(), 0, 0

    def run(self):
        self.look()
        while not self.schedule.finished:
            while self.placement.has_room and (chunk := self.schedule.next_chunk()):
                self.placement.add(chunk)
                self.send(self.placement.assignments())
            self.most_outstanding = max(self.most_outstanding, self.schedule.outstanding)
            self.now, _, action, arguments = heapq.heappop(self.events)
            assert self.now < 1000, "The run is stuck."
            action(*arguments)
        assert (self.tally.reached(self.schedule.counts) == self.trials).all()
        return self

    def after(self, who, seconds, action, *arguments):
        self.free[who] = max(self.now, self.free.get(who, 0)) + seconds
        heapq.heappush(self.events, (self.free[who], next(self.order), action, arguments))

    def look(self):
        self.placement.connected(dict.fromkeys(self.slowdowns, 1))
        self.schedule.threads = len(self.slowdowns)
        self.send(self.placement.reruns(self.schedule.expected_seconds))
        self.after("clock", LOOK_SECONDS, self.look)

    def send(self, assignments):
        for assignment in assignments:
            self.sent[assignment.worker] += 1
            self.reruns += assignment.is_rerun
            self.after("client", self.cost / 2, self.compute, assignment)

    def compute(self, assignment):
        length = assignment.chunk.stop - assignment.chunk.start
        seconds = length * TRIAL_SECONDS * self.slowdowns[assignment.worker]
        self.after(
            assignment.worker, seconds, self.after, "client", self.cost / 2, self.answer, assignment, seconds
        )

    def answer(self, assignment, seconds):
        if self.placement.answered(assignment, seconds):
            chunk = assignment.chunk
            sums = self.tally.empty(len(chunk.points))
            self.tally.set_trials(sums, chunk.stop - chunk.start)
            self.schedule.absorb(Result(chunk, sums, seconds, {}))


@pytest.mark.parametrize("seconds", [10, 13, 60])
@pytest.mark.parametrize("slowdown", [5, 20, FROZEN])
def test_one_slow_worker_of_six_costs_little_more_than_its_absence(seconds, slowdown):
    even, uneven = (Simulation([first] + [1] * 5, seconds, 0.005).run() for first in (1, slowdown))
    assert uneven.now < 1.4 * even.now


def test_nine_tenths_of_256_workers_are_busy_from_start_to_end():
    assert 60 / Simulation([1] * 256, 60, cost=0.01).run().now > 0.9


def test_frozen_workers_are_not_given_ever_more_though_they_are_the_most():
    run = Simulation([FROZEN] * 4 + [1] * 2, 10).run()
    assert max(run.sent[f"worker {n}"] for n in range(4)) <= CHUNKS_PER_THREAD + 1
    assert run.now < 1.2 * 30


def test_slower_nodes_do_their_share_and_it_is_not_done_twice():
    run = Simulation([1, 3] * 4, 60).run()
    assert run.now < 1.05 * 60 * 8 / (4 + 4 / 3)
    assert run.reruns <= 8  # at the very end


def test_a_slow_client_is_not_taken_for_slow_workers():
    run = Simulation([1] * 48, 20, cost=0.1, chunk_size=500).run()
    assert run.reruns < 0.02 * run.sent.total()


@pytest.mark.parametrize("limit", ["MAX_WAITING", "MAX_WAITING_BYTES"])
def test_results_that_wait_for_a_late_chunk_are_bounded(monkeypatch, limit):
    free = Simulation([FROZEN] + [1] * 5, 5, chunk_size=10).run()
    monkeypatch.setattr(scheduling, limit, 30 * (free.tally.empty(1).nbytes if "BYTES" in limit else 1))
    bounded = Simulation([FROZEN] + [1] * 5, 5, chunk_size=10).run()
    assert bounded.most_outstanding <= 30 + 6 * CHUNKS_PER_THREAD < free.most_outstanding / 10


def test_the_chunks_of_a_worker_that_left_go_first_and_only_once():
    run = Simulation([1, 1], 1)
    placement, chunks = run.placement, [run.schedule.next_chunk() for _ in range(2)]
    placement.connected({"a": 1, "b": 1})
    for chunk in chunks:
        placement.add(chunk)
    at_a, at_b = placement.assignments()
    assert placement.connected({"b": 1}) == [at_a]
    assert placement.lost(at_a) == 1
    assert not list(placement.assignments())
    assert placement.answered(at_b, 0.1)
    assert not placement.has_room
    assert [(each.chunk, each.worker) for each in placement.assignments()] == [(chunks[0], "b")]
    assert placement.has_room


def test_large_results_come_less_often():
    wide = {"epsilon": list(range(1, 11)), "snr_db": {"start": 0, "stop": 30, "num": 2000}}
    lengths = []
    for params in ({}, wide):
        run = Simulation([1] * 32, 1000, params=params)
        run.schedule.threads, chunk = 32, run.schedule.next_chunk()
        run.schedule.absorb(Result(chunk, run.tally.empty(len(chunk.points)), 0.5, {}))
        chunk = run.schedule.next_chunk()
        lengths.append(chunk.stop - chunk.start)
    assert lengths[1] > 4 * lengths[0]


def lengths_of_chunks(trials, threads, seconds):
    """Of a run in which a chunk of n trials takes `seconds(n)`."""
    config = validate(compose([], {"trials": trials}))
    schedule, lengths = Schedule(config.experiment, config.job.tally.empty(), None), []
    schedule.threads = threads
    while chunk := schedule.next_chunk():
        lengths.append(chunk.stop - chunk.start)
        sums = config.job.tally.empty(1)
        config.job.tally.set_trials(sums, lengths[-1])
        schedule.absorb(Result(chunk, sums, seconds(lengths[-1]), {}))
    return lengths


@pytest.mark.parametrize("fixed_cost", [0.6, 5])
def test_a_batchs_fixed_cost_does_not_shrink_the_chunks(fixed_cost):
    assert lengths_of_chunks(20 * LANES, 2, lambda n: fixed_cost + 1e-3 * n) == [LANES] * 20


def test_slow_trials_still_come_in_short_chunks_and_few_are_shared_out():
    assert set(lengths_of_chunks(20 * LANES, 2, lambda n: 10 * n)[1:]) == {2}
    assert max(lengths_of_chunks(4 * LANES, 4 * LANES, lambda n: 0.5 * n)[1:]) <= 2
