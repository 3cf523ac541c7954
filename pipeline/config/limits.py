"""Limits on what a config expands to. With aliases, ten short lines can stand for a billion values."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from pipeline.errors import ConfigError

MAX_DEPTH = 16  # OmegaConf recurses, and a chain of about 25 interpolations exhausts Python's stack.
MAX_COPIES = 10_000  # values. Hydra takes up to a millisecond for each.
MAX_FILES = 100  # each counted as often as it is included

TOO_DEEP = f"is nested too deeply, or contains itself. The limit is {MAX_DEPTH} levels."


class Budget:
    """What the parts of one config have used of the limits. `source` names a part in a refusal."""

    def __init__(self) -> None:
        self._copies = 0
        self._files = 0

    def add_file(self, path: Path) -> None:
        self._files += 1
        if self._files > MAX_FILES:
            raise ConfigError(
                f"At {path}, defaults have included more than {MAX_FILES} files, which is the limit. A file "
                "counts each time, and must not include itself."
            )

    def add_yaml(self, path: Path, root: yaml.Node | None) -> None:
        """Count what a file's aliases repeat. An alias is the same node as its anchor."""
        seen = set()
        for node in _walk(path, root):
            if node in seen:
                # An interpolation is parsed anew in each copy, which takes the longer the more text it has.
                is_interpolation = isinstance(node, yaml.ScalarNode) and "${" in node.value
                self._add_copies(path, len(node.value) if is_interpolation else 1)
            seen.add(node)

    def add_resolved(self, source: str, value: object) -> None:
        """Count what an interpolation gave. Each character counts, since text can be doubled as lists can."""
        for item in _walk(source, value):
            self._add_copies(source, len(item) if isinstance(item, str) else 1)

    def _add_copies(self, source: object, count: int) -> None:
        self._copies += count
        if self._copies > MAX_COPIES:
            raise ConfigError(
                f"{source} expands too far. Aliases and interpolations may repeat {MAX_COPIES:,} values or "
                "characters in all."
            )


def check_depth(source: str, value: object) -> None:
    """Refuse lists and dictionaries that are nested too deeply."""
    for _ in _walk(source, value):
        pass


@contextlib.contextmanager
def refusing_recursion(source: object) -> Iterator[None]:
    """Refuse what exhausts a parser's stack before its depth can be measured."""
    try:
        yield
    except Exception as error:
        if any(isinstance(cause, RecursionError) for cause in causes(error)):
            raise ConfigError(f"{source} {TOO_DEEP}") from None
        raise


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error, and those that led to it. Hydra and OmegaConf wrap every error in their own."""
    while error is not None:
        yield error
        error = error.__context__


def _walk(source: object, value: object, depth: int = 0) -> Iterator[Any]:
    """Yield a YAML node or a Python value, and all that it holds, down to the limit."""
    if depth > MAX_DEPTH:
        raise ConfigError(f"{source} {TOO_DEEP}")
    yield value
    for child in _children(value):
        yield from _walk(source, child, depth + 1)


def _children(value: object) -> Collection[object]:
    if isinstance(value, yaml.MappingNode):
        return [node for pair in value.value for node in pair]
    if isinstance(value, yaml.SequenceNode):
        return list(value.value)
    if isinstance(value, Mapping):
        return value.values()
    return value if isinstance(value, list | tuple) else ()
