"""Users' own code, named by `_target_`: finding it, calling it, and sending it to workers."""

import contextlib
import difflib
import functools
import importlib
import inspect
import io
import linecache
import logging
import os
import pickle
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
from hydra.utils import get_object

import anoncore
from anoncore.contract import name_of
from pipeline.config import ranges
from pipeline.errors import ConfigError, PipelineError
from pipeline.experiment.blame import describe_error, is_installed
from pipeline.experiment.user_code import freshness, syntax
from pipeline.experiment.user_code.modules import Library, Snapshot
from pipeline.experiment.user_code.reach import Reach

# Our own public callables can be plug-ins too. They keep the hashes of the release that first had them, so
# that a new docstring renames no store. Change one only when its numbers change.
_RELEASED = {
    anoncore.Rayleigh: "43bbf4b6f599c290fb817cd036da73abfa706ae6ee88d306befc4e4a74648e2a",
    anoncore.Rician: "84b0715d53761567c4aee37307bf74cd0375cb845d2d2d1a59f189f122938eca",
    anoncore.Kronecker: "0958123f7d6a5c06080f3b6d7d44dd0b211a07a050d6b3a1fef8d9dbfde45825",
    anoncore.PathLoss: "164572c544b08a4ac4570caf5cd75e1125f40b5b28bcbb284efdd6cf066f73e7",
    anoncore.glrt_statistics: "a3751b740c83c182b3378f3c3c699b25ff949a4e94becab96c13dbca04d69516",
}


@dataclass(frozen=True)
class _Found:
    reach: Reach | None  # None on a worker
    snapshot: Snapshot


_FOUND: dict[int, _Found] = {}  # by the id of a function or class, since some cannot be hashed


def locate(key: str, target: Any) -> Any:
    """The function or class at a dotted path, as its files have it now. The working directory counts too."""
    if not isinstance(target, str) or "." not in target:
        raise ConfigError(
            f"{key}._target_ must be a dotted name such as my_module.my_function, not {target!r}."
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()
    linecache.checkcache()
    library = Library(target.partition(".")[0])
    *homes, _ = syntax.lineage(target)
    home = next((name for name in reversed(homes) if library.find(name)), homes[0])
    name = target.removeprefix(f"{home}.").partition(".")[0]
    try:
        freshness.refresh(library, homes)
        found = _import(target, library, homes)
        reach = Reach(library, found, home, name)
        if freshness.refresh(library, reach.sources, reach.read_on_import):
            found = _import(target, library, homes)
            reach = Reach(library, found, home, name)
        for function in reach.functions:
            freshness.check_current(function)
    except ConfigError as error:
        raise ConfigError(f"{key}._target_: {error}") from error.__cause__
    for cached in reach.caches:  # What they hold may come from an earlier value or file.
        cached.cache_clear()
    own = {n: s for n, s in library.importable(reach.sources).items() if not is_installed(s.path)}
    _remember(found, _Found(reach, Snapshot(own, reach.assigned)))
    return found


def _import(target: str, library: Library, homes: list[str]) -> Any:
    sources = {n: s for n, s in library.importable(homes).items() if not is_installed(s.path)}
    try:
        with _quiet_hydra(), Snapshot(sources).serving():
            found = get_object(target)
    except Exception as error:
        raise ConfigError(_import_failure(target, error.__cause__ or error)) from error
    if not callable(found):
        raise ConfigError(f"{target} is not a function or class.")
    return found


def _remember(target: Any, found: _Found) -> None:
    if id(target) not in _FOUND:
        with contextlib.suppress(TypeError):
            weakref.finalize(target, _FOUND.pop, id(target), None)
    _FOUND[id(target)] = found


def reach_of(target: Any) -> Reach:
    """What a plug-in used when it was last located."""
    if (found := _FOUND.get(id(target))) and found.reach:
        return found.reach
    home = str(getattr(target, "__module__", ""))
    return Reach(Library(home.partition(".")[0]), target, home, getattr(target, "__name__", ""))


def _snapshot_of(target: Any) -> Snapshot:
    return _FOUND[id(target)].snapshot if id(target) in _FOUND else Snapshot()


def _import_failure(target: str, cause: BaseException) -> str:
    parent, _, name = target.rpartition(".")
    if (module := sys.modules.get(parent)) and not hasattr(module, name):
        own = [n for n, item in vars(module).items() if callable(item) and inspect.getmodule(item) is module]
        close = difflib.get_close_matches(name, own, 1)
        fix = f"Did you mean {parent}.{close[0]}?" if close else f"It defines: {', '.join(own) or 'none'}."
        return f"cannot import {target}: {parent} has no function or class {name!r}. {fix}"
    if isinstance(cause, ModuleNotFoundError) and f"{target}.".startswith(f"{cause.name}."):
        return (
            f"cannot import {target} ({type(cause).__name__}: {cause}). "
            "The module must be in the working directory, on PYTHONPATH, or installed."
        )
    return f"cannot import {target}: {describe_error(cause)}."


class PluginError(PipelineError):
    """A user's own code raised an exception, which is this one's cause."""


@dataclass(frozen=True, eq=False)
class Plugin:
    """A user's callable, whose failures name it and the user's own line."""

    key: str
    func: Callable[..., Any]
    hint: str  # what to add to any message about it
    set_up: Callable[[], Any] = object  # makes another `func`
    snapshot: Snapshot = field(default_factory=Snapshot)

    def __call__(self, *arguments: Any) -> Any:
        try:
            with self.snapshot.serving():
                return self.func(*arguments)
        except Exception as error:
            raise PluginError(f"{self.key} ({name_of(self.func)}) raised {describe_error(error)}") from error


def bind(key: str, target: Any, options: Mapping[str, Any], n_arguments: int) -> Plugin:
    """A class is instantiated with the options; a function gets them as keyword arguments."""
    options = {name: value for name, value in options.items() if name not in ("_target_", "_partial_")}
    lists = [name for name, value in options.items() if isinstance(value, list)]
    hint = ""
    if lists and key.partition(".")[0] in ranges.SWEPT_SECTIONS:
        hint = (
            f" {key}.{lists[0]} is a list, and reaches the plug-in whole. To run each of its values, "
            f"set {key}._sweep_.{lists[0]} instead."
        )
    make: Any = target if inspect.isclass(target) else functools.partial(functools.partial, target)
    set_up, snapshot = functools.partial(make, **options), _snapshot_of(target)
    try:
        with snapshot.serving():
            bound: Any = set_up()
        inspect.signature(bound).bind(*[None] * n_arguments)
    except Exception as error:
        raise ConfigError(
            f"{key} cannot be set up with {options or 'no options'} and called with {n_arguments} "
            f"argument(s): {describe_error(error)}.{hint}"
        ) from error
    return Plugin(key, bound, hint, set_up, snapshot)


def content_hash(target: Any) -> str:
    """Of the code and values that a plug-in uses, so that trials from before an edit are never resumed."""
    return next((d for ours, d in _RELEASED.items() if target is ours), None) or reach_of(target).digest()


def pickle_with_code(value: Any, targets: list[Any]) -> bytes:
    """Pickle with the plug-ins' modules included, so that workers run what was hashed and need no copy."""
    snapshots = [_snapshot_of(target) for target in targets]
    held = {name for target in targets for name in reach_of(target).first_modules}
    whole = Snapshot(
        {name: source for snapshot in snapshots for name, source in snapshot.sources.items()},
        {name: values for snapshot in snapshots for name, values in snapshot.assigned.items()},
    )
    # A target's module travels as it is in memory. Any other is imported from its text, when it is needed.
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in held & whole.sources.keys() & sys.modules.keys() - registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = io.BytesIO()
        _Sender(content).dump((value, targets))
        return bytes(cloudpickle.dumps(_Parcel(whole, content.getvalue())))
    except Exception as error:
        raise ConfigError(
            f"A plug-in cannot be sent to the workers ({error}). Try cluster=serial."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Sender(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves the plug-ins' own snapshots out. On a worker they share one, and so share their modules."""

    def persistent_id(self, item: Any) -> str | None:
        return "snapshot" if isinstance(item, Snapshot) else None


@dataclass(frozen=True)
class _Parcel:
    """Unpickles as the value within it."""

    snapshot: Snapshot
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.snapshot, self.content)


def _unpack(snapshot: Snapshot, content: bytes) -> Any:
    class Receiver(pickle.Unpickler):
        def persistent_load(self, _: Any) -> Snapshot:
            return snapshot

    with snapshot.serving():
        value, targets = Receiver(io.BytesIO(content)).load()
    for target in targets:  # A channel is bound on the worker.
        if id(target) not in _FOUND or _FOUND[id(target)].reach is None:
            _remember(target, _Found(None, snapshot))
    return value


@contextlib.contextmanager
def _quiet_hydra() -> Iterator[None]:
    """Hydra logs a failed import as well as raising it."""
    logger = logging.getLogger("hydra.utils")
    previous, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = previous
