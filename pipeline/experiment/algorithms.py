"""The replaceable stages of an experiment: the built-ins, and the user's own."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from anoncore.coding.ldpc import LDPC
from anoncore.detection.detectors import DETECTORS, BlockByBlock, PointByPoint
from anoncore.precoding.aliases import ALIAS_RULES, OwnRule
from anoncore.precoding.interface import traits_of
from anoncore.precoding.precoders import PRECODERS
from anoncore.trial.metrics import Metric
from pipeline.config.checks import axis, flag, mapping, number, text
from pipeline.config.parameters import PARAMETERS, Parameter
from pipeline.errors import ConfigError
from pipeline.experiment import plugins
from pipeline.experiment.grid import SWEEP, Grid, Option, Variant
from pipeline.experiment.outcomes import LATER_VARIABLES, VARIABLES, metric_outcome
from pipeline.experiment.plugins import Plugin
from pipeline.experiment.probes import reads_noise
from pipeline.experiment.record import PLUGIN_SECTIONS, Specs


class _Section(NamedTuple):
    """A kind of plug-in."""

    n_arguments: int
    built_in: Mapping[str, Any]  # None stands for no such stage
    adapt: Callable[[Plugin], Any] = lambda plugin: plugin  # to what the trial takes
    is_swept: bool = True


_SECTIONS = {
    "precoders": _Section(1, PRECODERS),
    "detectors": _Section(4, DETECTORS, lambda plugin: BlockByBlock(PointByPoint(plugin))),
    "alias_rules": _Section(3, ALIAS_RULES, OwnRule, is_swept=False),
    "receivers": _Section(1, {"linear": None}),
    "radios": _Section(2, {"ideal": None}),
    "codes": _Section(2, {"none": None, "ldpc": LDPC}),
    "metrics": _Section(1, {}),
}
CHOSEN_BY = {parameter.plugins: name for name, parameter in PARAMETERS.items() if parameter.plugins}
_LATER_BUILT_INS = {"group", "soft_group", "genie"}  # A plug-in may have had such a name first, and keeps it.
# A metric or a swept option may have had a later parameter's name first. These it could never have.
_NEVER_FREE = (*(name for name, p in PARAMETERS.items() if not p.later), "masking", "evm", "n_blocks")
MAX_OPTIONS = 12  # NumPy's arrays have at most 64 axes, and the channel may take twelve too.


@dataclass(frozen=True, kw_only=True)
class Algorithms:
    stages: Mapping[str, Mapping[Variant, Any]]  # by section, as the trial takes them
    own: Mapping[tuple[str, Variant], Plugin]  # the user's among them, by section and variant

    @property
    def plugins(self) -> list[Plugin]:
        return list(self.own.values())


class Loaded(NamedTuple):
    algorithms: Algorithms
    sources: dict[str, Any]  # what a store records of each plug-in
    targets: list[Any]  # the plug-ins' functions and classes


def check_own_names(parameter: Parameter, own_names: Collection[str]) -> None:
    names = [*(name for name in parameter.choices if name not in _LATER_BUILT_INS), *own_names]
    if len({name.lower() for name in names}) < len(names):
        raise ConfigError(
            f"A name under {parameter.plugins} is taken already ({', '.join(names)}). Rename yours."
        )


def specs_in_use(top: Mapping[str, Any], params: Mapping[str, Any]) -> dict[str, Specs]:
    """By section, the checked specs of all metrics and of the other plug-ins that a parameter names."""
    specs: dict[str, Specs] = {}
    for section in PLUGIN_SECTIONS:
        chosen = params[CHOSEN_BY[section]] if section in CHOSEN_BY else list(top[section])
        names = [name for name in top[section] if name in (chosen if isinstance(chosen, list) else [chosen])]
        specs[section] = {name: _checked_spec(section, name, top[section][name]) for name in names}
    return specs


def check_names(options: Collection[Option], metrics: Collection[str], channel_axes: Collection[str]) -> None:
    """Refuse coordinates and variables that the dataset could not hold."""
    if len(options) > MAX_OPTIONS:
        raise ConfigError(
            f"{len(options)} options are under {SWEEP}; at most {MAX_OPTIONS} can be coordinates."
        )
    taken = {*_NEVER_FREE, *VARIABLES, *LATER_VARIABLES, *channel_axes, "counts", "trial"}
    wanted = [(option.key, option.coordinate) for option in options]
    wanted += [
        (f"metrics.{name}", variable) for name in metrics for variable in metric_outcome(name).variables
    ]
    for key, name in wanted:
        if name in taken or not name.isidentifier():
            why = "is taken" if name in taken else "must be letters, digits and underscores"
            raise ConfigError(
                f"{key} would be called {name!r} in the results, but that name {why}. Rename it."
            )
        taken.add(name)


def load(specs: Mapping[str, Specs], grid: Grid) -> Loaded:
    """Import the plug-ins, and set each up once for every combination of its swept options."""
    stages = {
        section: {Variant(n): stage for n, stage in kind.built_in.items()}
        for section, kind in _SECTIONS.items()
    }
    own: dict[tuple[str, Variant], Plugin] = {}
    sources, targets = {}, []
    for section, name in [(each, name) for each in specs for name in specs[each]]:
        key, spec, kind = f"{section}.{name}", specs[section][name], _SECTIONS[section]
        target = plugins.locate(key, spec.get("_target_"))
        # A code's class is itself what k and n are given to.
        made = functools.partial(target) if section == "codes" and hasattr(target, "encode") else target
        variants = {
            variant: plugins.bind(key, made, {**spec, **dict(variant.options)}, kind.n_arguments)
            for variant in _variants(grid, section, name)
        }
        traits = [traits_of(plugin) for plugin in variants.values()]
        source = {"sha256": plugins.content_hash(target), "uses_noise": any(t.uses_noise for t in traits)}
        sources[key] = source | ({"uses_rng": True} if any(t.uses_rng for t in traits) else {})
        stages[section] |= {variant: kind.adapt(plugin) for variant, plugin in variants.items()}
        if section == "metrics":
            noisy = any(t.uses_noise for t in traits) or any(
                reads_noise(p, target, grid) for p in variants.values()
            )
            stages[section] |= {variant: Metric(plugin, noisy) for variant, plugin in variants.items()}
            sources[key]["uses_noise"] = noisy
        own |= {(section, variant): plugin for variant, plugin in variants.items()}
        targets.append(target)
    return Loaded(Algorithms(stages=stages, own=own), sources, targets)


def _variants(grid: Grid, section: str, name: str) -> list[Variant]:
    own = [option for option in grid.options.values() if (option.section, option.plugin) == (section, name)]
    values = ([(option.name, value) for value in grid.axes[option.coordinate]] for option in own)
    return [Variant(name, options) for options in itertools.product(*values)]


def _checked_spec(section: str, name: str, given: Any) -> dict[str, Any]:
    key = f"{section}.{name}"
    spec = mapping(key, given)
    if SWEEP not in spec:
        return spec
    if not _SECTIONS[section].is_swept:
        raise ConfigError(f"{key}.{SWEEP}: an alias rule cannot be swept. List it under several names.")
    swept = {
        option: _values(f"{key}.{SWEEP}.{option}", v)
        for option, v in mapping(f"{key}.{SWEEP}", spec[SWEEP]).items()
    }
    return {option: value for option, value in spec.items() if option not in swept} | {SWEEP: swept}


def _values(key: str, given: Any) -> Any:
    """A coordinate holds numbers, text or flags, and one kind only."""
    items = given if isinstance(given, list) else [given]
    kinds = ((str, text), (bool, flag))
    check = next(
        (c for kind, c in kinds if all(isinstance(i, kind) for i in items)), number(-math.inf, math.inf)
    )
    values = axis(check)(key, given)
    return list(values) if isinstance(given, list) else values[0]
