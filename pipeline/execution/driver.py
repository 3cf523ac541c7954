"""The loop of a run: hand chunks out, take their results in, and save now and then."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from anoncore.arrays import Floats
from pipeline.errors import Stopped
from pipeline.execution.execute import Executor
from pipeline.execution.progress import Display
from pipeline.execution.schedule import Schedule
from pipeline.execution.signals import Interrupts

LOOK_SECONDS = 0.1  # between looks at the whole of the work, which cost more than a chunk does
SAVE_SECONDS = 2.0
SAVE_SHARE = 0.02  # the most of a long run's time that saving may take
SWITCH_SECONDS = 1e-4  # that a save may keep the GIL from the dispatch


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
    Where other processes compute, both are called in a second thread, one call at a time.
    """
    saver = _Saver(schedule, save, interrupts, meanwhile, in_background=executor.is_elsewhere)
    try:
        try:
            _loop(schedule, executor, saver, interrupts)
        finally:
            saver.finish()
    except Stopped as stop:
        stop.trials_are_saved = saver.all_saved
        raise


def _loop(schedule: Schedule, executor: Executor, saver: "_Saver", interrupts: Interrupts) -> None:
    looked = -math.inf
    with Display(schedule.n_points) as display:
        while not schedule.finished:
            interrupts.check()
            schedule.threads = executor.threads
            while executor.has_room and (chunk := schedule.next_chunk()):
                executor.submit(chunk)
            if time.monotonic() - looked >= LOOK_SECONDS:
                executor.tend(schedule)
                display.update(*schedule.progress, executor.status)
                looked = time.monotonic()
            saver.save_if_due()
            if result := executor.collect():
                with interrupts.deferred():
                    schedule.absorb(result)
        display.update(*schedule.progress, executor.status)


class _Saver:
    def __init__(
        self,
        schedule: Schedule,
        save: Callable[[Floats], None],
        interrupts: Interrupts,
        meanwhile: Callable[[], None],
        *,
        in_background: bool,
    ) -> None:
        self._schedule, self._save, self._interrupts = schedule, save, interrupts
        self._chores = [meanwhile]
        self._thread = ThreadPoolExecutor(1, "save") if in_background else None
        self._running: Future[None] | None = None
        self._saved, self._began = self._total(schedule.counts), time.monotonic()
        self._due = self._began + SAVE_SECONDS

    @property
    def all_saved(self) -> bool:
        """Whether there are trials, and the store has them all."""
        return 0 < self._saved == self._total(self._schedule.counts)

    def save_if_due(self) -> None:
        """Begin a save unless one is under way. The failure of an earlier one is raised here."""
        if self._running and self._running.done():
            ended, self._running = self._running, None
            ended.result()
        # Until the first chunks of full length are in, the client is busy and there is little to save.
        if self._running or time.monotonic() < max(self._due, self._began + self._schedule.usual_seconds):
            return
        with self._interrupts.deferred():
            if self._thread:
                self._running = self._thread.submit(self._in_background, self._schedule.counts.copy())
            else:
                self._periodic(self._schedule.counts)

    def finish(self) -> None:
        """Wait for a save that is under way, and save what it lacks, which is all if it failed."""
        with self._interrupts.deferred():
            if self._thread:
                self._thread.shutdown()
            self._save_if_changed(self._schedule.counts)

    def _in_background(self, counts: Floats) -> None:
        with _giving_way():
            self._periodic(counts)

    def _periodic(self, counts: Floats) -> None:
        while self._chores:
            self._chores.pop()()
        started = time.monotonic()
        if not self._save_if_changed(counts):
            self._due = started + LOOK_SECONDS
            return
        now = time.monotonic()
        # Saves are spaced out as the run goes on, so that a kill never costs most of it.
        self._due = now + max(SAVE_SECONDS, min((now - started) / SAVE_SHARE, now - self._began))

    def _save_if_changed(self, counts: Floats) -> bool:
        if (total := self._total(counts)) == self._saved:
            return False
        self._save(counts)
        self._saved = total
        return True

    def _total(self, counts: Floats) -> float:
        return float(self._schedule.experiment.tally.reached(counts).sum())


@contextlib.contextmanager
def _giving_way() -> Iterator[None]:
    """Dask gives the GIL up dozens of times for one chunk. Beside a busy thread, each would cost it 5 ms."""
    previous = sys.getswitchinterval()
    if previous < 2 * SWITCH_SECONDS:  # Another run has seen to it, and will put it back.
        yield
        return
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(previous)
