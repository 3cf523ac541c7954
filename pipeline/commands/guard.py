"""How every command ends: with an exit status, and a sentence in place of a traceback."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from pipeline.config import shell
from pipeline.errors import ClusterError, ConfigError, PipelineError, PointsFailed
from pipeline.execution.signals import Interrupted
from pipeline.plugins.blame import PROJECT, format_traceback, is_installed


def guarded(action: Callable[[], None], command: Sequence[str]) -> int:
    """The exit status of an action. Expected failures are reported without a traceback."""
    shell.print_any_text()
    try:
        action()
        sys.stdout.flush()
    except BrokenPipeError:  # as in `show STORE | head`
        _silence(sys.stdout)
        return 1
    except KeyboardInterrupt as stop:
        if threading.current_thread() is threading.main_thread():  # Only it may set a handler.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        saved = isinstance(stop, Interrupted) and stop.trials_are_saved
        outcome = "Stopped; finished trials are saved." if saved else "Stopped."
        try:
            print(f"\n{outcome} {_to_continue(command)}", file=sys.stderr)
        except OSError:  # The terminal has hung up.
            _silence(sys.stderr)
        return 128 + (stop.number if isinstance(stop, Interrupted) else signal.SIGINT)
    except PipelineError as error:
        if _wants_full_errors():
            _print_traceback(error)
        print(f"Error: {error}", file=sys.stderr)
        if isinstance(error, ClusterError) and error.trials_are_saved:
            print(f"Finished trials are saved. {_to_continue(command)}", file=sys.stderr)
        return 2 if isinstance(error, ConfigError) else 1
    return 0


@contextlib.contextmanager
def showing_plugin_tracebacks() -> Iterator[None]:
    """Print the traceback of a failed trial, or of a plug-in that cannot be imported or set up."""
    try:
        yield
    except (PointsFailed, ConfigError) as error:
        if not _wants_full_errors() and (isinstance(error, PointsFailed) or _began_in_users_code(error)):
            _print_traceback(error)
        raise


def _to_continue(command: Sequence[str]) -> str:
    kept = [word for word in command if word.strip("'").lstrip("+").lower() != "overwrite=true"]
    return f"To continue, run:\n  {shell.join(kept)}"


def _silence(stream: TextIO) -> None:
    """Python flushes once more at its exit, and would report that failure too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _began_in_users_code(error: BaseException) -> bool:
    """False for a mistyped name or a bad file, whose message says all there is to say."""
    while error.__cause__:
        error = error.__cause__
    return isinstance(error, SyntaxError) or any(
        frame.f_globals.get("__name__", "").split(".")[0] not in PROJECT
        and not is_installed(Path(frame.f_code.co_filename))
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )


def _wants_full_errors() -> bool:
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


def _print_traceback(error: PipelineError) -> None:
    details = error.details if isinstance(error, PointsFailed) else format_traceback(error)
    print(details, end="", file=sys.stderr)
