"""Keeping the modules in memory equal to their files, which may be edited while a notebook is open."""

import ast
import contextlib
import functools
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import psutil

from pipeline.errors import ConfigError
from pipeline.plugins import syntax
from pipeline.plugins.blame import describe_error
from pipeline.plugins.modules import ORIGINS, Library, Origin, Source

_STARTED = psutil.Process().create_time()
if sys.platform == "linux":  # It counts from the boot, whose time psutil has only in whole seconds.
    _STARTED += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()


def note_read(names: Iterable[str], files: Collection[Path]) -> None:
    """These modules may keep what they read from these files."""
    for name in names:
        if name in sys.modules and sys.modules[name] in ORIGINS:
            ORIGINS[sys.modules[name]].files.update(files)


def refresh(library: Library, names: Iterable[str], files: Collection[Path] = ()) -> bool:
    """Run those of the modules again that may differ from their text, or from the `files` that they read.

    Of a module that the user imported, all that is known is that it is younger than this process.
    """
    reloaded, lost = False, []
    for name, source in library.closure(names).items():
        module = sys.modules.get(name)
        if module is None or getattr(module.__spec__, "_initializing", False):  # It started this run.
            continue
        sources, known = library.closure([name]), ORIGINS.get(module)
        since, watched = (
            (known.time, known.files) if known else (_STARTED, {s.path for s in sources.values()})
        )
        is_edited = known and not sources.items() <= known.sources.items()
        if is_edited or any(_changed(f, since) for f in (*watched, *files)):
            texts = [sources, *([known.sources] if known and known.sources else [])]
            changed = set.intersection(*(set(assigned(module, each.values())) for each in texts))
            lost += [f"{name}.{variable}" for variable in sorted(changed)]
            _reload(library, module, source)
            reloaded = True
        elif not known:
            ORIGINS[module] = Origin(sources, _STARTED)
    if lost:
        raise ConfigError(
            f"{', '.join(lost)} had another value in this process than in the source, which may have been "
            "edited since the import. The source is now loaded again. Run again to use its value, or assign "
            "yours again first."
        )
    return reloaded


def assigned(module: ModuleType, sources: Iterable[Source]) -> dict[str, Any]:
    """The module's constants that no longer have the value in its text, or in a text that it imports."""
    trees, live = {source.name: source.tree for source in sources}, vars(module)
    own = trees[module.__name__]
    imported = {name for _, name in syntax.imports(own, "")}
    imported = set(live) if "*" in imported else imported
    computed = {name for statement in own.body for name in syntax.defined(statement)}
    found = {}
    for name in sorted((_constants(own).keys() | imported - computed) & live.keys()):
        if callable(live[name]) or isinstance(live[name], ModuleType):
            continue
        written = [_constants(tree)[name] for tree in trees.values() if name in _constants(tree)]
        is_state = any(name in syntax.altered(tree) for tree in trees.values())
        if written and not is_state and _spelt(live[name]) not in written:
            found[name] = live[name]
    return found


@functools.lru_cache(maxsize=4096)
def _constants(tree: ast.Module) -> dict[str, str]:
    return {name: _spelt(value) for name, value in syntax.literals(tree.body).items()}


def check_current(function: FunctionType) -> None:
    """Refuse a function that was taken from a file before an edit, since its text can no longer be read."""
    code = function.__code__
    if code.co_filename == function.__globals__.get("__file__") and _changed(
        Path(code.co_filename), _STARTED
    ):
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            whole = compile(Path(code.co_filename).read_bytes(), code.co_filename, "exec", dont_inherit=True)
            if code in parts(whole):
                return
        fix = "Start it again" if function.__module__ == "__main__" else f"Import {code.co_qualname} again"
        raise ConfigError(
            f"{code.co_filename} was edited after this process took {code.co_qualname} from it. {fix}."
        )


def _spelt(value: Any) -> str:
    return repr(sorted(map(repr, value)) if isinstance(value, set) else value)


def parts(code: CodeType) -> Iterator[CodeType]:
    """Compiled code, and that of the functions and classes within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from parts(constant)


def _changed(path: Path, since: float) -> bool:
    try:
        status = path.stat()
    except OSError:
        return False
    return max(status.st_mtime, status.st_ctime) >= since  # A copy may keep an old time of modification.


def _reload(library: Library, module: ModuleType, source: Source) -> None:
    """In place, so that the user's own references see it, and without the names that the text has lost."""
    contents = vars(module)
    ORIGINS[module] = Origin(library.closure([source.name]), time.time())  # The text may start a run itself.
    for name, value in list(contents.items()):
        is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{source.name}.{name}"
        if name.isidentifier() and not name.startswith("__") and not is_submodule:
            del contents[name]
    try:
        source.execute(module)
    except BaseException as error:
        ORIGINS[module].sources = {}
        if not isinstance(error, Exception):
            raise
        raise ConfigError(f"cannot import {source.name} again: {describe_error(error)}.") from error
