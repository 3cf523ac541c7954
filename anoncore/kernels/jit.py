"""How kernels are compiled and where the machine code is kept."""

import functools
import hashlib
import os
import pickle
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numba.extending
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

F = TypeVar("F", bound=Callable[..., Any])

_LOADING = threading.Lock()
_njit: Any = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def step(function: F) -> F:
    """Compile a function that only kernels call. It borrows its arrays and cannot allocate."""
    return cast(F, _njit(function, no_cpython_wrapper=True, _nrt=False))


def allocator(function: F) -> F:
    """Compile a function that only kernels call and that allocates arrays."""
    return cast(F, _njit(function, no_cpython_wrapper=True))


def shared(function: F) -> F:
    """Let kernels call a scalar function that stays plain Python for other callers."""
    extend: Any = numba.extending
    return cast(F, extend.register_jitable(error_model="numpy")(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and cache it. It releases the GIL.

    Pass arrays through `contiguous`, so that one compiled version serves every call.
    """
    ready: list[Any] = []

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if not ready:
            with _LOADING:
                ready.append(ready[0] if ready else _load(function, tuple(numba.typeof(a) for a in args)))
        return ready[0](*args)

    return cast(F, call)


def contiguous(array: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """The array in the one form kernels are compiled for."""
    return np.require(array, dtype, ["C", "A", "W", "E"])


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    if folder := _cache_folder():
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            cached = _njit(function, nogil=True, cache=True)
        finally:
            config.CACHE_DIR = previous
        try:
            cached.compile(signature)
            return cached
        except (OSError, EOFError, pickle.UnpicklingError):  # A torn cache or a full disk.
            shutil.rmtree(folder, ignore_errors=True)
    return _njit(function, nogil=True)


@functools.cache
def _cache_folder() -> Path | None:
    """A writable folder for this source, processor and toolchain, or None.

    numba notices changes to a kernel's own file only, so the name covers every file a kernel may call.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(root).expanduser() / "anoncore" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None
