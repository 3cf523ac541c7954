"""Long lists of numbers pass Hydra by. It copies each item many times, at more than linear cost."""

import json
import re
from collections.abc import Mapping
from typing import Any

LONG = 100  # items


def is_long(value: Any) -> bool:
    """Whether a value is a long list of numbers."""
    return isinstance(value, list) and len(value) > LONG and all(type(item) in (int, float) for item in value)


def read(typed: str) -> list[Any] | None:
    """The long list that a text spells out, if it does."""
    try:
        value = json.loads(typed)
    except ValueError:
        return None
    return value if is_long(value) else None


class Shelf:
    """Holds long lists while a label stands in for each. One that the config's `text` refers to stays."""

    def __init__(self, text: str) -> None:
        references = re.findall(r"\$\{[^}]*|[\w.]+(?=[.\[]-?\d+\]?=)", text)  # ${a.b[0]}, or a.b.0=1
        self._referred_to = set(re.findall(r"\w+", " ".join(references)))
        self._lists: dict[str, list[Any]] = {}

    def put(self, key: str, value: Any) -> Any:
        """The value with labels in place of its long lists."""
        if isinstance(value, Mapping):
            return {name: self.put(str(name), item) for name, item in value.items()}
        if not is_long(value) or key.rpartition(".")[2] in self._referred_to:
            return value
        self._lists[label := f"__long_list_{len(self._lists)}__"] = value
        return label

    def restore(self, value: Any) -> Any:
        """The value with the lists back in their places."""
        if isinstance(value, dict):
            return {name: self.restore(item) for name, item in value.items()}
        if isinstance(value, list):
            return list(map(self.restore, value))
        return list(self._lists[value]) if isinstance(value, str) and value in self._lists else value
