"""Where machine code is kept: one folder for each kernel, named after all that the code depends on."""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

# Read at import. A file that is edited while this process runs must not lend its name to the older code.
_SOURCES = {path.stem: path.read_text("utf-8") for path in Path(__file__).parent.glob("*.py")}
_IMPORT = re.compile(r"^ *(?:from|import) (anoncore\.speed\.kernels[^(\n]*(?:\([^)]*)?)", re.MULTILINE)


def folder_for(function: Callable[..., Any]) -> Path | None:
    """A writable folder for this kernel's source, processor and toolchain, or None.

    numba notices changes to a kernel's own file only, so the name covers every file that it imports here.
    """
    package, _, module = function.__module__.rpartition(".")
    if package != __package__:
        return None
    texts = [_toolchain(), *(_SOURCES[name] for name in sorted(dependencies(module)))]
    digest = hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(root).expanduser() / "anoncore" / f"{function.__name__}-{digest}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def dependencies(module: str) -> set[str]:
    """A module of this package, and those that it imports from it, directly or not.

    >>> sorted(dependencies("jit"))
    ['cache', 'jit', 'shortcuts']
    """
    found, pending = set(), {module}
    while pending:
        found |= pending
        imports = " ".join(line for name in pending for line in _IMPORT.findall(_SOURCES[name]))
        pending = (set(re.findall(r"\w+", imports)) & _SOURCES.keys()) - found
    return found


@functools.cache
def _toolchain() -> str:
    """The compiler and its target, with numba's settings that change the code, as for AVX2 only."""
    config: Any = numba.config
    settings = (config.CPU_NAME, config.CPU_FEATURES, config.ENABLE_AVX, config.OPT, config.BOUNDSCHECK)
    return (
        f"{sys.version} {numba.__version__} {llvmlite.binding.get_host_cpu_features().flatten()} {settings}"
    )
