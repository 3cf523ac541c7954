"""Ctrl-C, SIGTERM and SIGHUP: stop at once, but never in the middle of a change to the tally or the store."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

from pipeline.errors import Stopped

CLEANUP_SECONDS = 3  # A repeated signal within this time does not cut the clean-up short.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # The last is Windows's Ctrl-Break.
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt, Stopped):
    """The signal with this `number` asked the run to stop."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class Interrupts:
    """While entered, each signal raises Interrupted, outside the `deferred` sections."""

    def __init__(self) -> None:
        self._number, self._signalled, self._deferring = 0, -float("inf"), False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            replaceable = filter(_is_replaceable, _SIGNALS)
            self._previous = {number: signal.signal(number, self._handle) for number in replaceable}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold a signal back until the block has ended."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        self.check()

    def check(self) -> None:
        """Raise if a signal came, also one whose exception a library swallowed."""
        if self._number:
            raise Interrupted(self._number)

    def _handle(self, number: int, _: object) -> None:
        fresh = time.monotonic() - self._signalled > CLEANUP_SECONDS
        if fresh:
            self._number, self._signalled = number, time.monotonic()
        if fresh and not self._deferring:
            raise Interrupted(number)


def _is_replaceable(number: signal.Signals) -> bool:
    handler = signal.getsignal(number)
    if (
        handler is None
    ):  # It was installed from C, by a program that embeds Python, and could not be put back.
        return False
    return not (number.name == "SIGHUP" and handler == signal.SIG_IGN)  # as under nohup
