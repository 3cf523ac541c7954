"""From the settings of a link to its stages. A stage is a built-in's name, or the thing itself."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from anoncore.coding.ldpc import LDPC
from anoncore.signals.estimation import ESTIMATORS, Estimation
from anoncore.signals.observer import Observer
from anoncore.station.detectors import DETECTORS, BlockByBlock, Detector, PointByPoint
from anoncore.station.replay import Replay
from anoncore.transmitter.aliases import ALIAS_RULES, OwnRule
from anoncore.transmitter.impairments import IMPAIRMENTS
from anoncore.transmitter.impairments.interface import Impairment
from anoncore.transmitter.precoding.beams import COMBINERS
from anoncore.transmitter.precoding.interface import traits_of
from anoncore.transmitter.precoding.precoders import PRECODERS
from anoncore.transmitter.radios import OwnRadio, active_radios
from anoncore.transmitter.scheme import Scheme

# None stands for no such stage.
CODES = {"none": None, "ldpc": LDPC}
RADIOS = {"ideal": None}
RECEIVERS = {"linear": None}


class StageKind(NamedTuple):
    built_in: Mapping[str, Any]
    adapt: Callable[[Any], Any] = lambda own: own  # a user's function, to what the simulation calls


def _own_detector(own: Any) -> Detector:
    return own if isinstance(own, Replay) else BlockByBlock(PointByPoint(own))


# By the parameter that chooses the stage.
KINDS = {
    "precoder": StageKind(PRECODERS),
    "alias_selection": StageKind(ALIAS_RULES, OwnRule),
    "combiner": StageKind(COMBINERS),
    "estimator": StageKind(ESTIMATORS),
    "radio": StageKind(RADIOS, OwnRadio),
    "receiver": StageKind(RECEIVERS),
    "code": StageKind(CODES),
    "detector": StageKind(DETECTORS, _own_detector),
}


def stage_for(parameter: str, value: Any) -> Any:
    kind = KINDS[parameter]
    return kind.built_in[value] if isinstance(value, str) else kind.adapt(_hashable(value))


def scheme_of(settings: Mapping[str, Any]) -> Scheme:
    """What cannot matter is made uniform, so that schemes with the same results are equal."""
    stages = {name: stage_for(name, settings[name]) for name in KINDS if name != "detector"}
    if isinstance(settings["precoder"], str):
        stages["precoder"] = _built(stages["precoder"], settings)
    traits = traits_of(stages["precoder"])
    pads = settings["pads"] == "shared"
    built_in = [(name, _built(kind, settings)) for name, kind in IMPAIRMENTS.items()]
    own = [(name, _hashable(func)) for name, func in sorted(settings["impairments"].items())]
    impairments = (Impairment(name, func, all_send=pads) for name, func in (*built_in, *own))
    derived = {
        "pads": pads,
        "observer": _observer(settings),
        "estimation": Estimation(
            settings["doppler"], stages["estimator"], settings["csi_error_tx"], settings["csi_error_rx"]
        ),
        "has_subcarriers": settings["n_subcarriers"] > 1,
        "combiner": None if traits.own_combiner else stages["combiner"],
        "radios": active_radios(settings["iq_imbalance"], settings["carrier_offset"], stages["radio"]),
        "impairments": tuple(each for each in impairments if each.is_active),
        "epsilon": settings["epsilon"] if traits.uses_epsilon else float("inf"),
        "code_rate": settings["code_rate"] if stages["code"] else 1,
    }
    scheme: Scheme = _built(Scheme, {**settings, **stages, **derived})
    return scheme


def _observer(settings: Mapping[str, Any]) -> Observer | None:
    is_alone = settings["observer"] == "alone"
    if not (settings["observer_antennas"] or is_alone):
        return None
    return Observer(settings["observer_antennas"], settings["observer_gain_db"], is_alone)


def _built(kind: Any, settings: Mapping[str, Any]) -> Any:
    """A dataclass, from the settings that its fields name."""
    return kind(**{field.name: settings[field.name] for field in dataclasses.fields(kind)})


def _hashable(stage: Any) -> Any:
    """Results are cached by stage, and a user's object may have no hash."""
    try:
        hash(stage)
    except TypeError:
        return functools.partial(stage)
    return stage
