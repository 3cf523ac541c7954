"""The sweeps and keys, from the config files and their comments, for --help and the manual."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pipeline.config.parameters import PARAMETERS
from pipeline.config.sweep_file import CONF, GROUPS, shipped

_WIDTH = 38  # of a key with its default


class Key(NamedTuple):
    name: str
    default: str  # empty for a section
    meaning: str


class GroupChoice(NamedTuple):
    """One choice of channel or cluster."""

    name: str
    summary: str
    keys: list[Key]


def reference() -> str:
    """What --help prints after the options."""
    text = ["", "Sweeps (+sweep=NAME, or the path of your own file):"]
    text += [f"  {name:<22}{summary}" for name, summary in sweeps().items()]
    text += ["", "Keys and their defaults:"]
    text += [_line(Key("params", "", "each takes a value, a [list] or a range; a list becomes a dimension"))]
    text += [_line(Key(f"params.{name}", str(p.default), p.help)) for name, p in PARAMETERS.items()]
    text += ["", *map(_line, run_keys())]
    for group in GROUPS:
        text.append("")
        for option in options(group):
            text += [f"{group + '=' + option.name:<{_WIDTH + 2}}{option.summary}", *map(_line, option.keys)]
    return "\n".join(text)


def sweeps() -> dict[str, str]:
    """What each shipped sweep runs."""
    return {name: _lines(path)[0].removeprefix("# ") for name, path in shipped().items()}


def run_keys() -> list[Key]:
    """The keys outside `params`, `channel` and `cluster`."""
    return _keys(itertools.dropwhile(bool, _lines(CONF / "config.yaml")))  # what follows its defaults list


def options(group: str) -> list[GroupChoice]:
    """The shipped choices of channel or cluster."""
    found = []
    for path in sorted((CONF / group).glob("*.yaml")):
        summary, *lines = _lines(path)
        own = itertools.takewhile(lambda line: not line.startswith("params:"), lines)
        keys = [key._replace(name=f"{group}.{key.name}") for key in _keys(line.strip() for line in own)]
        keys = [key for key in keys if key.name not in (f"{group}.name", f"{group}.{group}")]
        found.append(GroupChoice(path.stem, summary.removeprefix("# "), keys))
    return found


def known_keys() -> list[str]:
    """Every key that takes a value."""
    keys = [*run_keys(), *(key for group in GROUPS for option in options(group) for key in option.keys)]
    names = [*(f"params.{name}" for name in PARAMETERS), *(key.name for key in keys if key.default)]
    return list(dict.fromkeys(["+sweep", *GROUPS, *names]))


def _lines(path: Path) -> list[str]:
    return [line for line in path.read_text("utf-8").splitlines() if "@package" not in line]


def _keys(lines: Iterable[str]) -> list[Key]:
    """From lines of `key: default  # meaning`, which may be indented under a section."""
    keys: list[Key] = []
    section = ""
    for line in lines:
        setting, _, meaning = f" {line}".partition(" # ")
        name, _, default = (part.strip() for part in setting.partition(":"))
        if name:
            if line.startswith(" "):
                name = section + name
            else:
                section = f"{name}."
            keys.append(Key(name, default.replace('"', ""), meaning))
        elif meaning and keys:  # A comment goes on.
            keys[-1] = keys[-1]._replace(meaning=f"{keys[-1].meaning} {meaning}".strip())
    return keys


def _line(key: Key) -> str:
    setting = f"{key.name}={key.default}" if key.default else key.name
    return f"  {setting:<{_WIDTH - 1}} {key.meaning}".rstrip()
