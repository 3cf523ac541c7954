"""Figures of results and single trials. Each is a matplotlib Figure, an IEEE column or page wide."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.figures.covering import cover
    from pipeline.figures.files import save
    from pipeline.figures.prices import price
    from pipeline.figures.rates import rate
    from pipeline.figures.tradeoffs import tradeoff
    from pipeline.figures.trials import constellation, e_const, statistics

__all__ = ["constellation", "cover", "e_const", "price", "rate", "save", "statistics", "tradeoff"]

# Imported on first use, so that a run without figures writes its index.html without matplotlib.
_MODULES = {"cover": "covering", "price": "prices", "rate": "rates", "tradeoff": "tradeoffs", "save": "files"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'trials')}"), name)


def __dir__() -> list[str]:
    return __all__
