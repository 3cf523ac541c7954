"""What a run computes, as plain data: all that a store records, and nothing that executes."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from anoncore.arrays import Booleans
from anoncore.sweeps import Dependence
from pipeline.config.parameters import PARAMETERS
from pipeline.config.parameters import PLUGIN_SECTIONS as PLUGIN_SECTIONS
from pipeline.experiment import dependence, pairing
from pipeline.experiment.grid import SWEEP, Grid, Option
from pipeline.experiment.outcomes import CHECKS, OUTCOMES, Depends, Outcome, Scope, metric_outcome
from pipeline.experiment.shard import Shard
from pipeline.experiment.tally import Tally
from pipeline.released import changes

Specs = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class StopRule:
    errors: int | None = None
    relative_width: float | None = None
    metric: str = "both"
    below: float | None = None

    @property
    def active(self) -> bool:
        return (self.errors, self.relative_width, self.below) != (None, None, None)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    grid: Grid
    seed: int
    solver: str
    trials: int  # of a shard, its own
    shard: Shard | None = None
    stop: StopRule
    impossible: str = "refuse"
    channel: Mapping[str, Any]  # its keys that are not axes
    plugins: Mapping[str, Specs]  # by section and name: those in use, without their swept options
    sources: Specs  # by config key, facts about the file or code it names
    # Other rules with `below` that have ended some of a store's trials, in earlier runs or in merged parts.
    earlier_stops: tuple[StopRule, ...] = field(default=(), compare=False)
    name: str = field(default="", compare=False)
    notices: tuple[str, ...] = field(default=(), compare=False)  # what the run printed at its start

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Those that the results show."""
        taken = {*self.grid.axes, *(name for metric in self._metrics for name in metric.variables)}
        return (*(o for o in self._ours if not o.gives_way or taken.isdisjoint(o.variables)), *self._metrics)

    @cached_property
    def tally(self) -> Tally:
        return Tally(self.grid, (*self._ours, *CHECKS, *self._metrics))

    @cached_property
    def _ours(self) -> list[Outcome]:
        return [outcome for outcome in OUTCOMES if outcome.scope is not Scope.CODED or self.coded.any()]

    @cached_property
    def coded(self) -> Booleans:
        """The cells whose link has a code, in the layout of the counts."""
        return self.grid.by_cell(self.grid.settings("code") != "none")

    @cached_property
    def _metrics(self) -> list[Outcome]:
        names = sorted(self.plugins["metrics"])
        return [metric_outcome(name, self.sources[f"metrics.{name}"]["uses_noise"]) for name in names]

    @cached_property
    def exact(self) -> Booleans:
        """The cells in which the detector should be the Bayes rule, in the layout of the counts."""
        exact = dependence.exact_cells(self.grid, self.sources)
        return np.asarray(self.grid.by_cell(exact) & self.grid.on_steps)

    @property
    def stops_below(self) -> list[StopRule]:
        """Every rule with `below` that the trials have followed."""
        return [rule for rule in (*self.earlier_stops, self.stop) if rule.below is not None]

    def continuing(self, stored: Self) -> Self:
        """This experiment, for trials that include those of another."""
        rules = dict.fromkeys([*self.earlier_stops, *stored.stops_below])
        return replace(self, earlier_stops=tuple(rule for rule in rules if rule != self.stop))

    @property
    def targets(self) -> list[str]:
        """The code that running this experiment would import."""
        specs = [self.channel, *(spec for section in self.plugins.values() for spec in section.values())]
        return [spec["_target_"] for spec in specs if "_target_" in spec]

    @cached_property
    def _dependence(self) -> Dependence:
        return dependence.of_grid(self.grid, self.sources)

    def inner_axes(self, depends: Depends) -> tuple[str, ...]:
        """The axes after the design point's along which an outcome may vary in this experiment."""
        return dependence.inner_axes(self.grid, self._dependence, depends)

    def config(self) -> dict[str, Any]:
        """The resolved config, without where it runs or is stored."""
        grid = self.grid
        plugins = {
            section: {name: dict(spec) for name, spec in specs.items()}
            for section, specs in self.plugins.items()
        }
        for coordinate, option in grid.options.items():
            plugins[option.section][option.plugin].setdefault(SWEEP, {})[option.name] = grid.as_typed(
                coordinate
            )
        unusual: dict[str, Any] = (
            {"paired": [list(group.names) for group in grid.groups]} if grid.groups else {}
        )
        if self.impossible != "refuse":
            unusual["impossible"] = self.impossible
        if self.shard:
            unusual |= {
                "trials": self.shard.total,
                "shard": {"index": self.shard.number, "count": self.shard.among},
            }
        return {
            "params": {name: grid.as_typed(name) for name in grid.axes if grid.is_parameter(name)},
            "channel": {**self.channel, **{name: grid.as_typed(name) for name in grid.channel_axes}},
            **plugins,
            "trials": self.trials,
            "seed": self.seed,
            "solver": self.solver,
            "stop": dict(vars(self.stop)),
        } | unusual

    @classmethod
    def from_config(cls, config: Mapping[str, Any], axes: list[str], sources: Mapping[str, Any]) -> Self:
        """From a stored `config` and the names of its axes. What came after it was stored has its default."""
        config, paired = pairing.split(config)
        channel_axes = {name: config["channel"][name] for name in axes[: axes.index("n_users")]}
        plugins = {section: config.get(section, {}) for section in PLUGIN_SECTIONS}
        return cls(
            grid=Grid.of(channel_axes, config["params"], swept_options(plugins), paired),
            channel={key: value for key, value in config["channel"].items() if key not in channel_axes},
            stop=StopRule(**config["stop"]),
            plugins=without_swept_options(plugins),
            sources=sources,
            **{key: config[key] for key in ("seed", "solver", "impossible") if key in config},
            **share_of(config),
        )

    def fixed(self) -> dict[str, Any]:
        """By config key, everything beside the grid that decides the numbers."""
        facts: dict[str, Any] = {"seed": self.seed, "solver": self.solver}
        facts |= {f"channel.{key}": value for key, value in self.channel.items() if key != "path"}
        for section, specs in self.plugins.items():
            facts |= {f"{section}.{name}": dict(spec) for name, spec in specs.items()}
        for key, source in self.sources.items():
            facts[key + _CONTENT] = source["sha256"]
            if files := changes.inputs(source):
                facts[key + _FILES] = files
            if source.get("corrections"):
                facts[key + _CORRECTIONS] = list(source["corrections"])
        return facts

    def digest(self) -> str:
        """A short name for the experiment, whatever its trials, shard and stop rule."""
        grid = self.grid
        unused = {
            name
            for name, parameter in PARAMETERS.items()
            if parameter.later and grid.is_parameter(name) and grid.as_typed(name) == parameter.default
        }
        axes = {name: _numeric(axis) for name, axis in grid.axes.items() if name not in unused}
        described = json.dumps([self.fixed(), axes, grid.dims, *map(_numeric, grid.groups)], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:10]

    def differences(self, stored: Self) -> list[str]:
        """Why this experiment neither is the stored one nor extends it."""
        mine, theirs = self.fixed(), stored.fixed()
        keys = theirs.keys() | {key for key in mine if key.startswith(("channel", "impairments"))}
        plugins = sorted((self.sources.keys() & stored.sources.keys()) - {"channel.path"})
        keys -= {key + end for key in plugins for end in (_CONTENT, _FILES)}
        found = [
            line for key in plugins for line in changes.changes(key, stored.sources[key], self.sources[key])
        ]
        found += [
            _explain(key, theirs.get(key), mine.get(key))
            for key in sorted(keys)
            if mine.get(key) != theirs.get(key)
        ]
        for name, grid in (
            dict.fromkeys(stored.grid.axes, stored.grid) | dict.fromkeys(self.grid.axes, self.grid)
        ).items():
            have, want = stored.grid.axes.get(name, ()), self.grid.axes.get(name, ())
            option = grid.options.get(name)
            is_new_plugins = option and option.plugin not in stored.plugins[option.section] and not have
            if have and want and stored.grid.key(name) != self.grid.key(name):
                found.append(f"{name}: stored as {stored.grid.key(name)}, asked as {self.grid.key(name)}")
            elif not is_new_plugins and (not have or not set(have) <= set(want)):
                found.append(f"{grid.key(name)}: stored {list(have)}, asked {list(want)}")
        for section, name in (
            (s, n) for s, specs in self.plugins.items() for n in specs if n not in stored.plugins[s]
        ):
            if any(p.plugins == section and name in stored.grid.values(p.name) for p in PARAMETERS.values()):
                found.append(f"{section}.{name}: the store's {name} is the built-in one")
        if self.shard != stored.shard:
            found.append(
                f"shard, trials: stored {stored.shard or 'no shard'}, asked {self.shard or 'no shard'}"
            )
        return found or self._dropped_steps(stored)

    def _dropped_steps(self, stored: Self) -> list[str]:
        """The groups that leave out a combination of values which the stored experiment has."""
        found, old = [], stored.grid
        for group in self.grid.groups:
            names = [name for name in old.axes if name in group.names]
            others = tuple(position for position, name in enumerate(old.axes) if name not in names)
            kept = set(zip(*map(group.column, names), strict=True))
            for indices in np.argwhere(old.on_steps.reshape(old.sizes).any(others)) if names else ():
                row = {name: old.axes[name][position] for name, position in zip(names, indices, strict=True)}
                if tuple(row.values()) not in kept:
                    values = ", ".join(f"{name}={value}" for name, value in row.items())
                    found.append(f"paired: stored {values}, which is not among the steps asked")
                    break
        return found


def share_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """An experiment's `trials` and `shard`, from a checked config."""
    keys = config.get("shard", {"count": 1})
    shard = Shard(keys["index"], keys["count"], config["trials"]) if keys["count"] > 1 else None
    return {"trials": len(shard.trials) if shard else config["trials"], "shard": shard}


def _numeric(value: Any) -> Any:
    """With every number as a float, so that 1 and 1.0 give one name."""
    if isinstance(value, tuple):
        return list(map(_numeric, value))
    return value if isinstance(value, str) else float(value)


_CONTENT, _FILES, _CORRECTIONS = " (content)", " (files)", " (corrections)"


def _explain(key: str, stored: Any, asked: Any) -> str:
    if key.endswith(_CONTENT) and stored and asked:
        return f"{key}: the file has changed since the stored trials ran"
    if key.endswith(_CORRECTIONS):
        return (
            f"{key}: the channels are now read differently ({', '.join(asked or stored)}). Trials from the "
            "earlier, wrong reading cannot be added to corrected ones"
        )
    return f"{key}: stored {stored}, asked {asked}"


def swept_options(plugins: Mapping[str, Specs]) -> dict[Option, Any]:
    return {
        Option(section, plugin, name): values
        for section, specs in plugins.items()
        for plugin, spec in specs.items()
        for name, values in spec.get(SWEEP, {}).items()
    }


def without_swept_options(plugins: Mapping[str, Specs]) -> dict[str, Specs]:
    return {
        section: {name: {k: v for k, v in spec.items() if k != SWEEP} for name, spec in specs.items()}
        for section, specs in plugins.items()
    }


def to_json(value: Any) -> str:
    """Standard JSON. It has no word for infinity, but 1e999 reads as that."""
    marked = json.dumps(_mark_infinities(value))
    return marked.replace(f'"{_INFINITY}"', "1e999").replace(f'"-{_INFINITY}"', "-1e999")


_INFINITY = "<infinity>"


def _mark_infinities(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _mark_infinities(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_mark_infinities(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return _INFINITY if value > 0 else f"-{_INFINITY}"
    return value
