"""Resolving each `${...}` of a config once, within the limits.

OmegaConf resolves a key anew wherever it is used, so ten keys that each use the last one ten times take 10¹⁰
steps. Here a call of our resolver stands in for every interpolation. When the key is first read, the resolver
lets OmegaConf resolve the original, measures the result and remembers it.
"""

import functools
from typing import Any, NamedTuple

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config import limits, literals
from pipeline.errors import ConfigError

_RESOLVER = "anonymous_precoding.once"
_SHOWN_CHARACTERS = 60  # enough to find an interpolation in its file


class _Interpolation(NamedTuple):
    section: DictConfig | ListConfig
    key: Any  # a name, or a position in a list
    text: str


def resolved(config: DictConfig, budget: limits.Budget) -> Any:
    """Return the config as plain values. OmegaConf's resolvers are global, so the caller holds `HYDRA_LOCK`.

    >>> resolved(OmegaConf.create({"a": ["${b}", "${b}!"], "b": "${c}", "c": 1}), limits.Budget())
    {'a': [1, '1!'], 'b': 1, 'c': 1}
    """
    found = _interpolations(config, OmegaConf.to_container(config))
    under_way: list[int] = []

    @functools.cache
    def resolve_once(number: int) -> Any:
        section, key, text = found[number]
        source = f"The interpolation {text[:_SHOWN_CHARACTERS]!r}"
        under_way.append(number)
        section[key] = text
        try:
            if len(under_way) > limits.MAX_DEPTH:
                raise ConfigError(f"{source} {limits.TOO_DEEP}")
            value = section[key]
            plain = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
        finally:
            section[key] = _stand_in(under_way.pop())
        budget.add_resolved(source, plain)
        if OmegaConf.is_config(value):  # A resolved copy is much quicker to read again.
            return OmegaConf.create(literals.uninterpolated(plain), flags={"allow_objects": True})
        return value

    for number, (section, key, _) in enumerate(found):
        section[key] = _stand_in(number)
    OmegaConf.register_new_resolver(_RESOLVER, resolve_once)
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        for cause in limits.causes(error):
            if isinstance(cause, ConfigError):
                raise cause from None
        raise
    finally:
        OmegaConf.clear_resolver(_RESOLVER)


def _stand_in(number: int) -> str:
    return "${" + f"{_RESOLVER}:{number}" + "}"


def _interpolations(section: DictConfig | ListConfig, plain: Any) -> list[_Interpolation]:
    """Find the interpolations within a section, whose unresolved values are `plain`."""
    found = []
    for key, value in plain.items() if isinstance(plain, dict) else enumerate(plain):
        if isinstance(value, dict | list):
            found += _interpolations(section[key], value)
        elif isinstance(value, str) and OmegaConf.is_interpolation(section, key):
            found.append(_Interpolation(section, key, value))
    return found
