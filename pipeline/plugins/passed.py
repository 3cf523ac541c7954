"""Functions and objects that stand in place of a `_target_`. Each gets a name, since a config is text."""

import contextlib
import copy
import hashlib
import io
import pickle
import re
import sys
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import anoncore
from anoncore.sweeps import name_of
from pipeline.errors import ConfigError
from pipeline.plugins import freshness
from pipeline.plugins.blame import PROJECT, is_installed
from pipeline.plugins.modules import Library
from pipeline.released import public_names
from pipeline.released.reach import Reach

PREFIX = "__passed__."  # begins the name of what cannot be imported
_KEPT: dict[str, Any] = {}  # by such a name, the object as it was when it was passed


def name_for(key: str, item: Any) -> str:
    """The dotted name under which it can be imported, or else one that holds in this process alone.

    >>> name_for("channel", anoncore.Rician), name_for("metrics.one", lambda sent: 1)[:18]
    ('anoncore.Rician', '__passed__.lambda_')
    """
    if not callable(item):
        raise ConfigError(
            f"{key} is a {type(item).__name__}, which cannot be called. Give a function, a class, an object "
            "with __call__, or {'_target_': 'my_module.my_function'}."
        )
    if name := _importable_name(item):
        return name
    try:
        kept = copy.deepcopy(item)
        digest = _fingerprint(kept)
    except Exception as error:
        raise ConfigError(
            f"{key} holds a value that cannot be copied and compared ({error}), so a change in it would go "
            "unnoticed. Pass a class that makes this value when it is set up: {'_target_': MyClass, ...}."
        ) from error
    word = re.sub(r"\W", "", name_of(item).rpartition(".")[2])
    name = f"{PREFIX}{word}_{digest[:10]}"
    _KEPT[name] = kept
    return name


def package_of(name: str) -> str:
    """The top-level package of the code behind such a name."""
    if name not in _KEPT:
        raise ConfigError(
            f"{name} stands for a function or object that another process passed to pipeline.run, and "
            "cannot be imported. Repeat that call here first; it computes no trial that is stored. For the "
            "command line, define the plug-in at the top level of a module."
        )
    return name_of(_KEPT[name]).partition(".")[0]


def find(name: str, library: Library) -> tuple[Any, Reach]:
    """A copy of the object, so that no run leaves state in it, and all that it uses."""
    kept = _KEPT[name]
    reach = Reach(library, (kept,), "", "passed")  # Within a tuple, even a function counts with its values.
    # A lambda's text is its whole line, which may hold another lambda, or the number of trials.
    reach.values = {value for value in reach.values if not value[0].endswith("<lambda>()")}
    reach.values |= {
        ("lambda", _fingerprint(f.__code__)) for f in reach.functions if f.__name__ == "<lambda>"
    }
    # A module's lambda has no name by which to find the constants that it uses, so all assigned ones count.
    for module in sorted(reach.sources.keys() & sys.modules.keys()):
        if constants := freshness.assigned(sys.modules[module], library.closure([module]).values()):
            reach.assigned[module] = constants | reach.assigned.get(module, {})
            reach.values.add((module, _fingerprint(constants)))
    reach.values.add(("structure", _fingerprint(kept)))
    # Workers get these modules' code as it is in memory, as they do that of a named plug-in.
    reach.first_modules = {function.__module__ for function in reach.functions} & reach.sources.keys()
    return copy.deepcopy(kept), reach


def _importable_name(item: Any) -> str | None:
    """A run may load a module again. A function from before that keeps its name, unless it differs."""
    module, name = str(getattr(item, "__module__", "")), getattr(item, "__qualname__", "")
    if getattr(anoncore, name, None) is item:
        return f"anoncore.{name}"
    library = Library()
    freshness.refresh(library, [module])
    found = _now_under_its_name(item)
    is_same = found is item
    if not is_same and found is not None and library.find(module):
        with contextlib.suppress(Exception):
            is_same = _fingerprint(found) == _fingerprint(item)
    return f"{module}.{name}" if is_same else None


def _now_under_its_name(item: Any) -> Any:
    found: Any = sys.modules.get(getattr(item, "__module__", ""))
    for part in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, part, None)
    return found


def _is_a_librarys(item: FunctionType | type) -> bool:
    """Whether its name says all: it is ours, or an installed package's."""
    module, file = item.__module__, getattr(sys.modules.get(item.__module__), "__file__", None)
    is_users = module == "__main__" or (file and not is_installed(Path(file)))
    if is_users and module.partition(".")[0] not in PROJECT:
        return False
    return _now_under_its_name(item) is item or module == "builtins"


def _fingerprint(item: Any) -> str:
    content = io.BytesIO()
    _Structure(content).dump(item)
    return hashlib.sha256(content.getvalue()).hexdigest()


class _Structure(pickle.Pickler):
    """Spells out which code holds which values, alike in every process. `Reach` pools them by name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self._order: dict[Any, int] = {}  # of the functions and classes so far, which may hold themselves

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, str | PurePath):
            return ascii(str(item)).encode()  # Pickle would tell equal strings from identical ones.
        if isinstance(item, set | frozenset):
            return sorted(item, key=repr)
        if isinstance(item, ModuleType):
            return [item.__name__]
        if isinstance(item, CodeType):
            return [item.co_code, *item.co_names, list(item.co_consts)]
        if hasattr(type(item), "cache_clear"):
            return [item.__wrapped__]
        if not isinstance(item, FunctionType | type):
            return None
        name = [public_names.first_home(item) or item.__module__, item.__qualname__]
        if _is_a_librarys(item):
            return name
        if item in self._order:
            return self._order[item]
        self._order[item] = len(self._order)
        return [*name, *_held_by(item)]


def _held_by(item: FunctionType | type) -> list[Any]:
    if isinstance(item, type):
        members = {
            name: value
            for name, value in vars(item).items()
            if isinstance(value, FunctionType)
            or not (name.startswith(("__", "_abc_")) or hasattr(value, "__get__"))
        }
        return [*item.__bases__, members]
    cells = []
    for cell in item.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            cells.append(cell.cell_contents)
    return [item.__code__, cells, item.__defaults__, item.__kwdefaults__, vars(item)]
