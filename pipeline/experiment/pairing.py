"""Keys that step together: `paired`."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.config.checks import text
from pipeline.errors import ConfigError
from pipeline.experiment.grid import SWEEP, Option, Steps


def groups(key: str, value: Any) -> list[list[str]]:
    """The checked value of `paired`. One group may stand without the outer list."""
    given = [value] if isinstance(value, list) and value and all(isinstance(v, str) for v in value) else value
    if not isinstance(given, list) or not all(isinstance(group, list) and len(group) > 1 for group in given):
        raise ConfigError(
            f"{key} must list groups of two or more keys, such as [[n_rx,n_tx]], not {value!r}."
        )
    return [[text(key, name) for name in group] for group in given]


def split(config: Mapping[str, Any]) -> tuple[dict[str, Any], list[Steps]]:
    """The config with each value of a paired list once, and how each group steps through those.

    >>> given = {"params": {"n_rx": [8, 8, 12], "n_tx": [4, 6, 6]}, "paired": [["n_rx", "params.n_tx"]]}
    >>> config, steps = split(given)
    >>> config["params"], steps
    ({'n_rx': [8, 12], 'n_tx': [4, 6]}, [{'n_rx': [0, 0, 1], 'n_tx': [0, 1, 1]}])
    """
    if not config.get("paired"):
        return dict(config), []
    distinct = copy.deepcopy(dict(config))
    lists, every_steps, seen = _lists(distinct), [], set[str]()
    for group in config["paired"]:
        steps: Steps = {}
        for key in group:
            if key not in lists:
                raise ConfigError(f"paired names {key}, which is not a key with a list of values here.")
            name, values = lists[key]
            if name in seen:
                raise ConfigError(f"paired names {name} twice. Put all keys that step with it in one group.")
            seen.add(name)
            once = [value for position, value in enumerate(values) if value not in values[:position]]
            steps[name], values[:] = [once.index(value) for value in values], once
        _check_steps(steps)
        every_steps.append(steps)
    return distinct, every_steps


def _lists(config: Mapping[str, Any]) -> dict[str, tuple[str, list[Any]]]:
    """Each list and its coordinate's name, by its whole key and by that name."""
    found = [
        (f"{section}.{name}", name, values)
        for section in ("params", "channel")
        for name, values in config.get(section, {}).items()
    ]
    for section, plugins in config.items():
        for plugin, spec in plugins.items() if isinstance(plugins, dict) else ():
            if isinstance(spec, dict) and isinstance(spec.get(SWEEP), dict):
                options = {Option(section, plugin, name): values for name, values in spec[SWEEP].items()}
                found += [(option.key, option.coordinate, values) for option, values in options.items()]
    return {alias: (name, v) for key, name, v in found if isinstance(v, list) for alias in (key, name)}


def _check_steps(steps: Mapping[str, Sequence[int]]) -> None:
    if len({len(indices) for indices in steps.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(indices)}" for name, indices in steps.items())
        raise ConfigError(f"Paired keys need equally many values, but {lengths}.")
    rows = list(zip(*steps.values(), strict=True))
    for row, times in Counter(rows).most_common(1):
        if times > 1:
            raise ConfigError(
                f"Step {rows.index(row) + 1} of the paired keys {', '.join(steps)} comes again later. "
                "List each combination once."
            )
