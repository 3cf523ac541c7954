"""Ctrl-C and SIGTERM: stop at once, but never in the middle of a change to the tally or the store."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any, Self


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class Interrupts:
    """While entered, either signal raises Interrupted, once, outside the `deferred` sections."""

    def __init__(self) -> None:
        self._number, self._deferring = 0, False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {
                number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)
            }
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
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
        first, self._number = not self._number, self._number or number
        if first and not self._deferring:
            raise Interrupted(number)
