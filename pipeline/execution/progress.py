"""Progress with an ETA: a bar on a terminal, plain lines in a log."""

import contextlib
import datetime
import sys
import time
from collections import deque
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

LOG_SECONDS = 10
SLOW_START_SECONDS = 5  # A first result that takes longer is probably waiting for the compiler.
WAITING = "waiting for workers"  # how an executor's status begins while nothing can be computed


def duration(seconds: float) -> str:
    """Seconds as a clock shows them.

    >>> duration(3725)
    '1:02:05'
    """
    return str(datetime.timedelta(seconds=round(seconds))) if seconds < 1e10 else "centuries"


def counted(done: int, wanted: int, n_points: int) -> str:
    """Trials done and wanted, in words that say what is counted.

    >>> counted(4000, 10_000, 5)
    '4,000 of 10,000 trials, summed over 5 design points'
    >>> counted(800, 2000, 1)
    '800 of 2,000 trials'
    """
    text = f"{done:,} of {wanted:,} trials"
    if n_points > 1:
        text += f", summed over {n_points:,} design points"
    return text


class Display:
    """While entered, shows each `update` on standard error."""

    def __init__(self, n_points: int = 1) -> None:
        self._n_points = n_points
        console = Console(stderr=True, force_jupyter=False)
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold")),
            console=console,
            disable=not console.is_terminal,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("starting")
        self._history: deque[tuple[float, int]] = deque(maxlen=200)
        self._logged, self._logged_status = -float("inf"), ""
        self._last_waited = time.monotonic()

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            with contextlib.suppress(OSError):  # The terminal has hung up.
                self._bar.stop()

    def update(self, done: int, wanted: int, status: str) -> None:
        """Show the trials done and wanted, and the executor's status."""
        now, waiting = time.monotonic(), status.startswith(WAITING)
        if waiting:
            self._last_waited = now
        if not self._history or done != self._history[-1][1]:
            self._history.append((now, done))
        # Go by the later half of the updates: the early ones include start-up and compilation.
        then, before = self._history[len(self._history) // 2]
        eta = duration((wanted - done) * (now - then) / (done - before)) if done > before else "unknown"
        if len(self._history) == 1 and now - self._last_waited > SLOW_START_SECONDS:
            status += "; a first run compiles for up to a minute"
        line = f"{100 * done // wanted:3d}%  {counted(done, wanted, self._n_points)}  ETA {eta}  ({status})"
        self._bar.update(self._task, completed=done, total=wanted, description=line)
        new_reason = waiting and status != self._logged_status
        if self._bar.disable and (now - self._logged > LOG_SECONDS or done == wanted or new_reason):
            self._logged, self._logged_status = now, status
            say(line)


def say(message: str) -> None:
    """Tell the user, on standard error, without interpreting the text."""
    print(message, file=sys.stderr, flush=True)
