"""A user's modules: their text, read once, and importing just that text, here and on workers."""

import ast
import contextlib
import functools
import importlib.abc
import importlib.util
import sys
import time
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.errors import ConfigError
from pipeline.plugins import syntax
from pipeline.plugins.blame import PROJECT, is_installed

_THIS_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Source:
    """A module as it was on disk."""

    name: str
    path: Path
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.path.name == "__init__.py"

    @property
    def tree(self) -> ast.Module:
        return syntax.parse(self.text)

    def execute(self, module: ModuleType) -> None:
        """Python's cached bytecode would miss an edit made within a second that keeps the file's size."""
        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))


@dataclass
class Origin:
    """What a module in memory was made from."""

    sources: Mapping[str, Source]  # itself and all that it imports, and perhaps others
    time: float
    files: set[Path] = field(default_factory=set)  # data that it may have read and kept


ORIGINS: "weakref.WeakKeyDictionary[ModuleType, Origin]" = weakref.WeakKeyDictionary()


class Library:
    """The user's modules on disk: all that are not installed, and those of one installed `package`."""

    def __init__(self, package: str = "") -> None:
        self._package = package
        self.find = functools.cache(self._read)
        self.imported_by = functools.cache(self._imported_by)

    def closure(self, names: Iterable[str]) -> dict[str, Source]:
        """These modules and all that they import, each after those it imports."""
        found: dict[str, Source] = {}
        seen = set()

        def visit(name: str) -> None:
            if name not in seen and (source := self.find(name)):
                seen.add(name)
                for other in self.imported_by(source):
                    visit(other)
                found[name] = source

        for name in sorted(names):
            visit(name)
        return found

    def importable(self, names: Iterable[str]) -> dict[str, Source]:
        """The closure and its packages: all that importing these modules needs."""
        found = self.closure(names)
        packages = self.closure(package for name in found for package in syntax.lineage(name))
        return found if packages.keys() == found.keys() else self.importable(packages)

    def named_in(self, tree: ast.AST, package: str = "") -> list[str]:
        """The user's modules that some code imports."""
        wanted = (
            f"{module}.{name}" if name and self.find(f"{module}.{name}") else module
            for module, name in syntax.imports(tree, package)
        )
        return [name for name in wanted if self.find(name)]

    def _imported_by(self, source: Source) -> list[str]:
        return self.named_in(
            source.tree, source.name if source.is_package else source.name.rpartition(".")[0]
        )

    def _read(self, name: str) -> Source | None:
        top = name.partition(".")[0]
        if top in (*PROJECT, "__main__", ""):
            return None
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        else:
            file = getattr(_spec(name), "origin", None)
        if not str(file).endswith(".py") or (is_installed(Path(str(file))) and top != self._package):
            return None
        try:
            return Source(name, Path(str(file)), Path(str(file)).read_bytes())
        except OSError as error:
            raise ConfigError(f"Cannot read {file}, the module {name}: {error.strerror}.") from None


def _spec(name: str) -> ModuleSpec | None:
    """Where a module would be imported from. Unlike `find_spec`, this runs none of its packages."""
    package = name.rpartition(".")[0]
    with contextlib.suppress(ImportError, KeyError, ValueError):
        if not package:
            return importlib.util.find_spec(name)
        if package in sys.modules:
            folders = getattr(sys.modules[package], "__path__", None)
        else:
            folders = getattr(_spec(package), "submodule_search_locations", None)
        return PathFinder.find_spec(name, list(folders)) if folders else None
    return None


@dataclass(frozen=True, eq=False)
class ModuleTexts(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Modules as they were hashed, which a plug-in's imports get in place of what is on disk."""

    sources: Mapping[str, Source] = field(default_factory=dict)
    assigned: Mapping[str, Mapping[str, Any]] = field(
        default_factory=dict
    )  # by module, values set from outside
    process: str = _THIS_PROCESS
    _imported: dict[str, ModuleType] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModuleTexts, (self.sources, self.assigned, self.process)

    @property
    def _is_sent(self) -> bool:
        return self.process != _THIS_PROCESS

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """A worker may outlive a run, or serve several, and so may hold other modules of these names."""
        if self._is_sent:
            for name in {package for each in self.sources for package in syntax.lineage(each)}:
                if name in self._imported:
                    sys.modules[name] = self._imported[name]
                else:
                    sys.modules.pop(name, None)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            is_package = any(other.startswith(f"{name}.") for other in self.sources)  # without an __init__.py
            return ModuleSpec(name, self, is_package=True) if is_package and self._is_sent else None
        folders = [str(source.path.parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            name, source.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        self._imported[name], ORIGINS[module] = module, Origin(self.sources, time.time())
        try:
            if name in self.sources:
                self.sources[name].execute(module)
        except BaseException:
            del self._imported[name]
            raise
        vars(module).update(self.assigned.get(name, {}))
        if module.__spec__ and module.__spec__.origin:  # Others who read the module's source expect this one.
            module.__loader__ = module.__spec__.loader = SourceFileLoader(name, module.__spec__.origin)
