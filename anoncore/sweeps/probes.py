"""Trying a user's stage on a few trials of a plain link, in which it is the only thing that is not built in.

Stores keep the answers. So a change in what this returns needs a new format of the store.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.contract import ContractError, name_of
from anoncore.scoring import metrics
from anoncore.sending import Block
from anoncore.station import identifying, receiving
from anoncore.station.listening import listen
from anoncore.station.soft import decode_messages
from anoncore.sweeps.swept import SweptUplink
from anoncore.uplink.stages import stage_for

_PLAIN = {"precoder": "zf", "noise_model": "independent", "snr_db": 10}
_SIZES = ("n_users", "n_rx", "n_tx", "n_streams", "block_length", "missing_antennas")
# Beside those, the parameters that shape each kind's input.
_SHAPED_BY = {
    "channel": (),
    "precoder": ("n_aliases", "modulation", "combiner", "epsilon"),
    "detector": ("modulation",),
    "alias_selection": ("n_aliases",),
    "receiver": ("modulation",),
    "estimator": (),
    "radio": (),
    "code": ("modulation", "code_rate"),
    "metric": ("n_aliases", "modulation"),
    "impairment": ("n_aliases",),
}


def parameters_for(kind: str) -> tuple[str, ...]:
    """Those on which the input of a kind of stage depends. A kind is named after its parameter."""
    return (*_SIZES, *_SHAPED_BY[kind])


def settings_for(kind: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Of a link's settings, those with which to try a kind of stage.

    Subcarriers, an observer and pads enter only where they are in use, so that older stores' answers count.
    """
    names, further = list(parameters_for(kind)), {}
    if kind in ("channel", "radio", "code") and settings["n_subcarriers"] > 1:
        names.append("n_subcarriers")
    if kind == "detector" and settings["observer_antennas"]:
        names += ["observer_antennas", "observer"]
    if kind == "receiver" and settings["pads"] != "none":
        names, further = [*names, "pads", "n_aliases"], {"precoder": "soft_group"}
    return {name: settings[name] for name in names} | further


def answer(
    kind: str, stage: Any, settings: Mapping[str, Any], trials: Sequence[int], seed: int
) -> NDArray[Any]:
    """What the stage makes of these trials, which are along the first axis."""
    if kind == "channel":
        draws = SweptUplink({**settings, "channel": stage}).draws(trials, seed)
        both = [draws.channels] if draws.sounded is draws.channels else [draws.channels, draws.sounded]
        return np.stack(both, axis=1).reshape(len(trials), -1)
    own = {"metric": {}, "impairment": {"impairments": {"probe": stage}}}.get(kind, {kind: stage})
    block = plain_block({**settings, **own}, trials, seed)
    arrays = _ANSWERS[kind](stage, block)
    return np.hstack([array.reshape(len(trials), -1) for array in arrays])


def plain_block(settings: Mapping[str, Any], trials: Sequence[int], seed: int) -> Block:
    """These trials as one batch, on a link that differs from a plain one by the settings alone."""
    return SweptUplink({**_PLAIN, **settings}).send_together(trials, seed)


def _of_precoder(_: Any, block: Block) -> list[NDArray[Any]]:
    signal, _, own = block.emission.precoded
    return [signal, *(each for each in (own.combiner, own.gain) if each is not None)]


def _of_detector(detector: Any, block: Block) -> list[NDArray[Any]]:
    statistics = next(identifying.identify([block], [stage_for("detector", detector)])).statistics
    return [statistics - statistics.max(axis=-1, keepdims=True)]  # A common offset changes nothing.


def _of_code(code: Any, block: Block) -> list[NDArray[Any]]:
    """The codewords' symbols, and what is decoded from them in noise."""
    indices, framing, message = block.encoded
    assert framing is not None and message is not None
    if not np.array_equal(
        decode_messages(framing, block.scene.symbols.reshape(-1, *framing.carried.shape[:2]), steady=True),
        message,
    ):
        raise ContractError(
            f"{name_of(code)} does not decode its own codewords without noise; decode is given "
            "ln p(0)/p(1), which is positive for a 0"
        )
    return [indices, np.asarray(receiving.decode(block).message)]


def _of_impairment(_: Any, block: Block) -> list[NDArray[Any]]:
    """The power that it takes from the data, and what it emits."""
    taken = np.broadcast_to(1 - block.emission.scale**2, (len(block.group), 1, 1))
    emitted = [
        np.sqrt(np.asarray(each.variance)[..., None]) * block.emitted_noise(each)
        for each in block.emission.noises
    ]
    return [taken, *emitted]


_ANSWERS: dict[str, Callable[[Any, Block], list[NDArray[Any]]]] = {
    "precoder": _of_precoder,
    "detector": _of_detector,
    "alias_selection": lambda _, block: [block.scene.groups(block.scene.at_tx)[..., 1:]],
    "receiver": lambda receiver, block: [receiving.own_estimates(receiver, block, listen(block))],
    "estimator": lambda _, block: [block.scene.at_tx.channels, block.scene.at_rx.channels],
    "radio": lambda _, block: [block.emission.signal],
    "code": _of_code,
    "metric": lambda metric, block: [metrics.measure(metrics.Metric(metric, uses_noise=True), block)],
    "impairment": _of_impairment,
}
