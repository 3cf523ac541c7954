"""Defaults, a sweep file, keywords and arguments become one plain dictionary.

Hydra reads the defaults and the chosen channel and cluster. `overlay` puts all the rest on top of those, and
OmegaConf then resolves the interpolations.
"""

import contextlib
import copy
import functools
import os
from collections.abc import Iterator, Mapping, Sequence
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
    ranges,
    shell,
    sweep_file,
)
from pipeline.config.sweep_file import CONF, GROUPS, overlay
from pipeline.errors import ConfigError

KEPT_DEFAULTS = 32  # more than the pairs of a built-in channel and a built-in cluster


@limits.refusing_recursion("The config")
def compose(
    overrides: Sequence[str],
    keywords: Mapping[str, Any] | None = None,
    folders: Sequence[Path] = (),
    job_number: int = 0,
    stored: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the config. Later wins: defaults, a `stored` config, the sweep file, `keywords`, `overrides`.

    Anyone may have written a store, so no interpolation in its config is resolved.
    """
    limits.check_depth("The store's config", stored)
    limits.check_depth("A keyword", keywords)
    extra = _with_paths_as_typed(_plain(dict(keywords or {})))
    sweep, chosen = extra.pop("sweep", None), sweep_file.take_choices(extra)
    settings = []
    for key, value in map(arguments.parse, overrides):
        setting = _nested(key, value)
        limits.check_depth(f"The argument for {key.partition('.')[0]}", setting)
        if key == "sweep":
            sweep = value
        elif key == "hydra.searchpath":
            folders = [*folders, *(Path(path.removeprefix("file://")) for path in checks.texts(key, value))]
        elif key in GROUPS and isinstance(value, str):
            chosen[key] = value
        else:
            settings.append(ranges.expand_all(setting) if isinstance(value, dict) else setting)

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
    as_typed = literals.uninterpolated(list(overrides))
    job = {"num": job_number, "override_dirname": ",".join(sorted(as_typed))}
    facts = {"job": job, "overrides": {"task": as_typed}, "runtime": {"cwd": os.getcwd()}}  # for ${hydra:...}
    with grammar.HYDRA_LOCK, _using_hydra():
        config = _defaults(groups, folders) if folders else _built_in_defaults(groups)
        for layer in ({"hydra": facts}, content, *settings):
            config = overlay(config, layer)
        hydra_keys.refuse_unused(checks.mapping("hydra", config["hydra"]))
        return _in_any_locale(_resolved(config, budget))


@contextlib.contextmanager
def _using_hydra() -> Iterator[None]:
    """Turn Hydra's errors into ours. A caller that is a Hydra application gets its own instance back."""
    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        yield
    except ConfigError:
        raise
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, TypeError, ValueError) as error:
        cause = f" {error.__cause__}" if error.__cause__ else ""
        raise ConfigError(f"Cannot compose the config: {' '.join(f'{error}{cause}'.split())}") from None
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer


def _defaults(groups: Sequence[str], folders: Sequence[Path]) -> dict[str, Any]:
    """Return conf/config.yaml with the chosen channel and cluster, and with Hydra's own section."""
    from pipeline.config import parameters  # It loads Numba, which a mistyped argument need not wait for.

    search = ",".join(literals.quoted(f"file://{folder.resolve()}") for folder in folders)
    ConfigStore.instance().store(name="declared_parameters", node={"params": parameters.defaults()})
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        config = hydra.compose("config", [f"hydra.searchpath=[{search}]", *groups], return_hydra_config=True)
    return cast(dict[str, Any], OmegaConf.to_container(config, enum_to_str=True))


def _built_in_defaults(groups: Sequence[str]) -> dict[str, Any]:
    """Return `_defaults` for conf/ alone. Hydra is slow, so it runs again only after an edit there."""
    files = tuple((path, path.read_bytes()) for path in sorted(CONF.rglob("*.yaml")) if path.is_file())
    return copy.deepcopy(_defaults_given(tuple(groups), files))


@functools.lru_cache(KEPT_DEFAULTS)
def _defaults_given(groups: tuple[str, ...], files: tuple[tuple[Path, bytes], ...]) -> dict[str, Any]:
    """Return `_defaults`. `files` serves only as part of the cache's key, so that no edit is missed."""
    return _defaults(groups, ())


def _resolved(config: dict[str, Any], budget: limits.Budget) -> dict[str, Any]:
    """Return the config without Hydra's own section, and with its interpolations resolved."""
    whole = OmegaConf.create(config)
    HydraConfig.instance().cfg = cast(Any, whole)  # for ${hydra:job.num}
    own = OmegaConf.masked_copy(whole, [key for key in config if key != "hydra"])
    return {str(key): value for key, value in interpolation.resolved(own, budget).items()}


def _in_any_locale(config: dict[str, Any]) -> dict[str, Any]:
    """Return the name as text, and the paths as this system spells them."""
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
    """Convert Python values for a config: arrays, tuples and ranges to lists, and paths to text."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if callable(value):
        raise ConfigError(
            f"The keywords hold {getattr(value, '__name__', type(value).__name__)} where only numbers and "
            "text can stand. A function or object is the channel, or has a name in its section: "
            "precoders={'mine': f}, params={'precoder': 'mine'}. To give one to a plug-in as an option, "
            "use functools.partial."
        )
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
