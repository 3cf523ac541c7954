"""One point of the design space: everything about a trial but its sizes, SNR, noise spread and detector."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from anoncore.impairments import IMPAIRMENTS
from anoncore.impairments.interface import Impairment
from anoncore.link.reception import Receiver
from anoncore.precoding.aliases import AliasRule
from anoncore.precoding.beams import COMBINERS, BeamFinder
from anoncore.precoding.interface import Precoder, Traits, traits_of

SYMBOL_KNOWLEDGE = ("true", "decoded")
Stage = TypeVar("Stage")


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The stages of the chain. Schemes that are equal give equal results."""

    code: Callable[[int, int], Any] | None
    code_rate: float
    modulation: str
    n_aliases: int
    alias_selection: AliasRule
    published: BeamFinder | None  # how the base station finds a group's combiner, if it publishes one
    sought: BeamFinder | None  # how it finds each group's, if it is not told the group
    reveals_group: bool  # whether it is told the group
    precoder: Precoder
    epsilon: float
    solver: str
    impairments: tuple[Impairment, ...]
    receiver: Receiver | None  # None for the linear one
    noise_model: str
    snr_reference: str
    symbol_knowledge: str
    csi_error_tx: float
    csi_error_rx: float

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From the parameters, with stages in place of their names. What cannot matter is made uniform."""
        precoder, traits = settings["precoder"], traits_of(settings["precoder"])
        if traits.parameters:
            precoder = type(precoder)(**{name: settings[name] for name in traits.parameters})
        published = None if traits.own_combiner else COMBINERS[settings["combiner"]]
        derived = {
            "precoder": precoder,
            "published": precoder.find_beams if traits.publishes_beams else published,
            "sought": precoder.find_beams if traits.receiver_finds_group else None,
            "reveals_group": reveals_group(settings["combiner"], traits),
            "impairments": active_impairments(settings),
            "epsilon": settings["epsilon"] if traits.uses_epsilon else np.inf,
            "code_rate": settings["code_rate"] if settings["code"] else 1,
        }
        return _with_fields(cls, {**settings, **derived})

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.precoder)

    @property
    def group_size(self) -> int:
        return self.n_aliases + 1

    @property
    def sender_only(self) -> bool:
        """Whether all that is emitted arrives within the sender's column space."""
        return all(each.sender_only for each in self.impairments)

    @property
    def keeps_signal(self) -> bool:
        """Whether the radios emit the precoder's signal as it is."""
        return all(each.keeps_signal for each in self.impairments)

    @property
    def is_linear(self) -> bool:
        return all(each.is_linear for each in self.impairments)

    @property
    def uses_levels(self) -> bool:
        """Whether an impairment makes what is emitted depend on the SNR and the noise spread."""
        return not all(each.ignores_levels for each in self.impairments)

    @property
    def goes_point_by_point(self) -> bool:
        """Whether a radio must see the data's scale, which differs at every SNR and noise spread."""
        return self.uses_levels and not self.is_linear


def reveals_group(combiner: str, precoder: Traits) -> bool:
    """Whether the base station is told the sender's group, in order to compute the combiner."""
    return COMBINERS[combiner] is not None and not precoder.own_combiner


def active_impairments(settings: Mapping[str, Any]) -> tuple[Impairment, ...]:
    every = (_with_fields(kind, settings) for kind in IMPAIRMENTS)
    return tuple(each for each in every if each.is_active)


def _with_fields(kind: type[Stage], settings: Mapping[str, Any]) -> Stage:
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    return kind(**{field.name: settings[field.name] for field in fields})
