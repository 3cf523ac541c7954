"""What every channel model, precoder and detector must return."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class ContractError(ValueError):
    """A channel model, precoder or detector returned something that cannot be scored."""


def name_of(source: Any) -> str:
    source = getattr(source, "func", source)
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


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view through which a plug-in cannot alter what later stages use."""
    view = array.view()
    view.flags.writeable = False
    return view
