"""Values written so that Hydra reads them back unchanged, and resolves nothing in them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_NAME = re.compile(r"[A-Za-z_][\w-]*", re.ASCII)
_PLAIN_TEXT = re.compile(r"[A-Za-z_/][\w./-]*|\d+[a-z]{3,}", re.ASCII)  # such as data/h.mat and 16qam
_KEYWORDS = ("true", "false", "null", "inf", "nan")


def uninterpolated(value: Any) -> Any:
    r"""The value with every ${ in its text escaped.

    >>> print(uninterpolated({"a": ["${oc.env:HOME}"]})["a"][0])
    \${oc.env:HOME}
    """
    if isinstance(value, Mapping):
        return {key: uninterpolated(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [uninterpolated(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def quoted(text: str) -> str:
    """Text as one of Hydra's quoted strings, where backslashes are doubled only before a quote."""
    return "'" + re.sub(r"(\\*)('|\Z)", lambda found: found[1] * 2 + "\\'" * len(found[2]), text) + "'"


def overrides(key: str, value: Any) -> Iterator[str]:
    """The arguments that set a key to a value.

    >>> list(overrides("precoders", {"mine": {"_target_": "my.f", "taps": [1, 0.5], "mode": "1"}}))
    ['precoders.mine._target_=my.f', 'precoders.mine.taps=[1,0.5]', "precoders.mine.mode='1'"]
    """
    if isinstance(value, Mapping) and value and all(map(_is_name, value)):
        for name, item in value.items():
            yield from overrides(f"{key}.{name}", item)
    else:
        yield override(key, value)


def override(key: str, value: Any) -> str:
    """The one argument that sets a key to a value.

    >>> override("channel.select", {"time": [0, 2]})
    'channel.select={time:[0,2]}'
    """
    if _fits_grammar(value):
        return f"{key}={_written(uninterpolated(value))}"
    return f"{key}={json.dumps(uninterpolated(value), separators=(',', ':'))}"


def _is_name(key: Any) -> bool:
    return isinstance(key, str) and bool(_NAME.fullmatch(key)) and key.lower() not in _KEYWORDS


def _fits_grammar(value: Any) -> bool:
    """Hydra's grammar cannot quote a key. JSON can, and `arguments.parse` reads that too."""
    if isinstance(value, Mapping):
        return all(_is_name(key) and _fits_grammar(item) for key, item in value.items())
    return not isinstance(value, list | tuple) or all(map(_fits_grammar, value))


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_written, value)) + "]"
    if isinstance(value, str):
        return value if _PLAIN_TEXT.fullmatch(value) and value.lower() not in _KEYWORDS else quoted(value)
    return "null" if value is None else str(value).lower()
