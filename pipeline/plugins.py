"""Users' own precoders, detectors and channels, named by `_target_`."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import logging
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
from hydra.utils import get_object

from pipeline.errors import ConfigError

_PROJECT = ("anoncore", "pipeline")


def locate(key: str, target: Any) -> Any:
    """The function or class at a dotted path. The working directory is searched too."""
    if not isinstance(target, str) or "." not in target:
        raise ConfigError(
            f"{key}._target_ must be a dotted name such as my_module.my_function, not {target!r}."
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()
    try:
        with _quiet_hydra():
            found = get_object(target)
    except Exception as error:
        cause = error.__cause__ or error
        raise ConfigError(
            f"{key}._target_: cannot import {target} ({type(cause).__name__}: {cause}). "
            "The module must be in the working directory, on PYTHONPATH, or installed."
        ) from error
    if not callable(found):
        raise ConfigError(f"{key}._target_: {target} is not a function or class.")
    return found


def bind(key: str, target: Any, options: Mapping[str, Any], n_arguments: int) -> Any:
    """A class is instantiated with the options; a function gets them as keyword arguments."""
    options = {name: value for name, value in options.items() if name not in ("_target_", "_partial_")}
    try:
        bound: Any = target(**options) if inspect.isclass(target) else functools.partial(target, **options)
        inspect.signature(bound).bind(*[None] * n_arguments)
    except Exception as error:
        raise ConfigError(
            f"{key} cannot be set up with {options or 'no options'} and called with {n_arguments} "
            f"argument(s): {error}."
        ) from error
    return bound


def content_hash(target: Any) -> str:
    """Of the plug-in's source and of the user's modules it draws on, so that edited code is never resumed."""
    sources = sorted(Path(str(module.__file__)).read_bytes() for module in _own_modules(target, always=True))
    if not sources:  # defined in a notebook or script, whose other lines do not matter
        try:
            sources = [inspect.getsource(target).encode()]
        except (OSError, TypeError):
            sources = [cloudpickle.dumps(target)]
    return hashlib.sha256(b"\0".join(sources).replace(b"\r\n", b"\n")).hexdigest()


def pickle_with_code(value: Any, targets: list[Any]) -> bytes:
    """Pickle with the plug-ins' modules included, so that workers need no copy of them."""
    modules = {module for target in targets for module in _own_modules(target)}
    modules = {m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise ConfigError(
            f"A plug-in cannot be sent to the workers ({error}). Try cluster=serial."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(target: Any, *, always: bool = False) -> set[ModuleType]:
    """The target's module and those it refers to, apart from installed ones (`always` keeps the first)."""
    first = inspect.getmodule(target)
    found: set[ModuleType] = set()
    pending = [first]
    while pending:
        module = pending.pop()
        if module is not None and module not in found and _is_own(module):
            found.add(module)
            pending += [inspect.getmodule(item) for item in list(vars(module).values())]
    if always and first is not None and _is_foreign_source(first):
        found.add(first)
    return found


def _is_foreign_source(module: ModuleType) -> bool:
    path = getattr(module, "__file__", None) or ""
    return path.endswith(".py") and module.__name__.split(".")[0] not in (*_PROJECT, "__main__")


def _is_own(module: ModuleType) -> bool:
    if not _is_foreign_source(module):
        return False
    path = Path(str(module.__file__))
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


@contextlib.contextmanager
def _quiet_hydra() -> Iterator[None]:
    """Hydra logs a failed import as well as raising it."""
    logger = logging.getLogger("hydra.utils")
    previous, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = previous
