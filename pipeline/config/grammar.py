"""Hydra's grammar of arguments, corrected where it gives other values than those typed."""

import itertools
import math
import threading
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import (
    ChoiceSweep,
    Override,
    Quote,
    QuotedString,
    RangeSweep,
    Sweep,
    Transformer,
)
from hydra.errors import HydraException

from pipeline.config.ranges import MAX_VALUES
from pipeline.errors import ConfigError

# Hydra's parser and its config live in singletons, which one thread at a time may use.
HYDRA_LOCK = threading.RLock()


def read(line: str) -> Override | None:
    """The argument as Hydra reads it, or None if it cannot."""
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
    """The values of a sweep, each as it would be typed alone.

    >>> choices(read("seed=sort(range(0,10,3),reverse=true)"))
    ['9', '6', '3', '0']
    """
    if not isinstance(override.value(), ChoiceSweep):
        raise ConfigError(
            f"{override.input_line} is not a list of values. Write key=a,b or key=range(0,10,2)."
        )
    return [written(override, value) for value in override.sweep_iterator()]


def written(override: Override, value: Any) -> str:
    """A value of an argument, as text that Hydra reads back as that value."""

    def protected(item: Any) -> Any:
        if isinstance(item, Sweep):
            raise ConfigError(
                f"{override.input_line} has a sweep within a list or within another sweep. Write one list, "
                "as in key=[0,5,10], or with -m one sweep, as in key=range(0,15,5)."
            )
        if isinstance(item, list):
            return list(map(protected, item))
        if isinstance(item, dict):
            return {name: protected(each) for name, each in item.items()}
        # Hydra's functions drop quotes, so the '01' of choice('01','02') would come back as the number 1.
        if isinstance(item, str) and not _reads_as_itself(item):
            return QuotedString(item, Quote.single)
        return item

    return Transformer.str(protected(value))


def _reads_as_itself(text: str) -> bool:
    override = read(f"key={Transformer.str([text])}")
    return override is not None and override.value() == [text]


def _listed_range(start: float, stop: float | None = None, step: float = 1) -> ChoiceSweep:
    """`range` as the list of its values.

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
