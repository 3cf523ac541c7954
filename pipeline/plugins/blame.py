"""Finding the user's own line in a traceback."""

import sysconfig
import traceback
from pathlib import Path
from typing import NamedTuple

PROJECT = ("anoncore", "pipeline")


class _Place(NamedTuple):
    file: str
    line: int
    function: str
    module: str


def describe_error(error: BaseException) -> str:
    """The error, and the last line of the user's own code that it passed through."""
    foreign = [place for place in _places(error) if place.module.split(".")[0] not in PROJECT]
    own = [place for place in foreign if not is_installed(Path(place.file))]
    where = f" ({own[-1].file}, line {own[-1].line})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def format_traceback(error: BaseException) -> str:
    """The traceback of the error's first cause, which for a plug-in's error is the user's own."""
    while error.__cause__:
        error = error.__cause__
    frames = [(place.file, place.line, place.function, None) for place in _places(error)]
    stack = traceback.StackSummary.from_list(frames).format()
    return "".join(["Traceback (most recent call last):\n", *stack, *traceback.format_exception_only(error)])


def is_installed(path: Path) -> bool:
    in_packages = bool({"site-packages", "dist-packages"} & set(path.parts))
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib")) or str(path).startswith("<frozen")


def _places(error: BaseException) -> list[_Place]:
    places = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file, module = frame.f_code.co_filename, frame.f_globals
        if file == "<dynamic-code>":  # cloudpickle's name for all the code that it sends to a worker
            file = module.get("__file__", file)
        places.append(_Place(file, line, frame.f_code.co_name, module.get("__name__", "")))
    return places
