"""Hydra's grammar of arguments, corrected where it gives other values than those typed."""

import itertools
import math
import threading
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, QuotedString, RangeSweep, Sweep
from hydra.errors import HydraException

from pipeline.config import literals
from pipeline.config.ranges import MAX_VALUES
from pipeline.errors import ConfigError

# Hydra's parser and its config live in singletons, which one thread at a time may use.
HYDRA_LOCK = threading.RLock()


def read(line: str) -> Override | None:
    """Return the argument as Hydra reads it, or None if it cannot."""
    try:
        with HYDRA_LOCK:
            parser = OverridesParser.create()
            parser.functions.functions["range"] = _listed_range
            return parser.parse_overrides([line])[0]
    except HydraException as error:
        if isinstance(error.__cause__, ConfigError):
            raise ConfigError(f"{line}: {error.__cause__}") from None
        return None


def choices(override: Override) -> list[str]:
    """Return the values of a sweep, each as it would be typed alone.

    >>> choices(read("seed=sort(range(0,10,3),reverse=true)"))
    ['9', '6', '3', '0']
    """
    if not isinstance(override.value(), ChoiceSweep):
        raise ConfigError(
            f"{override.input_line} is not a list of values. Write key=a,b or key=range(0,10,2)."
        )
    return [literals.written(plain(override, value)) for value in override.sweep_iterator()]


def plain(override: Override, value: Any) -> Any:
    """Return a value of the argument without Hydra's own types. A sweep within it is refused."""
    if isinstance(value, Sweep):
        raise ConfigError(
            f"{override.input_line} has a sweep within a list or within another sweep. Write one list, "
            "as in key=[0,5,10], or with -m one sweep, as in key=range(0,15,5)."
        )
    if isinstance(value, list):
        return [plain(override, item) for item in value]
    if isinstance(value, dict):
        return {name: plain(override, item) for name, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _listed_range(start: float, stop: float | None = None, step: float = 1) -> ChoiceSweep:
    """Stand in for Hydra's `range`, and return the list of its values.

    Hydra sorts and casts a range by changing its ends and its step, which gives other values. Its sums of
    floats may also fall just short of `stop`, or just miss zero. Otherwise its rounding is kept, because the
    default names of stores depend on it.
    """
    if stop is None:
        start, stop = 0, start
    if step == 0 or not all(map(math.isfinite, (start, stop, step))):
        raise ConfigError("range(start,stop,step) needs finite numbers, and a step that is not 0.")
    first, end, stride = (Decimal(str(number + 0)) for number in (start, stop, step))
    count = math.ceil((end - first) / stride)
    if not 0 < count <= MAX_VALUES:
        raise ConfigError(
            f"range(start,stop,step) must give 1 to {MAX_VALUES:,} values, not {max(count, 0):,}. "
            "It leaves out stop."
        )
    rounded = itertools.islice(RangeSweep(start=start, stop=stop + step, step=step).range(), count)
    return ChoiceSweep(list=[x if first + stride * i else type(x)(0) for i, x in enumerate(rounded)])
