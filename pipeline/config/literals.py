"""Values written so that Hydra reads them back unchanged, and resolves nothing in them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_NAME = re.compile(r"[A-Za-z_][\w-]*", re.ASCII)
_PLAIN_TEXT = re.compile(r"[A-Za-z_/][\w./-]*|\d+[a-z]{3,}", re.ASCII)  # such as data/h.mat and 16qam
_KEYWORDS = ("true", "false", "null", "inf", "nan")


def uninterpolated(value: Any) -> Any:
    r"""Return the value with every ${ in its text escaped.

    >>> print(uninterpolated({"a": ["${oc.env:HOME}"]})["a"][0])
    \${oc.env:HOME}
    """
    if isinstance(value, Mapping):
        return {key: uninterpolated(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [uninterpolated(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def quoted(text: str) -> str:
    """Quote a text for Hydra, where backslashes are doubled only before a quote."""
    doubled = re.sub(r"(\\+)(?='|\Z)", r"\1\1", text)
    return "'" + doubled.replace("'", "\\'") + "'"


def overrides(key: str, value: Any) -> Iterator[str]:
    """Yield the arguments that set a key to a value.

    >>> list(overrides("precoders", {"mine": {"_target_": "my.f", "taps": [1, 0.5], "mode": "1"}}))
    ['precoders.mine._target_=my.f', 'precoders.mine.taps=[1,0.5]', "precoders.mine.mode='1'"]
    """
    if isinstance(value, Mapping) and value and all(map(_is_name, value)):
        for name, item in value.items():
            yield from overrides(f"{key}.{name}", item)
    else:
        yield f"{key}={written(uninterpolated(value))}"


def written(value: Any) -> str:
    """Return the text that an argument needs after its = to give this value.

    >>> written({"time": [0, 2]}), written({"a b": 1})
    ('{time:[0,2]}', '{"a b":1}')
    """
    return _in_grammar(value) if _fits_grammar(value) else json.dumps(value, separators=(",", ":"))


def _is_name(key: Any) -> bool:
    return isinstance(key, str) and bool(_NAME.fullmatch(key)) and key.lower() not in _KEYWORDS


def _fits_grammar(value: Any) -> bool:
    """Tell whether Hydra's grammar can spell a value. It cannot quote a key, as JSON can."""
    if isinstance(value, Mapping):
        return all(_is_name(key) and _fits_grammar(item) for key, item in value.items())
    return not isinstance(value, list | tuple) or all(map(_fits_grammar, value))


def _in_grammar(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_in_grammar(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_in_grammar, value)) + "]"
    if isinstance(value, str):
        return value if _PLAIN_TEXT.fullmatch(value) and value.lower() not in _KEYWORDS else quoted(value)
    return "null" if value is None else str(value).lower()
