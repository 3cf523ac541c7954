"""Reading `key=value` arguments. Hydra's grammar does it, except that a path arrives as it was typed."""

import itertools
import json
import math
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Override

from pipeline.config import checks, grammar, limits, ranges, shell
from pipeline.errors import ConfigError

PATH_KEYS = ("output", "sweep", "channel.path", *(f"cluster.tls_{x}" for x in ("ca_file", "cert", "key")))
_NAME_LISTS = ("channel.axes", "channel.variable", "channel.same_user")  # Without -m, their a,b is a list.
_FREE_TEXT = ("channel.variable", "cluster.address", "cluster.log_directory", "name")  # need no quotes
# A backslash that is none of Hydra's escapes. On Windows, runs\${name} means a folder.
_SEPARATOR = re.compile(r"\\(?![,()\[\]{}:= " + ("" if os.name == "nt" else "$") + "])")
_ITEM = re.compile(r"""(?:\$\{[^}]*\}|'[^']*'|"[^"]*"|\\,|[^,])+""")  # of a,b
# Lists of a job script's lines, whose = and spaces need no quotes, each with the commas that part its items.
_SCRIPT_LINES = {"cluster.directives": r""",(?=\s*['"]?-)""", "cluster.prologue": ","}
_NUMBERS = re.compile(r"\[[-+\d.eE, ]+\]")  # read as JSON, since Hydra's parser takes seconds for a long list
MAX_JOBS = 10_000  # of a multirun, which composes and checks them all before it runs the first
_MAX_SHOWN = 50  # values in a message


class Setting(NamedTuple):
    """One argument."""

    key: str
    value: Any


def parse(line: str) -> Setting:
    """Return the setting of one job that an argument makes."""
    key, typed = _split(line)
    if "," in key:
        raise ConfigError(
            f"Cannot read the argument {line!r}. An argument sets one key. For keys that step together, "
            'give each its own list and name them in paired, as in "paired=[[n_rx,n_tx]]".'
        )
    if _NUMBERS.fullmatch(typed) and (numbers := _from_json(typed)):
        return Setting(key, numbers)
    override = grammar.read(f"{key}={typed}" if "=" in line else line)
    if key.startswith("~"):
        raise ConfigError(f"{line}: keys cannot be deleted; set {key[1:]}=null instead.")
    if key in PATH_KEYS and typed and not _is_hydras_path(typed, override):
        return Setting(key, path_as_typed(typed))
    if key in _SCRIPT_LINES and typed and override is None:
        return Setting(key, _script_lines(typed, _SCRIPT_LINES[key]))
    if override is None:
        return _beyond_grammar(line)
    if override.is_sweep_override():
        if key in _NAME_LISTS and grammar.read(f"{key}=[{typed}]"):
            return parse(f"{key}=[{typed}]")
        raise _several_values(key, typed, override)
    value = grammar.plain(override, override.value())
    return Setting(key, ranges.expand(key, value) if ranges.is_range(value) else value)


def path_as_typed(path: str) -> str:
    r"""Return a path as a config holds it.

    In C:\runs\${name} the last backslash separates, and escapes nothing.
    """
    return re.sub(r"(\\+)\$\{", r"\1\1${", path) if _SEPARATOR.search(path) else path


@limits.refusing_recursion("An argument")
def split_jobs(lines: Sequence[str]) -> list[list[str]]:
    """Return the arguments of each job of a multirun. The last key varies fastest.

    >>> split_jobs(["seed=1,2", "trials=5"])
    [['seed=1', 'trials=5'], ['seed=2', 'trials=5']]
    """
    by_key = {_split(line)[0]: _alternatives(line) for line in lines}
    if (count := math.prod(map(len, by_key.values()))) > MAX_JOBS:
        raise ConfigError(f"The multirun has {count:,} jobs; the limit is {MAX_JOBS:,}.")
    return [list(job) for job in itertools.product(*by_key.values())]


def _alternatives(line: str) -> list[str]:
    key, typed = _split(line)
    override = grammar.read(f"{key}={typed}")
    if override is None or not override.is_sweep_override():
        return [line]
    if key in PATH_KEYS and _SEPARATOR.search(typed) and "(" not in typed:
        return [f"{key}={item.strip()}" for item in _ITEM.findall(typed)]
    return [f"{key}={item}" for item in grammar.choices(override)]


def _split(line: str) -> tuple[str, str]:
    """Return the key and the value's text. Any key may be added, so a leading + says nothing."""
    if re.fullmatch(r"'[+\w.]+=.*'", line):  # cmd passes single quotes on.
        line = line[1:-1]
    key, _, typed = line.partition("=")
    return key.lstrip("+"), typed


def _is_hydras_path(typed: str, override: Override | None) -> bool:
    """Tell whether a path is null, or was quoted or escaped for Hydra."""
    if override is None or override.is_sweep_override():
        return False
    is_escaped = "\\" in typed and not _SEPARATOR.search(typed)
    return override.value() is None or typed[0] in "'\"" or is_escaped


def _from_json(typed: str) -> Any:
    """Return the value that the text spells in JSON, or None."""
    try:
        return json.loads(typed)
    except ValueError:
        return None


def _script_lines(typed: str, comma: str) -> list[str]:
    """Return the items of a list, as they were typed. Without brackets it is one item.

    >>> _script_lines("[--qos=short, --mail-type=END,FAIL]", _SCRIPT_LINES["cluster.directives"])
    ['--qos=short', '--mail-type=END,FAIL']
    """
    if not (typed.startswith("[") and typed.endswith("]")):
        return [typed]
    items = map(str.strip, re.findall(rf"""(?:'[^']*'|"[^"]*"|(?!{comma}).)+""", typed[1:-1]))
    return [item[1:-1] if re.fullmatch(r"""'[^']*'|"[^"]*\"""", item) else item for item in items if item]


def _beyond_grammar(line: str) -> Setting:
    key, typed = _split(line)
    if typed and key in _FREE_TEXT:
        return Setting(key, typed)
    if isinstance(value := _from_json(typed), dict | list):
        return Setting(key, value)
    forms = f"{checks.NUMBER_FORM} {checks.AXIS_FORM}" if _is_axis(key) else "Write key=value, or key=[a,b]."
    raise ConfigError(
        f"Cannot read the argument {line!r}. {forms} Text with other signs goes in single quotes, within "
        "double quotes around the whole argument."
    )


def _is_axis(key: str) -> bool:
    return key.startswith(("params.", "channel.")) or "._sweep_." in key


def _several_values(key: str, typed: str, override: Override) -> ConfigError:
    if re.fullmatch(r"[1-9]\d{0,2}(,000)+", typed):
        return ConfigError(f"{key}={typed} reads as several values. Write {key}={typed.replace(',', '')}")
    values = grammar.choices(override)
    if not _is_axis(key):
        return ConfigError(f"{key}={typed} lists several values. For a job and a store per value add -m.")
    example = (
        f", here {shell.join([key + '=[' + ','.join(values) + ']'])}" if len(values) < _MAX_SHOWN else ""
    )
    return ConfigError(
        f"{key}={typed} lists several values without brackets. For a dimension of one store write "
        f"{key}=[a,b]{example}. For a store per value add -m."
    )
