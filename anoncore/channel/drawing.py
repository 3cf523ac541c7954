"""Calling a channel model for a batch of trials, with what its attributes ask for.

docs/plugins.md lists them: `has_subcarriers`, `follows_users`, `gives_sounded` and `beyond`.
"""

from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Complexes
from anoncore.channel.models import ChannelModel, Rayleigh
from anoncore.contract import ContractError, checked_output, declared, name_of
from anoncore.precision import remove_rounding_rank
from anoncore.signals.band import Band
from anoncore.signals.random_streams import Streams


class Channels(NamedTuple):
    """What a channel model returns if its attribute `gives_sounded` is true. Both have a model's usual shape.

    Attributes:
        actual: The channels that the block passes.
        sounded: Those from which both ends estimate, such as the same users' a moment earlier.

    >>> Channels(np.ones((2, 1, 1)), np.zeros((2, 1, 1))).sounded.shape
    (2, 1, 1)
    """

    actual: Complexes
    sounded: Complexes


def gives_sounded(model: Any) -> bool:
    return bool(declared(model, "gives_sounded", False))


def keywords_for(model: Any, block: int = 0, n_subcarriers: int = 1) -> dict[str, int]:
    """Those with which a model is called, beside its four arguments."""
    keywords = {"block": block} if declared(model, "follows_users", False) else {}
    return keywords | ({"n_subcarriers": n_subcarriers} if declared(model, "has_subcarriers", False) else {})


def draw_channels(
    model: ChannelModel, streams: Streams, purpose: str, band: Band, shape: tuple[int, int, int]
) -> Channels:
    """(rows, n_users, n_rx, n_tx). Unless the model tells them apart, the two are one array."""
    if type(model) is Rayleigh:  # The same numbers, without a copy and a check for each trial.
        flat = band.repeat(streams.complex_normal(purpose, *shape))
        return Channels(flat, flat)
    keywords = keywords_for(model, streams.block, band.n_subcarriers)
    returned = (band.n_subcarriers, *shape) if "n_subcarriers" in keywords else shape
    if "block" in keywords:  # It draws the same users for every linked block.
        streams = Streams(streams.seed, streams.trials)
    n_arrays = 2 if gives_sounded(model) else 1
    drawn = np.empty((n_arrays, len(streams.trials), band.n_subcarriers, *shape), complex)
    for trial, rng in enumerate(streams.each(purpose)):
        for kept, array in zip(drawn[:, trial], _arrays(model, model(rng, *shape, **keywords)), strict=True):
            kept[:] = _in_double_precision(checked_output(model, array, returned, finite=False))
    arrays = list(checked_output(model, drawn, drawn.shape).reshape(n_arrays, -1, *shape))
    return Channels(arrays[0], arrays[-1])


def _arrays(model: ChannelModel, answer: Any) -> tuple[Any, ...]:
    if isinstance(answer, Channels) != gives_sounded(model):
        raise ContractError(
            f"{name_of(model)} must return anoncore.Channels if its attribute gives_sounded is true, and "
            "otherwise an array"
        )
    return answer if isinstance(answer, Channels) else (answer,)


def _in_double_precision(array: Any) -> Any:
    if array.dtype == complex or not np.isfinite(array).all():
        return array
    widened = array.astype(complex)
    remove_rounding_rank(widened, array.dtype)
    return widened
