"""What every plug-in must return."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class ContractError(ValueError):
    """A plug-in returned something that cannot be scored."""


def wrappings(source: Any) -> list[Any]:
    """A callable, then whatever it wraps as its `func`, as `functools.partial` does."""
    return [source, *wrappings(source.func)] if hasattr(source, "func") else [source]


def declared(stage: Any, attribute: str, default: Any) -> Any:
    """What a stage says of itself, or the function or object that it wraps does."""
    return next((getattr(each, attribute) for each in wrappings(stage) if hasattr(each, attribute)), default)


def name_of(source: Any) -> str:
    source = wrappings(source)[-1]
    named = source if hasattr(source, "__qualname__") else type(source)
    return f"{named.__module__}.{named.__qualname__}"


def checked_output(source: Any, value: Any, shape: tuple[int, ...], *, finite: bool = True) -> NDArray[Any]:
    """The value, if it is a finite numeric array of this shape."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        found = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
        raise ContractError(
            f"{name_of(source)} returned {found}; it must return a numeric NumPy array {shape}"
        )
    if value.shape != shape:
        raise ContractError(f"{name_of(source)} returned shape {value.shape}; it must return {shape}")
    if finite and not np.isfinite(value.sum()):
        raise ContractError(f"{name_of(source)} returned NaN or infinite values; they must be finite")
    return value


def checked_reals(source: Any, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The value, if it is a finite real array of this shape."""
    if np.iscomplexobj(checked_output(source, value, shape)):
        raise ContractError(f"{name_of(source)} returned complex values; they must be real")
    return np.asarray(value, float)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view through which a plug-in cannot alter what later stages use."""
    view = array.view()
    view.flags.writeable = False
    return view
