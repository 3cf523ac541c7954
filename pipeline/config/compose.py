"""Hydra composition: overrides and sweep files become one plain dictionary."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config import (
    arguments,
    checks,
    grammar,
    hydra_keys,
    interpolation,
    limits,
    literals,
    long_lists,
    ranges,
    shell,
    sweep_file,
)
from pipeline.config.sweep_file import CONF, GROUPS, overlay
from pipeline.errors import ConfigError


@limits.refusing_recursion("The config")
def compose(
    overrides: Sequence[str],
    keywords: Mapping[str, Any] | None = None,
    folders: Sequence[Path] = (),
    job_number: int = 0,
    stored: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The resolved config. Later wins: defaults, a `stored` config, the sweep file, `keywords`, `overrides`.

    Anyone may have written a store, so no interpolation in its config is resolved.
    """
    limits.check_depth("The store's config", stored)
    limits.check_depth("A keyword", keywords)
    extra = _with_paths_as_typed(_plain(dict(keywords or {})))
    sweep, chosen, settings = (
        extra.pop("sweep", None),
        sweep_file.take_choices(extra),
        list[arguments.Setting](),
    )
    for key, value, text in map(arguments.parse, overrides):
        limits.check_depth(f"The argument for {key.partition('.')[0]}", _nested(key, value))
        hydra_keys.refuse_unused(_nested(key, value).get("hydra", {}))
        if key == "sweep":
            sweep = value
        elif key == "hydra.searchpath":
            folders = [*folders, *(Path(path.removeprefix("file://")) for path in checks.texts(key, value))]
        elif key in GROUPS and isinstance(value, str):
            chosen[key] = value
        elif text is None:
            extra = overlay(extra, _nested(key, value))
        else:
            settings.append(arguments.Setting(key, value, text))

    budget = limits.Budget()
    content: dict[str, Any] = literals.uninterpolated(stored or {})
    choices = sweep_file.take_choices(content)
    if sweep is not None:
        path = sweep_file.find(str(sweep), folders)
        own_choices, values = sweep_file.read(path, folders, budget)
        content = overlay(content, {"name": literals.uninterpolated(path.stem)} | values)
        choices |= own_choices
    content = overlay(content, ranges.expand_all(extra))
    groups = []
    for group, typed in (choices | chosen).items():
        option = _option(group, typed, folders)
        sweep_file.check_group_file(f"{group}/{option}", folders, budget)
        groups.append(f"{group}={option}")
    shelf = long_lists.Shelf(" ".join([str(content), *overrides]))
    # Always "add or override": validation names unknown keys better than Hydra can.
    lines = [
        f"++{key}={shelf.put(key, value) if long_lists.is_long(value) else text}"
        for key, value, text in settings
    ]
    with grammar.HYDRA_LOCK:
        composed = _hydra_compose(
            shelf.put("", content), [*groups, *lines, f"hydra.job.num={job_number}"], folders, budget
        )
    return _in_any_locale(shelf.restore(composed))


def _hydra_compose(
    content: dict[str, Any], lines: list[str], folders: Sequence[Path], budget: limits.Budget
) -> dict[str, Any]:
    from pipeline.config import parameters  # It loads Numba, which a mistyped argument need not wait for.

    # A caller may be a Hydra application itself; its instance is put back afterwards.
    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    search = ",".join(literals.quoted(f"file://{folder.resolve()}") for folder in folders)
    try:
        ConfigStore.instance().store(group="sweep", name="_composed", node=content, package="_global_")
        ConfigStore.instance().store(name="declared_parameters", node={"params": parameters.defaults()})
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra.compose(
                "config",
                [f"hydra.searchpath=[{search}]", "+sweep=_composed", *lines],
                return_hydra_config=True,
            )
        hydra_keys.refuse_unused(cast(dict[str, Any], OmegaConf.to_container(config.hydra, enum_to_str=True)))
        HydraConfig.instance().set_config(config)  # for ${hydra:job.num}
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        resolved = interpolation.resolved(own, budget)
    except ConfigError:
        raise
    except AssertionError:  # OmegaConf's answer to a key below a null
        raise ConfigError(
            "Cannot compose the config: a key is set below one that holds a single value."
        ) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, TypeError, ValueError) as error:
        cause = f" {error.__cause__}" if error.__cause__ else ""
        raise ConfigError(f"Cannot compose the config: {' '.join(f'{error}{cause}'.split())}") from None
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer
    assert isinstance(resolved, dict)
    return {str(key): value for key, value in resolved.items()}


def _in_any_locale(config: dict[str, Any]) -> dict[str, Any]:
    """The name as text, and the paths as this system spells them."""
    for section, key, respell in (
        (config, "name", shell.from_system),
        (config, "output", shell.file_name),
        (config.get("channel"), "path", shell.file_name),
    ):
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = respell(section[key])
    return config


def _option(group: str, option: str, folders: Sequence[Path]) -> str:
    known = sorted({path.stem for folder in (CONF, *folders) for path in (folder / group).glob("*.yaml")})
    return str(checks.choice(known)(group, option))


def _nested(key: str, value: Any) -> dict[str, Any]:
    first, _, rest = key.partition(".")
    return {first: _nested(rest, value) if rest else value}


def _with_paths_as_typed(keywords: dict[str, Any]) -> dict[str, Any]:
    for section, key in ((keywords, "output"), (keywords.get("channel"), "path")):
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = arguments.path_as_typed(section[key])
    return keywords


def _plain(value: Any) -> Any:
    """Python values as a config holds them: arrays, tuples and ranges as lists, paths as text."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
