"""Arguments that are no `key=value`, or that a shell has cut apart. Each gets the cause and the form."""

import difflib
import itertools
import re
from collections.abc import Collection, Sequence

from pipeline.config import shell
from pipeline.errors import ConfigError

_FLAG = re.compile(r"--?[A-Za-z]")  # and not a negative number
_SETTING = re.compile(r"[+~]*[\w.,/@]+=|~|'.*=")


def refuse(
    words: Sequence[str], unknown: Sequence[str], overrides: Sequence[str], commands: Collection[str]
) -> None:
    """Refuse the `unknown` words, and those of the `overrides` that the shell or a space has cut apart."""
    for flag in filter(_FLAG.match, unknown):
        name, equals, value = flag.partition("=")
        values = [value] if equals else _values_after(words, flag)
        raise ConfigError(f"{name} is not an option. {_as_setting(name.lstrip('-'), values)}")
    for word in [*overrides, *unknown]:
        key, equals, _ = word.partition("=")
        rest = _values_after(words, word)
        if not equals and not word.startswith("~"):
            raise ConfigError(f"Cannot read the argument {word!r}. {_bare_word(word, rest, commands)}")
        if rest:
            raise ConfigError(
                f"Cannot read the argument {' '.join([word, *rest])!r}. A space ends an argument: put the "
                'whole of it in double quotes, and a list\'s items between commas, as in "key=[10,20]".'
            )
        parts = [other.partition("=")[2] for other in overrides if other.startswith(f"{key}=")]
        if len(parts) > 1 and all(re.match(r"(start|stop|step|num|log):", part) for part in parts):
            whole = shell.join([f"{key}={{{','.join(parts)}}}"])
            raise ConfigError(f"The shell has taken the braces of {key} apart. Quote it: {whole}")


def _values_after(words: Sequence[str], word: str) -> list[str]:
    """The words that follow one, up to the next setting or option."""
    later = words[words.index(word) + 1 :] if word in words else []
    return list(itertools.takewhile(lambda each: not (_SETTING.match(each) or _FLAG.match(each)), later))


def _bare_word(word: str, rest: Sequence[str], commands: Collection[str]) -> str:
    from pipeline.config.sweep_file import shipped

    if word in shipped() or word.lower().endswith((".yaml", ".yml")):
        return f"For a sweep, write {shell.join([f'+sweep={word}'])}"
    if word.rstrip("/\\").endswith(".zarr") or difflib.get_close_matches(word, commands, 1, cutoff=0.7):
        return f"A command comes first, and is one of: {', '.join(commands)}."
    return _as_setting(word, [value for part in rest if (value := part.lstrip("="))])


def _as_setting(name: str, values: Sequence[str]) -> str:
    from pipeline.commands.help import known_keys

    name = name.replace("-", "_").lower()
    keys = [key for key in known_keys() if name in (key, key.rsplit(".")[-1].lstrip("+"))]
    if len(keys) != 1 and name not in keys:
        return "Settings are written key=value; --help lists the keys."
    value = values[0] if len(values) == 1 else "VALUE"
    return f"Write {shell.join([f'{name if name in keys else keys[0]}={value}'])}"
