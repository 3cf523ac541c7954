"""Find what `channel.variable` names, or list what the file holds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeline.channel_files.axes import override
from pipeline.channel_files.clues import known_layouts
from pipeline.channel_files.variable import Catalogue, Variable, complex_variable, gather
from pipeline.config.shell import printable
from pipeline.errors import ConfigError

_MAX_LISTED = 20
_MIN_SERIES = 4  # numbered names from which a listing shows one pattern
_NAME = r"\s*((?:[\w./*-]|[{(][\d:,]+[})])+)\s*"
_QUOTED_PAIR = re.compile(rf"\[{_NAME},{_NAME}\]")
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Choice:
    """What `channel.variable` selects: one variable, or the real and the imaginary part as one."""

    key: str | list[str]  # the value of channel.variable that selects it
    variable: Variable


def select(catalogue: Catalogue, key: str | Sequence[str] | None, has_axes: bool) -> Choice:
    """Return the named variable, or else the only usable one."""
    names = [key] if isinstance(key, str) and key else list(key or ())
    if len(names) == 1 and (pair := _QUOTED_PAIR.fullmatch(names[0])):
        names = list(pair.groups())
    if len(names) > 2:
        raise ConfigError("channel.variable takes one name, or two as [real part,imaginary part].")
    parts = [_find(catalogue, name) for name in names] or [_only_variable(catalogue(None), has_axes)]
    if len(parts) == 2 and (fault := _fault_as_parts(*parts)):
        raise _refusal(f"channel.variable: {fault}", catalogue(None))
    return _choice(*parts)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts the numbers in names by their values.

    >>> sorted(["drop10", "drop2"], key=natural_order)
    ['drop2', 'drop10']
    """
    pieces = re.split(r"([0-9]+)", name)  # text and numbers alternate
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], name


def _choice(first: Variable, imag: Variable | None = None) -> Choice:
    return (
        Choice([first.name, imag.name], complex_variable(first, imag)) if imag else Choice(first.name, first)
    )


def _only_variable(variables: list[Variable], has_axes: bool) -> Variable:
    usable = [variable for variable in variables if variable.blocks]
    # Struct arrays beside one plain variable mostly hold its metadata.
    plain = [variable for variable in usable if not variable.gathered]
    if len(usable) == 1 or (len(plain) == 1 and has_axes):
        return (plain or usable)[0]
    if not usable:
        raise _refusal("channel.path: the file has no array of numbers to read.", variables)
    raise _refusal(f"channel.variable is needed: the file has {len(usable):,} usable variables.", variables)


def _find(catalogue: Catalogue, name: str) -> Variable:
    spellings = dict.fromkeys((name, name.lstrip("/")))
    named = (v for spelt in spellings for v in catalogue(spelt) if v.name == spelt or v.nameless)
    found = next(named, None) or _match(name.lstrip("/"), catalogue(None))
    if found and found.blocks:
        return found
    problem = f"cannot hold channels ({found.description})" if found else "is not an array in the file"
    raise _refusal(f"channel.variable: {name!r} {problem}.", catalogue(None))


def _match(pattern: str, variables: list[Variable]) -> Variable | None:
    """Return the arrays whose names fit, with * for any text, as the cells of one variable."""
    fits = re.compile("(.*)".join(map(re.escape, pattern.split("*")))).fullmatch
    found = sorted(
        (v for v in variables if fits(v.name) and not v.empty), key=lambda v: natural_order(v.name)
    )
    if not found:
        return None
    for variable in found:
        if not variable.blocks:
            return Variable(pattern, f"{len(found):,} entries; {variable.name} is {variable.description}")
    pooled = gather(pattern, (len(found),), f"{len(found):,} arrays", dict(enumerate(found)))
    return replace(pooled, matches=tuple(match.groups() for v in found if (match := fits(v.name))))


def _fault_as_parts(real: Variable, imag: Variable) -> str:
    """Say why two variables are not a real and an imaginary part, or return ""."""
    both = f"{real.name!r} and {imag.name!r}"
    if real.name == imag.name or not (real.real and imag.real):
        return f"{both} must be two different real arrays, the real and the imaginary part."
    if real.matches != imag.matches:
        return f"{both} do not pair up: the * must stand for the same names in each."
    if [(b.shape, b.cell_index) for b in real.blocks] != [(b.shape, b.cell_index) for b in imag.blocks]:
        return f"{both} differ in shape, so they are not the parts of one array."
    if _named_as_parts(imag.name, real.name):
        return f"{both} are in the wrong order: the real part comes first."
    return ""


def _named_as_parts(real: str, imag: str) -> bool:
    real, imag = real.lower(), imag.lower()
    return any(
        real[: found.start()] + second + real[found.end() :] == imag
        for first, second in _PARTS
        for found in re.finditer(first, real)
    )


def _refusal(problem: str, variables: list[Variable]) -> ConfigError:
    """Return the problem, and a listing that starts with the likeliest variables."""
    entries = sorted(_with_patterns(variables), key=lambda variable: (not variable.blocks, variable.real))
    listed = entries[:_MAX_LISTED]
    lines = [f"{problem} The file holds{':' if listed else ' nothing.'}"]
    lines += [f"  {v.name}: {v.description}{'' if v.blocks else ' (not usable)'}" for v in listed]
    if len(entries) > len(listed):
        lines.append(f"  and {len(entries) - len(listed):,} more")

    usable = [variable for variable in listed if variable.blocks]
    pairs = [(a, b) for a in usable for b in usable if _named_as_parts(a.name, b.name)]
    choices = [_choice(*pair) for pair in pairs if not _fault_as_parts(*pair)] + list(map(_choice, usable))
    offers = [line for choice in choices for line in known_layouts(choice.variable, choice.key)]
    if choices and not offers:
        offers = ["Name one, as in:", f"  {override('variable', choices[0].key)}"]
    return ConfigError("\n".join(map(printable, lines + offers)))


def _with_patterns(variables: list[Variable]) -> list[Variable]:
    """Return the variables, with one pattern in place of each series of numbered names."""
    series = defaultdict(list)
    for variable in variables:
        series[re.sub(r"[0-9]+", "*", variable.name)].append(variable)
    entries = []
    for pattern, members in series.items():
        pooled = _match(pattern, variables) if len(members) >= _MIN_SERIES else None
        entries += [pooled] if pooled else members
    return entries
