"""The loop of a run: hand chunks out, take their results in, and save now and then."""

import time
from collections.abc import Callable

from anoncore.arrays import Floats
from pipeline.execution.execute import Executor
from pipeline.execution.progress import Display
from pipeline.execution.schedule import Schedule
from pipeline.execution.signals import Interrupts

SAVE_SECONDS = 2.0
SAVE_SHARE = 0.02  # the most of a long run's time that saving may take


def drive(
    schedule: Schedule,
    executor: Executor,
    save: Callable[[Floats], None],
    interrupts: Interrupts,
    meanwhile: Callable[[], None],
) -> None:
    """Return once the schedule is finished. Whatever ends it early, the chunks that are counted are saved.

    Nothing is saved until there are new trials, so a run that yields none changes no store.
    `meanwhile` is called once, when the first save is due: by then the workers have long tasks.
    """
    saver, chore_done = _Saver(schedule, save, interrupts), False
    try:
        with Display(schedule.n_points) as display:
            while not schedule.finished:
                interrupts.check()
                display.update(*schedule.progress, executor.status)
                while schedule.outstanding < executor.capacity and (chunk := schedule.next_chunk()):
                    executor.submit(chunk)
                if saver.is_due and not chore_done:
                    with interrupts.deferred():
                        meanwhile()
                    chore_done = True
                if saver.is_due:
                    saver.save_if_changed()
                if result := executor.collect():
                    with interrupts.deferred():
                        schedule.absorb(result)
            display.update(*schedule.progress, executor.status)
    finally:
        saver.save_if_changed()


class _Saver:
    def __init__(self, schedule: Schedule, save: Callable[[Floats], None], interrupts: Interrupts) -> None:
        self._schedule, self._save, self._interrupts = schedule, save, interrupts
        self._saved, self._began = self._total(), time.monotonic()
        self._due = self._began + SAVE_SECONDS

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save_if_changed(self) -> None:
        if self._total() == self._saved:
            return
        started = time.monotonic()
        with self._interrupts.deferred():
            self._save(self._schedule.counts)
            self._saved = self._total()
        now = time.monotonic()
        # Saves are spaced out as the run goes on, so that a kill never costs most of it.
        self._due = now + max(SAVE_SECONDS, min((now - started) / SAVE_SHARE, now - self._began))

    def _total(self) -> float:
        return float(self._schedule.experiment.tally.reached(self._schedule.counts).sum())
