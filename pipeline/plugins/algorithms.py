"""The user's own stages in an experiment: their specs, their names, and what a store records of them."""

import contextlib
import functools
import itertools
import math
import pickle
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from anoncore.sweeps import Metric, declared, probes, reads_noise, traits_of
from pipeline.config.checks import axis, flag, mapping, number, text
from pipeline.config.parameters import CHOSEN_BY, PARAMETERS, ConfigParameter
from pipeline.config.ranges import SWEPT_SECTIONS
from pipeline.errors import ConfigError
from pipeline.experiment.grid import SWEEP, Grid, Option, Variant
from pipeline.experiment.job import Algorithms
from pipeline.experiment.outcomes import LATER_VARIABLES, VARIABLES, metric_outcome
from pipeline.experiment.record import PLUGIN_SECTIONS, Specs
from pipeline.plugins import loading
from pipeline.plugins.loading import Plugin

# By section, with how many arguments a plug-in is called.
_N_ARGUMENTS = {
    "precoders": 1,
    "detectors": 4,
    "alias_rules": 3,
    "receivers": 1,
    "radios": 2,
    "codes": 2,
    "metrics": 1,
    "impairments": 1,
    "estimators": 1,
}
# By section, the model's word for that kind of stage.
KINDS = CHOSEN_BY | {"metrics": "metric", "impairments": "impairment"}
# A plug-in may have such a name, and then takes the place of the built-in.
_LATER_BUILT_INS = {"group", "soft_group", "genie", "pilots"}
# A metric or a swept option may have had a later parameter's name first. These it could never have.
_NEVER_FREE = (*(name for name, p in PARAMETERS.items() if not p.later), "masking", "evm", "n_blocks")
MAX_OPTIONS = 12  # NumPy's arrays have at most 64 axes, and the channel may take twelve too.


class Loaded(NamedTuple):
    algorithms: Algorithms
    sources: dict[str, Any]  # what a store records of each plug-in
    targets: list[Any]  # the plug-ins' functions and classes


def check_own_names(parameter: ConfigParameter, own_names: Collection[str]) -> None:
    names = [*(name for name in parameter.choices if name not in _LATER_BUILT_INS), *own_names]
    if len({name.lower() for name in names}) < len(names):
        listed = ", ".join(dict.fromkeys(names))
        raise ConfigError(f"A name under {parameter.plugins} is taken already ({listed}). Rename yours.")


def specs_in_use(top: Mapping[str, Any], params: Mapping[str, Any]) -> dict[str, Specs]:
    """By section, the specs of all metrics and impairments, and of the plug-ins that a parameter names."""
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
    own: dict[tuple[str, Variant], Plugin] = {}
    metrics: dict[Variant, Metric] = {}
    sources: dict[str, dict[str, Any]] = {}
    targets = []
    for section, name in [(each, name) for each in specs for name in specs[each]]:
        key, spec = f"{section}.{name}", specs[section][name]
        target = loading.locate(key, spec.get("_target_"))
        # A code's class is itself what k and n are given to.
        made = functools.partial(target) if section == "codes" and hasattr(target, "encode") else target
        variants = {
            variant: loading.bind(key, made, {**spec, **dict(variant.options)}, _N_ARGUMENTS[section])
            for variant in _variants(grid, section, name)
        }
        sources[key] = {"sha256": loading.content_hash(target)} | _declarations(list(variants.values()))
        if section == "metrics":
            noisy = sources[key]["uses_noise"] or any(
                _reads_noise(p, target, grid) for p in variants.values()
            )
            metrics |= {variant: Metric(plugin, noisy) for variant, plugin in variants.items()}
            sources[key]["uses_noise"] = noisy
        own |= {(section, variant): plugin for variant, plugin in variants.items()}
        targets.append(target)
    return Loaded(Algorithms(own=own, metrics=metrics), sources, targets)


def _declarations(variants: list[Plugin]) -> dict[str, Any]:
    """What shapes the results, for a reader of the store who may not import the plug-in."""
    traits = [traits_of(plugin) for plugin in variants]
    unusual = {
        "uses_rng": any(each.uses_rng for each in traits),
        "own_combiner": any(each.own_combiner for each in traits),
        "sender_only": all(declared(plugin, "sender_only", False) for plugin in variants),
        "all_levels": all(declared(plugin, "all_levels", False) for plugin in variants),
    }
    return {"uses_noise": any(each.uses_noise for each in traits)} | {k: True for k in unusual if unusual[k]}


def _reads_noise(metric: Plugin, target: Any, grid: Grid) -> bool:
    """A copy of the metric is tried, so that no state is left."""
    with contextlib.suppress(Exception):
        metric = pickle.loads(loading.pickle_with_code(metric, [target]))
    settings = {name: grid.setting(name, grid.point(0)) for name in probes.parameters_for("metric")}
    try:
        return reads_noise(metric, probes.plain_block(settings, range(2), seed=0))
    except Exception:  # The checks before the run, or the run, will report it.
        return False


def _variants(grid: Grid, section: str, name: str) -> list[Variant]:
    own = [option for option in grid.options.values() if (option.section, option.plugin) == (section, name)]
    values = ([(option.name, value) for value in grid.axes[option.coordinate]] for option in own)
    return [Variant(name, options) for options in itertools.product(*values)]


def _checked_spec(section: str, name: str, given: Any) -> dict[str, Any]:
    key = f"{section}.{name}"
    spec = mapping(key, given)
    if SWEEP not in spec:
        return spec
    if section not in SWEPT_SECTIONS:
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
