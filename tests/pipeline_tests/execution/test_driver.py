"""Saving beside the dispatch, and what is said about it when a run stops."""

import sys
import threading

import pytest

from pipeline.commands.guard import guarded
from pipeline.config.compose import compose
from pipeline.errors import ClusterError, StoreError
from pipeline.execution import driver
from pipeline.execution.execute import Result, Serial
from pipeline.execution.schedule import Schedule
from pipeline.execution.signals import Interrupted, Interrupts
from pipeline.planning.validation import validate

TRIALS = 50


class Elsewhere(Serial):
    """Answers at once, after calling `before` with the chunk's first trial."""

    is_elsewhere = True

    def __init__(self, job, before):
        super().__init__(job)
        self.before = before

    def collect(self):
        chunk, tally = self._chunks.pop(), self._job.tally
        self.before(chunk.start)
        sums = tally.empty(1)
        tally.set_trials(sums, 1)
        return Result(chunk, sums, 0.01, {})


def drive(before, save):
    config = validate(compose([], {"trials": TRIALS}))
    tally = config.job.tally
    schedule, executor = Schedule(config.experiment, tally.empty(), 1), Elsewhere(config.job, before)

    def save_counts(counts):
        save(lambda: int(tally.reached(counts).max()))

    driver.drive(schedule, executor, save_counts, Interrupts(), lambda: None)


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(driver, "SAVE_SECONDS", 0)
    monkeypatch.setattr(driver, "LOOK_SECONDS", 0)


def test_chunks_go_on_during_a_save_which_sees_none_of_them(eager):
    began, last_trial, seen = threading.Event(), threading.Event(), []

    def before(trial):
        began.wait(0.2 * bool(trial))
        if trial == TRIALS - 1:
            last_trial.set()

    def save(trials):
        first = trials()
        began.set()
        assert last_trial.wait(30)
        seen.append((first, trials()))

    interval = sys.getswitchinterval()
    drive(before, save)
    assert sys.getswitchinterval() == interval
    assert seen[0][0] == seen[0][1] < TRIALS - 1
    assert seen[-1] == (TRIALS, TRIALS)


def test_a_save_that_fails_in_the_background_ends_the_run(eager):
    handed_out = []

    def before(trial):
        handed_out.append(trial)
        threading.Event().wait(0.2)

    def save(_):
        raise StoreError("The disk is full.")

    with pytest.raises(StoreError, match="full"):
        drive(before, save)
    assert len(handed_out) < TRIALS


@pytest.mark.parametrize("stop", [ClusterError("No workers."), Interrupted(15)])
@pytest.mark.parametrize("at_trial", [0, 3])
def test_trials_are_said_to_be_saved_only_if_some_are(stop, at_trial, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    saved = []

    def before(trial):
        if trial == at_trial:
            raise stop

    assert guarded(lambda: drive(before, lambda trials: saved.append(trials())), ["run", "overwrite=true"])
    printed = capsys.readouterr().err
    assert saved[-1:] == [3] * bool(at_trial)
    assert ("trials are saved. To continue, run:\n  run\n" in printed) == ("saved" in printed) == bool(saved)
