"""All that a plug-in's answers depend on, beside its options and installed packages.

A module counts with its whole text. Code in a notebook or script counts with the functions, classes and
values that it really uses, since the other lines there change with every run.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import io
import pickle
import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from pipeline.plugins import freshness, syntax
from pipeline.plugins.blame import is_installed
from pipeline.plugins.modules import Library
from pipeline.released import public_names

_FILE_NAME = re.compile(r"[^\n\0]{1,1000}\.[A-Za-z]\w{0,15}")
_ENVIRONMENT = {"environ", "getenv"}
_BEGAN_EMPTY: set[tuple[CodeType, str]] = set()  # the caches and counters of notebooks' functions


def is_file_name(text: str) -> bool:
    """Whether a text ends as a file's name does.

    >>> is_file_name("models/w.npy"), is_file_name("0.5"), is_file_name("runs")
    (True, False, False)
    """
    return bool(_FILE_NAME.fullmatch(text))


class Reach:
    """What `target` uses. It was found as `name` in the module `home`."""

    def __init__(self, library: Library, target: Any, home: str, name: str) -> None:
        self.values: set[tuple[str, str]] = set()  # names and digests of what no hashed text shows
        self.assigned: dict[str, dict[str, Any]] = {}  # by module, its constants that were set from outside
        self.trees: list[ast.AST] = []  # the statements that it may run
        self.texts: set[str] = set()  # the file names that it spells out
        self.read_on_import: set[Path] = set()
        self.functions: list[FunctionType] = []  # those that a notebook's code holds
        self.caches: list[Any] = []  # of functools
        self._library, self._seen, self._names = library, dict[int, Any](), {name}

        # The first release hashed these modules or, if there were none, this text.
        self.first_modules = _held_modules(library, target)
        self.first_text = b"" if self.first_modules else _text_or_pickle(target)

        self._roots = set(self.first_modules)
        if library.find(home) is None:
            self._visit(target)
            if not isinstance(target, FunctionType | type) and not hasattr(target, "__wrapped__"):
                self._record(f"{home}.{name}", target)
            if self.first_text and not _text(target):
                self.values.clear()  # The pickle holds them.
        elif _is_where_defined(target):
            self._names.add(target.__qualname__.partition(".")[0])
        else:  # such as a partial, or what a factory returned
            self._roots.add(home)
        while self._follow_modules():
            pass
        self.sources = library.closure(self._roots)

    def digest(self) -> str:
        texts = sorted(source.text for source in self.sources.values())
        values = [f"{name}={digest}".encode() for name, digest in sorted(self.values)]
        return _digest([*filter(None, [self.first_text]), *texts, *values])

    def first_digest(self) -> str:
        """What the first release made of it. The two are equal where that missed nothing."""
        texts = sorted(self.sources[name].text for name in self.first_modules)
        return _digest(texts or [self.first_text])

    def _follow_modules(self) -> bool:
        """Take in the modules' statements that define a name in use. Return whether that found more."""
        known = len(self._roots) + len(self._names)
        for name, source in self._library.closure(self._roots).items():
            module = sys.modules.get(name)
            live = vars(module) if module else {}
            for statement in reversed(source.tree.body):
                if (defined := syntax.defined(statement) & self._names) and self._is_new(statement):
                    self._read(statement)
                    if not isinstance(statement, syntax.DEFINITIONS):
                        spelt = filter(is_file_name, syntax.texts(statement))
                        self.read_on_import |= {
                            f / text for text in spelt for f in (Path(), source.path.parent)
                        }
                        for variable in (
                            defined & live.keys() if syntax.names(statement) & _ENVIRONMENT else ()
                        ):
                            self._record(f"{name}.{variable}", live[variable])
            if module and not is_installed(source.path):
                changed = freshness.assigned(module, self._library.closure([name]).values())
                for variable in self._names & live.keys():
                    value = live[variable]
                    if variable in changed or (callable(value) and _home(value) == "__main__"):
                        self.assigned.setdefault(name, {})[variable] = value
                        self._record(f"{name}.{variable}", value)
                    self._note_cache(value)
        return len(self._roots) + len(self._names) > known

    def _read(self, tree: ast.AST) -> None:
        self.trees.append(tree)
        self._names |= syntax.names(tree)
        self.texts.update(filter(is_file_name, syntax.texts(tree)))

    def _visit(self, item: Any) -> None:
        """Follow a function, class or module that a notebook's code or value holds."""
        if not self._is_new(item):
            return
        self._note_cache(item)
        if self._library.find(home := _home(item)):
            self._roots.add(home)
            self._names.update(getattr(item, "__qualname__", "").split("."))
        is_users = home in self._roots or home == "__main__" or home not in sys.modules
        if hasattr(item, "__wrapped__"):
            self._visit(item.__wrapped__)
        if isinstance(item, FunctionType):
            self._visit_function(item)
        elif isinstance(item, type) and is_users:
            self._visit_class(item)

    def _visit_function(self, function: FunctionType) -> None:
        name, code, home = function.__qualname__, function.__code__, function.__globals__.get("__name__", "")
        cells = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                cells[variable] = cell.cell_contents
        in_module = self._library.find(home) is not None
        is_foreign = not in_module and home != "__main__" and home in sys.modules
        if is_foreign or code.co_qualname.startswith("__create_fn__"):  # or a dataclass's own methods
            for value in filter(callable, cells.values()):
                self._visit(value)
            return
        self.functions.append(function)
        text = _text(function)
        tree = syntax.parse(textwrap.dedent(text))
        used = dict(cells) | {key: value for key, value in vars(function).items() if key[:2] != "__"}
        signatures = [node for node in ast.walk(tree) if isinstance(node, ast.arguments)]
        defaults = [node for each in signatures for node in (*each.defaults, *each.kw_defaults) if node]
        if (function.__defaults__ or function.__kwdefaults__) and not (
            signatures and all(map(syntax.is_literal, defaults))
        ):
            used["defaults"] = (function.__defaults__, function.__kwdefaults__)
        used.pop("__class__", None)
        used = {f"{name}.{key}": value for key, value in used.items()}
        if in_module:
            self._roots.add(home)
        else:
            self._read(tree)
            names, texts = _mentioned(code)
            self._names |= names
            self.texts.update(filter(is_file_name, texts))
            self._roots.update(
                self._library.named_in(tree) if tree.body else filter(self._library.find, names)
            )
            if not text or text.encode() not in self.first_text:
                self._add(f"{name}()", text.encode() or repr(_instructions(code)).encode())
            for variable in _globals(code) & function.__globals__.keys():
                value = function.__globals__[variable]
                if variable in syntax.altered(tree) and _is_empty(value):
                    _BEGAN_EMPTY.add((code, variable))
                if (code, variable) not in _BEGAN_EMPTY:
                    used[variable] = value
        for key, value in used.items():
            self._record(key, value)

    def _visit_class(self, owner: type) -> None:
        text = _text(owner)
        definitions = syntax.parse(textwrap.dedent(text)).body if text.encode() in self.first_text else []
        written = syntax.literals(s for d in definitions if isinstance(d, ast.ClassDef) for s in d.body)
        for base in owner.__bases__:
            self._visit(base)
        for name, value in vars(owner).items():
            function = getattr(value, "fget", None) or getattr(value, "__func__", value)
            function = function.func if isinstance(function, functools.cached_property) else function
            if isinstance(function, FunctionType):
                self._visit(function)
            elif name[:2] == "__" or name == "_abc_impl" or _home(owner) in self._roots:
                continue
            elif name not in written or repr(written[name]) != repr(value):
                self._record(f"{owner.__qualname__}.{name}", value)

    def _record(self, name: str, value: Any) -> None:
        """A function, class or module under its own name is covered by its text. All else counts by value."""
        if isinstance(value, ModuleType) or getattr(value, "__name__", None) == name:
            self._visit(value)
            return
        buffer = io.BytesIO()
        try:
            _ValuePickler(buffer, self).dump(value)
        except (pickle.PicklingError, TypeError, ValueError, AttributeError, RuntimeError):
            buffer.write(type(value).__qualname__.encode())  # such as a lock, or an open file
        self._add(name, buffer.getvalue())

    def _add(self, name: str, content: bytes) -> None:
        self.values.add((name, hashlib.sha256(content).hexdigest()))

    def _note_cache(self, item: Any) -> None:
        if isinstance(item, functools._lru_cache_wrapper) and _home(item) in (*self._roots, "__main__"):
            self.caches.append(item)

    def _is_new(self, item: Any) -> bool:
        is_new = id(item) not in self._seen
        self._seen[id(item)] = item
        return is_new


class _ValuePickler(pickle.Pickler):
    """Gives equal values equal bytes in any process, and follows the code that a value holds."""

    def __init__(self, file: io.BytesIO, reach: Reach) -> None:
        super().__init__(file, protocol=4)
        self._reach = reach

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, str | PurePath):
            self._reach.texts.update(filter(is_file_name, [str(item)]))
            return ascii(str(item)).encode()  # Pickle would tell equal strings from identical ones.
        if isinstance(item, set | frozenset):
            return sorted(item, key=repr)
        if isinstance(item, FunctionType | type | ModuleType) or hasattr(type(item), "cache_clear"):
            self._reach._visit(item)
            return (
                f"{public_names.first_home(item) or _home(item)}:{getattr(item, '__qualname__', '')}".encode()
            )
        return None


def _held_modules(library: Library, target: Any) -> set[str]:
    """The target's module, and the user's modules whose functions, classes or selves those hold."""
    found: set[str] = set()
    pending = [inspect.getmodule(target)]
    while pending:
        module = pending.pop()
        if module and module.__name__ not in found and (source := library.find(module.__name__)):
            found.add(module.__name__)
            if not is_installed(source.path):
                pending += [inspect.getmodule(item) for item in list(vars(module).values())]
    return found


def _is_where_defined(target: Any) -> bool:
    found: Any = sys.modules.get(_home(target))
    for name in getattr(target, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is target and _home(target) != "__main__"


def _home(item: Any) -> str:
    return item.__name__ if isinstance(item, ModuleType) else str(getattr(item, "__module__", ""))


def _text(item: Any) -> str:
    try:
        return inspect.getsource(item)
    except (OSError, TypeError, SyntaxError):
        return ""


def _text_or_pickle(target: Any) -> bytes:
    """A class's pickle differs from process to process, and its methods are hashed anyway."""
    if (text := _text(target)) or not isinstance(target, FunctionType):
        return text.encode()
    with contextlib.suppress(Exception), public_names.at_first_homes():
        return bytes(cloudpickle.dumps(target))
    return b""


def _instructions(code: CodeType) -> tuple[Any, ...]:
    """For code without a text, as at Python's prompt."""
    constants = [
        _instructions(c)
        if isinstance(c, CodeType)
        else sorted(c, key=repr)
        if isinstance(c, frozenset)
        else c
        for c in code.co_consts
    ]
    return code.co_code, code.co_names, constants


def _mentioned(code: CodeType) -> tuple[set[str], set[str]]:
    """The names and the strings in compiled code."""
    parts = list(freshness.parts(code))
    texts = {constant for part in parts for constant in part.co_consts if isinstance(constant, str)}
    return {name for part in parts for name in part.co_names}, texts


def _globals(code: CodeType) -> set[str]:
    steps = (step for part in freshness.parts(code) for step in dis.get_instructions(part))
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _is_empty(value: Any) -> bool:
    return isinstance(value, int | float | list | dict | set | None) and not value


def digest_of_texts(modules: Iterable[bytes]) -> str:
    """That of a plug-in which uses these modules and nothing else."""
    return _digest(sorted(modules))


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts).replace(b"\r\n", b"\n")).hexdigest()
