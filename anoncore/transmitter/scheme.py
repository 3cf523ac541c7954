"""One point of the design space: everything about a trial but its sizes, SNR, noise spread and detector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from anoncore.arrays import Complexes
from anoncore.signals.estimation import Estimation
from anoncore.signals.observer import Observer
from anoncore.transmitter.aliases import AliasRule
from anoncore.transmitter.dependence import Dependence
from anoncore.transmitter.impairments.interface import Impairment
from anoncore.transmitter.precoding.beams import BeamFinder
from anoncore.transmitter.precoding.interface import Precoder, Traits, traits_of
from anoncore.transmitter.radios import Radio

SYMBOL_KNOWLEDGE = ("true", "decoded")


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The stages on which all have agreed, and who listens. Schemes that are equal give equal results."""

    code: Callable[[int, int], Any] | None
    code_rate: float
    modulation: str
    pads: bool
    n_aliases: int
    alias_selection: AliasRule
    combiner: BeamFinder | None  # None for P-EGC, and for a precoder that has its own
    precoder: Precoder
    epsilon: float
    solver: str
    has_subcarriers: bool
    radios: tuple[Radio, ...]
    impairments: tuple[Impairment, ...]
    receiver: Callable[[Any], Complexes] | None  # None for the linear one
    noise_model: str
    snr_reference: str
    symbol_knowledge: str
    estimation: Estimation
    observer: Observer | None

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.precoder)

    @cached_property
    def dependence(self) -> Dependence:
        reading = [each for each in self.impairments if each.uses_noise]
        return Dependence(
            design_reads_snr=self.traits.uses_noise or self.estimation.uses_noise,
            impairment_reads_levels=bool(reading),
            impairment_takes_one_level=not all(each.all_levels and each.sender_only for each in reading),
            radio_is_nonlinear=not all(radio.is_linear for radio in self.radios),
            has_radios=bool(self.radios),
            has_subcarriers=self.has_subcarriers,
            own_level_varies=self.noise_model == "independent" or self.pads,
            receiver_reads_levels=self.receiver is not None,
            detector_reads_decisions=self.symbol_knowledge == "decoded",
        )

    @property
    def group_size(self) -> int:
        return self.n_aliases + 1

    @property
    def searched_combiner(self) -> BeamFinder | None:
        """How the base station finds each group's combiner, if it must try them all."""
        return None if self.pads else self.traits.find_beams

    @property
    def broadcast_combiner(self) -> BeamFinder | None:
        """How it finds a group's combiner, if it sends that to the users."""
        return self.traits.find_beams if self.traits.broadcasts_beams else self.combiner

    @property
    def reveals_group(self) -> bool:
        """Whether it is told the sender's group, to compute the combiner, or as all members send openly."""
        return self.combiner is not None or self.pads

    @property
    def sender_only(self) -> bool:
        """Whether no other user emits anything."""
        return not self.pads and all(each.sender_only for each in self.impairments)
