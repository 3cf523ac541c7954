"""Pick the variable to read, or say what the file holds and what to type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.channel_files import layout
from pipeline.channel_files.axes import Roles
from pipeline.channel_files.guesses import guess_readings, runnable
from pipeline.channel_files.hints import variable_override
from pipeline.channel_files.variable import Catalogue, Variable, complex_variable
from pipeline.config.shell import printable
from pipeline.errors import ConfigError

_MAX_LISTED = 20
_MAX_SUGGESTED = 8
_QUOTED_PAIR = re.compile(r"\[\s*([\w./-]+)\s*,\s*([\w./-]+)\s*\]")
_IMAGINARY_FOR = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}


@dataclass(frozen=True)
class Choice:
    """What `channel.variable` selects: one variable, or the real and the imaginary part as one."""

    names: tuple[str, ...]
    variable: Variable


@dataclass(frozen=True)
class Selector:
    """Chooses among the variables of one of `n_files` files. `roles` is () if no axes were given."""

    catalogue: Catalogue
    roles: Roles
    n_files: int

    def select(self, names: Sequence[str]) -> Choice:
        """The named variable, or the only usable one. Also refuses missing axes, to show its shape."""
        if len(names) == 1 and (pair := _QUOTED_PAIR.fullmatch(names[0])):
            names = pair.groups()
        if len(names) > 2:
            raise ConfigError("channel.variable takes one name, or two as [real part,imaginary part].")
        parts = [self._find(name) for name in names] or [self._only_variable()]
        if len(parts) == 2 and (fault := _fault_as_parts(*parts)):
            raise self._refusal(f"channel.variable: {fault}", self.catalogue(None))
        choice = _choice(*parts)
        if not self.roles:
            problem = "channel.axes is needed: name each axis, in the file's order."
            raise self._refusal(problem, parts, "The variable is")
        return choice

    def fit(self, choice: Choice, roles: Roles) -> layout.Layout:
        """The layout of the chosen variable. If the roles do not fit, the error suggests some that do."""
        try:
            return layout.fit_layout(choice.variable, roles, self.n_files)
        except layout.Misfit as misfit:
            raise ConfigError(_lines(f"channel.axes: {misfit}", *self.guesses([choice]))) from None

    def guesses(self, choices: Sequence[Choice]) -> list[str]:
        """Lines that suggest readings, and say that they are guesses."""
        choices = choices[:_MAX_LISTED]
        each = max(1, _MAX_SUGGESTED // len(choices))
        offers = [
            [f"  for {reading}:", f"    {variable_override(*choice.names)} {reading.overrides()}"]
            for choice in choices
            for reading in guess_readings(choice.variable, self.n_files)[:each]
        ]
        if not offers:
            return [
                "No reading suggests itself: it takes at least two receive antennas and two samples or "
                f"users, in at most {layout.MAX_BYTES / 2**30:g} GiB as complex128."
            ]
        return [
            ("Several readings can run. These are guesses" if len(offers) > 1 else "This is a guess")
            + " from the lengths alone, so check with the data's source. rx is the base station's antennas "
            "and tx one user's; an axis of rays or taps must be named path.",
            *(line for offer in offers for line in offer),
        ]

    def _only_variable(self) -> Variable:
        variables = self.catalogue(None)
        usable = [variable for variable in variables if variable.blocks]
        # Struct arrays beside one plain variable mostly hold its metadata.
        plain = [variable for variable in usable if not variable.gathered]
        if len(usable) == 1 or (len(plain) == 1 and self.roles):
            return (plain or usable)[0]
        if not usable:
            raise self._refusal("channel.path: the file has no usable variable.", variables)
        problem = f"channel.variable is needed: the file has {len(usable)} usable variables."
        raise self._refusal(problem, variables)

    def _find(self, name: str) -> Variable:
        problem = "is not an array in the file"
        for spelling in dict.fromkeys((name, name.lstrip("/"))):
            for variable in self.catalogue(spelling):
                if variable.name == spelling or variable.nameless:
                    if variable.blocks:
                        return variable
                    problem = f"cannot hold channels ({variable.description})"
        raise self._refusal(f"channel.variable: {name!r} {problem}.", self.catalogue(None))

    def _refusal(
        self, problem: str, variables: list[Variable], heading: str = "The file holds"
    ) -> ConfigError:
        lines = [f"{problem} {heading}:" if variables else f"{problem} The file holds nothing."]
        listed = sorted(variables, key=lambda variable: (not variable.blocks, variable.real))[:_MAX_LISTED]
        lines += [f"  {v.name}: {v.description}{'' if v.blocks else ' (not usable)'}" for v in listed]
        if len(variables) > len(listed):
            lines.append(f"  and {len(variables) - len(listed)} more")
        return ConfigError(_lines(*lines, *self._advice(_choices(variables))))

    def _advice(self, choices: list[Choice]) -> list[str]:
        if not choices:
            return ["Save the channels as a full numeric array, or in MATLAB as cells or structs of such."]
        fitting = [
            f"  {variable_override(*choice.names)} {reading.overrides()}"
            for choice in choices
            if self.roles and (reading := runnable(choice.variable, self.roles, self.n_files))
        ]
        if fitting:
            return [
                "Your axes fit each of these:" if len(fitting) > 1 else "Type:",
                *fitting[:_MAX_SUGGESTED],
            ]
        return self.guesses(choices)


def _choice(*parts: Variable) -> Choice:
    return Choice(tuple(part.name for part in parts), complex_variable(*parts) if parts[1:] else parts[0])


def _choices(variables: list[Variable]) -> list[Choice]:
    """What to offer: no part without its other half, and nothing real if there is complex data."""
    single = {variable.name: variable for variable in variables if variable.blocks}
    pairs = []
    for real in list(single.values()):
        for name in _imaginary_names(real.name):
            if {real.name, name} <= single.keys() and not _fault_as_parts(real, single[name]):
                pairs.append(_choice(single.pop(real.name), single.pop(name)))
    choices = pairs + [_choice(variable) for variable in single.values()]
    return [choice for choice in choices if not choice.variable.real] or choices


def _imaginary_names(name: str) -> list[str]:
    """What the imaginary part might be called, if `name` is the real part.

    >>> _imaginary_names("coeff_Re")[0]
    'coeff_Im'
    """
    return [
        name[: match.start()] + _in_case_of(match[0], imaginary) + name[match.end() :]
        for real, spellings in _IMAGINARY_FOR.items()
        for match in re.finditer(real, name, re.IGNORECASE)
        for imaginary in spellings
    ]


def _in_case_of(model: str, word: str) -> str:
    return word.upper() if model.isupper() else word.title() if model.istitle() else word


def _fault_as_parts(real: Variable, imag: Variable) -> str:
    """Why two variables are not a real and an imaginary part, or ""."""
    both = f"{real.name!r} and {imag.name!r}"
    if real.name == imag.name or not (real.real and imag.real):
        return f"{both} must be two different real arrays, the real and the imaginary part."
    if [(b.shape, b.place) for b in real.blocks] != [(b.shape, b.place) for b in imag.blocks]:
        return f"{both} differ in shape, so they are not the parts of one array."
    if real.name in _imaginary_names(imag.name):
        return f"{both} are in the wrong order: the real part comes first."
    return ""


def _lines(*lines: str) -> str:
    return "\n".join(map(printable, lines))
