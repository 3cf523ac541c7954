"""Turn the names in `channel.axes` into roles: sample, user, rx, tx, path or complex."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import TypeAlias

from pipeline.config import literals, shell
from pipeline.errors import ConfigError

Roles: TypeAlias = tuple[str, ...]

# A variable's name that needs no quotes, with its stars and subscripts.
_PLAIN_NAME = re.compile(r"[A-Za-z_*](?:[\w./*-]|[{(][\d:,]+[})])*", re.ASCII)

# Other spellings of a role, most of them Sionna's, each with or without "num_". The link is an uplink.
_SPELLINGS = {
    "user": ("ut",),
    "rx": ("rx_ant", "bs_ant"),
    "tx": ("tx_ant", "ut_ant"),
    "path": ("path", "paths"),
    "complex": ("complex",),
}
# Names that are refused at once. They probably mean a role, and pooling would silently give other results.
_NEAR_MISSES = {
    "user": r".*(user|usr).*|(n_?|num_?)?ues?([\W_\d].*)?|u|k",
    "rx": r"(.*[\W_]|n|num)?rx.*|.*rec(ei|ie)v.*|xr|n_?r",
    "tx": r"(.*[\W_]|n|num)?tx.*|.*transmit.*|xt|n_?t",
}
_MISSPELT = 0.75  # the similarity to a role's name from which a name counts as a slip of the finger
# Words that suggest a role. Such a name is refused unless the axis's length shows that pooling is right.
_SUGGESTIVE = {
    "user": r"ut|terminal|mobile|sender|client",
    "path": r".*path|ray|tap|mpc|delay|lag|pahts?",
    "complex": r"compl.*|cplx|cmplx|real(imag.*)?|imag|imaginary|re|im|reim|ri|iq|i_q|r_i|part|component",
}
# Words that may mean a role, but as well a sample. They are pooled, and the run says so.
_DOUBTFUL = {"user": r"device|station|sta|ms|mt|node", "path": r"cluster"}
_STATIONS = r"bs|base_?station|gnb|enb|ap|site|sector"
# Words for an axis along which the user stays the same.
_TIME = r"t|time[a-z]*|snap(shot)?|packet|(sub)?frame|slot|tti|sym(bol)?|ofdm"
_FREQUENCY = r"f|freq[a-z]*|(sub)?carrier|subc|sc|tone|fft|p?rb|subband"


@dataclass(frozen=True)
class Axis:
    """An entry of `channel.axes`: the name in lower case, and what it stands for."""

    name: str
    role: str


def parse_axes(names: str | Sequence[str] | None) -> tuple[Axis, ...]:
    """Return the axes, or () if none are given. One string may hold the whole list.

    >>> [axis.role for axis in parse_axes("[TX, rx, subcarrier]")]
    ['tx', 'rx', 'sample']
    """
    words = _words(names)
    if not words:
        return ()
    axes = tuple(Axis(word, _role(word, words)) for word in words)
    roles = [axis.role for axis in axes]
    for role, allowed in (("rx", (1,)), ("tx", (0, 1)), ("user", (0, 1)), ("complex", (0, 1))):
        if roles.count(role) not in allowed:
            raise ConfigError(
                f"channel.axes: [{','.join(words)}] names {role} {roles.count(role)} times. Name rx once, "
                "and tx, user and complex at most once."
            )
    return axes


def parse_same_user(
    names: str | Sequence[str] | None, axes: Sequence[Axis], key: str = "same_user"
) -> list[str]:
    """Return the names in `channel.same_user` or a like key, each of which must be that of a pooled axis.

    >>> parse_same_user("Time", parse_axes("drop,rx,tx,time"))
    ['time']
    """
    pooled = dict.fromkeys(a.name for a in axes if a.role == "sample" and a.name not in ("rx", "num_rx"))
    words = list(dict.fromkeys(_words(names)))
    for word in words:
        if axes and word not in pooled:
            raise ConfigError(
                f"channel.{key}: {word!r} is not among the axes that channel.axes pools as samples "
                f"({', '.join(pooled) or 'none'})."
            )
    return words


def parse_subcarriers(name: str | None, axes: Sequence[Axis]) -> str | None:
    """Return the name in `channel.subcarriers`, which must be that of exactly one pooled axis."""
    words = parse_same_user(name, axes, "subcarriers")
    if len(words) > 1 or sum(axis.name in words for axis in axes) > 1:
        raise ConfigError("channel.subcarriers must name one axis, and no other may have that name.")
    return words[0] if words else None


def settle_roles(axes: Sequence[Axis], lengths: Sequence[int]) -> Roles:
    """Return the roles, now that the lengths are known.

    Summing or pooling an axis of length 1 is all the same.
    """
    roles = []
    for axis, length in zip(axes, lengths, strict=True):
        keeps_role = length > 1 or axis.role in ("rx", "tx") or axis.name == "user"
        roles.append(axis.role if keeps_role else "sample")
    return tuple(roles)


def check_pooled_names(axes: Sequence[Axis], lengths: Sequence[int]) -> list[str]:
    """Refuse to pool an axis whose name probably means something else. Return notices for those that may."""
    notices = []
    for axis, length in zip(axes, lengths, strict=True):
        if length == 1 or axis.role != "sample":
            continue
        name = axis.name
        _refuse_to_pool(name, length)
        if _has_word(name, _STATIONS):
            pick = override("select", {name: 0})
            fix = f"If it counts base stations, pick one, as with {pick}. Otherwise write sample"
        elif role := _suggested_role(name, _DOUBTFUL):
            fix = f"Write {role} if that is meant, or sample"
        else:
            continue
        notices.append(f"The axis {name!r} is pooled as samples. {fix} in channel.axes to confirm it.")
    return notices


def suggests_one_place(name: str) -> bool:
    """Tell whether an axis has a name for time or frequency.

    >>> [suggests_one_place(name) for name in ("num_time_steps", "fft_size", "batch_size")]
    [True, True, False]
    """
    return _has_word(name, _TIME) or suggests_frequency(name)


def suggests_frequency(name: str) -> bool:
    """Tell whether an axis has a name for frequency."""
    return _has_word(name, _FREQUENCY)


def override(key: str, value: str | Sequence[str] | Mapping[str, object]) -> str:
    """Return the argument that sets a key of `channel`, ready to paste into a shell.

    >>> print(override("variable", "arr_*"), override("axes", ["rx", "tx"]))
    "channel.variable=arr_*" "channel.axes=[rx,tx]"
    """
    if isinstance(value, Mapping):
        return shell.join(list(literals.overrides(f"channel.{key}", value)))
    is_list = not isinstance(value, str)
    text = ",".join(value) if is_list else str(value)
    if re.search(r"[*{(]", text) and all(map(_PLAIN_NAME.fullmatch, value if is_list else [text])):
        return shell.join([f"channel.{key}=[{text}]" if is_list else f"channel.{key}={text}"])
    return shell.join(list(literals.overrides(f"channel.{key}", value)))


def _words(names: str | Sequence[str] | None) -> list[str]:
    listed = [names] if isinstance(names, str) else list(names or ())
    if len(listed) == 1:
        listed = re.findall(r"""[^][(),;\s'"]+""", listed[0])
    return [name.strip().lower() for name in listed]


def _role(word: str, words: list[str]) -> str:
    bare = word.removeprefix("num_")
    for role, spellings in _SPELLINGS.items():
        if bare in spellings:
            return role
    # Beside rx_ant and tx_ant, Sionna's rx and tx count the base stations and the users.
    if bare in ("rx", "tx") and {f"{bare}_ant", f"num_{bare}_ant"} & set(words):
        return "user" if bare == "tx" else "sample"
    if word in _NEAR_MISSES:
        return word
    for role, pattern in _NEAR_MISSES.items():
        if re.fullmatch(pattern, word) or SequenceMatcher(None, word, role).ratio() >= _MISSPELT:
            raise _looks_like(word, role)
    return "sample"


def _refuse_to_pool(name: str, length: int) -> None:
    if name.removeprefix("num_") == "rx":
        raise ConfigError(
            f"channel.axes: {name!r} counts {length} receivers, but the model has one. In a downlink file "
            "they are the users: write user, tx for their antennas and rx for the base station's. "
            f"If they are base stations, pick one: type {override('select', {name: 0})}"
        )
    role = _suggested_role(name, _SUGGESTIVE)
    if role and (role != "complex" or length == 2):
        raise _looks_like(name, role)


def _suggested_role(name: str, patterns: dict[str, str]) -> str | None:
    return next((role for role, pattern in patterns.items() if _has_word(name, pattern)), None)


def _has_word(name: str, pattern: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(n|num)?({pattern})s?(idx|index)?(?![a-z])", name))


def _looks_like(name: str, role: str) -> ConfigError:
    return ConfigError(
        f"channel.axes: {name!r} looks like {role!r}. Write {role} if that is meant, "
        "or sample to pool the axis as samples."
    )
