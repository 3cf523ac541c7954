"""How kernels are compiled: on first use, once for all the processes that share a cache."""

import contextlib
import functools
import gc
import pickle
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from anoncore.speed.kernels import cache, shortcuts

F = TypeVar("F", bound=Callable[..., Any])

PATIENCE = 120.0  # seconds to wait for another process's compilation; it may have been suspended

_LOADING = threading.Lock()
_njit: Any = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)
_njit_outer = functools.partial(_njit, nogil=True, pipeline_class=shortcuts.KERNEL_COMPILER)
_njit_inner = functools.partial(_njit, no_cpython_wrapper=True, pipeline_class=shortcuts.STEP_COMPILER)


def step(function: F) -> F:
    """Compile a function that only kernels call. It borrows its arrays and cannot allocate."""
    # Counting references to the arrays would cost more than many a step. numba has no other switch for it
    # than `_nrt`, which it documents under `register_jitable`.
    return cast(F, _njit_inner(function, _nrt=False))


def allocator(function: F) -> F:
    """Compile a function that only kernels call and that allocates arrays."""
    return cast(F, _njit_inner(function))


def shared(function: F) -> F:
    """Let kernels call a scalar function that stays plain Python for other callers."""
    extend: Any = numba.extending
    return cast(F, extend.register_jitable(error_model="numpy")(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and cache it. It releases the GIL.

    Pass arrays through `contiguous`, so that one compiled version serves every call.
    """
    return cast(F, _Kernel(function))


def common_kernel(*signature: Any) -> Callable[[F], F]:
    """A `kernel` that nearly every run needs, with the numba types of its arguments.

    A process compiles these while it would otherwise wait for another process.
    """

    def declare(function: F) -> F:
        _COMMON.append((common := _Kernel(function), signature))
        return cast(F, common)

    return declare


def start_early(function: Callable[..., Any], *signature: Any) -> None:
    """Compile a large kernel now, unless another process is at it, since it will soon be needed.

    Of several processes, one then takes the long job at once and leaves the short ones to the others.
    """
    if isinstance(function, _Kernel) and function.compiled is None:
        with _LOADING, _without_collector():
            function.load(signature, patient=False)


def contiguous(array: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """The array in the one form kernels are compiled for."""
    result = np.asarray(array, dtype, order="C")
    return result if result.flags.behaved else result.copy()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.compiled: Any = None

    def __call__(self, *args: Any) -> Any:
        if self.compiled is None:
            signature = tuple(numba.typeof(a) for a in args)
            with _LOADING, _without_collector():
                for other, its_signature in _COMMON:
                    if self.load(signature, patient=False):
                        break
                    other.load(its_signature, patient=False)
                self.load(signature, patient=True)
        return self.compiled(*args)

    def load(self, signature: tuple[Any, ...], *, patient: bool) -> bool:
        """Read or build the machine code. If not `patient`, return False while another process builds it."""
        if self.compiled is None and (folder := cache.folder_for(self.function)):
            with contextlib.suppress(OSError):  # With a full disk, go on without a cache.
                self.compiled = _through_cache(self.function, signature, folder, patient)
                return self.compiled is not None
        if self.compiled is None:
            self.compiled = _njit_outer(self.function)
        return True


_COMMON: list[tuple[_Kernel, tuple[Any, ...]]] = []


def _through_cache(
    function: Callable[..., Any], signature: tuple[Any, ...], folder: Path, patient: bool
) -> Any:
    """numba's dispatcher with the signature compiled, or None if another process is at it."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher = _njit_outer(function, cache=True)
    finally:
        config.CACHE_DIR = previous
    with contextlib.suppress(EOFError, pickle.UnpicklingError):  # A torn file is dealt with below.
        shortcuts.load_cached(dispatcher, signature)
    if dispatcher.signatures:
        return dispatcher

    import filelock

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(folder / "lock", timeout=PATIENCE if patient else 0))
        except filelock.Timeout:
            if not patient:
                return None
        except (OSError, NotImplementedError):
            pass  # A file system without locks. numba replaces its files whole, so only time is lost.
        try:
            dispatcher.compile(signature)
        except (EOFError, pickle.UnpicklingError):
            for torn in folder.glob("*/*.nb[ic]"):
                torn.unlink(missing_ok=True)
            dispatcher.compile(signature)
    return dispatcher


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the compiler's time and find little."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
