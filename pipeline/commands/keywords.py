"""The keywords of `pipeline.run`, with a name in place of each function or object."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pipeline.config.parameters import PLUGIN_SECTIONS
from pipeline.planning.channel import MODELS
from pipeline.plugins import passed


def with_names(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """What is no plug-in in a valid form is left to the checks of the config.

    >>> import anoncore
    >>> with_names({"channel": anoncore.Rician(3), "codes": {"mine": anoncore.LDPC}})
    {'channel': {'name': 'rician', 'k_factor': 3}, 'codes': {'mine': {'_target_': 'anoncore.LDPC'}}}
    """
    named = dict(keywords)
    for section in PLUGIN_SECTIONS:
        if isinstance(specs := named.get(section), Mapping):
            named[section] = {name: _spec(f"{section}.{name}", given) for name, given in specs.items()}
    if (channel := named.get("channel")) is not None:
        built_in = next((name for name, model in MODELS.items() if type(channel) is model), None)
        named["channel"] = (
            {"name": built_in, **dataclasses.asdict(channel)} if built_in else _spec("channel", channel)
        )
    return named


def _spec(key: str, given: Any) -> Any:
    if isinstance(given, Mapping) and not callable(given):
        target = given.get("_target_")
        return given if _is_data(target) else {**given, "_target_": passed.name_for(key, target)}
    return given if _is_data(given) else {"_target_": passed.name_for(key, given)}


def _is_data(value: Any) -> bool:
    return isinstance(value, str | int | float | list | tuple | None) and not callable(value)
