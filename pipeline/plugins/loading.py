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
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle
from hydra.utils import get_object

import anoncore
from anoncore.sweeps import name_of, traits_of
from anoncore.sweeps.channels import keywords_for
from pipeline.config import ranges
from pipeline.errors import ConfigError, PipelineError
from pipeline.plugins import freshness, passed, syntax
from pipeline.plugins.blame import describe_error, is_installed
from pipeline.plugins.modules import Library, ModuleTexts
from pipeline.released import public_names
from pipeline.released.reach import Reach


@dataclass(frozen=True)
class _Found:
    reach: Reach | None  # None on a worker
    texts: ModuleTexts


_FOUND: dict[int, _Found] = {}  # by the id of a function or class, since some cannot be hashed


def locate(key: str, target: Any) -> Any:
    """The function or class at a dotted path, as its files have it now. The working directory counts too."""
    if not isinstance(target, str) or "." not in target:
        raise ConfigError(
            f"{key}._target_ must be a dotted name such as my_module.my_function, not {target!r}."
        )
    search_working_directory()
    linecache.checkcache()
    is_passed = target.startswith(passed.PREFIX)
    find = passed.find if is_passed else _find
    try:
        library = Library(passed.package_of(target) if is_passed else target.partition(".")[0])
        freshness.refresh(library, syntax.lineage(target)[:-1])
        found, reach = find(target, library)
        if freshness.refresh(library, reach.sources, reach.read_on_import):
            found, reach = find(target, library)
        for function in reach.functions:
            freshness.check_current(function)
    except ConfigError as error:
        raise ConfigError(f"{key}._target_: {error}") from error.__cause__
    for cached in reach.caches:  # What they hold may come from an earlier value or file.
        cached.cache_clear()
    own = {n: s for n, s in library.importable(reach.sources).items() if not is_installed(s.path)}
    _remember(found, _Found(reach, ModuleTexts(own, reach.assigned)))
    return found


def search_working_directory() -> None:
    """Let imports find the modules there, also those that were written a moment ago."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()


def _find(target: str, library: Library) -> tuple[Any, Reach]:
    *homes, _ = syntax.lineage(target)
    home = next((name for name in reversed(homes) if library.find(name)), homes[0])
    found = _import(target, library, homes)
    return found, Reach(library, found, home, target.removeprefix(f"{home}.").partition(".")[0])


def _import(target: str, library: Library, homes: list[str]) -> Any:
    sources = {n: s for n, s in library.importable(homes).items() if not is_installed(s.path)}
    try:
        with _quiet_hydra(), ModuleTexts(sources).serving():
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


def texts_of(target: Any) -> ModuleTexts:
    """The user's modules that a plug-in needs, as they were when it was last located."""
    return _FOUND[id(target)].texts if id(target) in _FOUND else ModuleTexts()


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
    texts: ModuleTexts = field(default_factory=ModuleTexts)

    @functools.cached_property
    def traits(self) -> anoncore.Traits:
        """The user's, with a `find_beams` that is called as the plug-in itself is."""
        traits = traits_of(self.func)
        return replace(traits, find_beams=traits.find_beams and replace(self, func=traits.find_beams))

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            with self.texts.serving():
                return self.func(*arguments, **keywords)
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
    set_up, texts = functools.partial(make, **options), texts_of(target)
    try:
        with texts.serving():
            bound: Any = set_up()
        keywords = keywords_for(bound) if key == "channel" else {}
        inspect.signature(bound).bind(*[None] * n_arguments, **keywords)
    except Exception as error:
        raise ConfigError(
            f"{key} cannot be set up with {options or 'no options'} and called with {n_arguments} "
            f"argument(s): {describe_error(error)}.{hint}"
        ) from error
    for name in keywords.keys() & options.keys():
        source = {"n_subcarriers": "params.n_subcarriers", "block": "params.n_blocks"}[name]
        raise ConfigError(f"{key}.{name} cannot be set: the model is called with it, as {source} asks.")
    return Plugin(key, bound, hint, set_up, texts)


def content_hash(target: Any) -> str:
    """Of the code and values that a plug-in uses, so that trials from before an edit are never resumed."""
    return public_names.digest_of(target) or reach_of(target).digest()


def pickle_with_code(value: Any, targets: list[Any]) -> bytes:
    """Pickle with the plug-ins' modules included, so that workers run what was hashed and need no copy."""
    all_texts = [texts_of(target) for target in targets]
    held = {name for target in targets for name in reach_of(target).first_modules}
    whole = ModuleTexts(
        {name: source for texts in all_texts for name, source in texts.sources.items()},
        {name: values for texts in all_texts for name, values in texts.assigned.items()},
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


_SENT_CLASSES = weakref.WeakSet[type]()


class _Sender(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves the plug-ins' own texts out. On a worker they share one, and so share their modules."""

    def persistent_id(self, item: Any) -> str | None:
        if isinstance(item, type):
            _SENT_CLASSES.add(item)
        return "texts" if isinstance(item, ModuleTexts) else None


@dataclass(frozen=True)
class _Parcel:
    """Unpickles as the value within it."""

    texts: ModuleTexts
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.texts, self.content)


def _unpack(texts: ModuleTexts, content: bytes) -> Any:
    class Receiver(pickle.Unpickler):
        def persistent_load(self, _: Any) -> ModuleTexts:
            return texts

    with texts.serving(), _keeping_live_classes():
        value, targets = Receiver(io.BytesIO(content)).load()
    for target in targets:  # A channel is bound on the worker.
        if id(target) not in _FOUND or _FOUND[id(target)].reach is None:
            _remember(target, _Found(None, texts))
    return value


@contextlib.contextmanager
def _keeping_live_classes() -> Iterator[None]:
    """In the process that sent it, cloudpickle gives a class copies of its methods, with frozen globals.

    The user's own class would then ignore every later change of a global.
    """
    live = {sent: dict(vars(sent)) for sent in list(_SENT_CLASSES)}
    try:
        yield
    finally:
        for sent, attributes in live.items():
            for name, value in attributes.items():
                if vars(sent).get(name) is not value:
                    setattr(sent, name, value)


@contextlib.contextmanager
def _quiet_hydra() -> Iterator[None]:
    """Hydra logs a failed import as well as raising it."""
    logger = logging.getLogger("hydra.utils")
    previous, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = previous
