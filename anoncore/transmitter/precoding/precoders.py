"""The built-in precoders."""

from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes
from anoncore.transmitter.precoding.design import Design, design_precoder, design_symmetric
from anoncore.transmitter.precoding.group import find_beams
from anoncore.transmitter.precoding.interface import Link, Traits, Transmission
from anoncore.transmitter.precoding.soft_group import SoftBeams, soft_weights


@dataclass(frozen=True)
class Anonymous:
    """The paper's P2."""

    traits = Traits(symbol_level=True, near_aliases=True)

    def __call__(self, link: Link) -> Design:
        return design_precoder(
            link.channel,
            link.alias_channels,
            link.symbols,
            link.epsilon,
            link.power,
            link.solver,
            modulation=link.modulation,
            combiner=None if link.beams is None else link.combiner,
        )


@dataclass(frozen=True)
class Constructive(Anonymous):
    """P2 without the anonymity constraint."""

    traits = Traits(uses_epsilon=False, uses_aliases=False, symbol_level=True)


@dataclass(frozen=True)
class Symmetric:
    """The best received signal that every member of the group could deliver."""

    traits = Traits(uses_epsilon=False, symbol_level=True, near_aliases=True, same_for_group=True)

    def __call__(self, link: Link) -> Design:
        return design_symmetric(
            link.channel,
            link.alias_channels,
            link.symbols,
            power=link.power,
            solver=link.solver,
            modulation=link.modulation,
            combiner=None if link.beams is None else link.combiner,
        )


@dataclass(frozen=True)
class Group:
    """The cheapest beams that every member of the group could form."""

    traits = Traits(uses_epsilon=False, find_beams=find_beams, same_for_group=True, near_aliases=True)

    def __call__(self, link: Link) -> Transmission:
        assert link.beams is not None
        directions, gain = link.beams
        beams = directions * (gain * np.sqrt(link.power))[:, None, None]
        return Transmission(weights=linalg.solve(link.channel, beams))


@dataclass(frozen=True)
class SoftGroup:
    """Weights with which every member of the group gives the same outputs of the broadcast combiner."""

    softness: float
    balancing: int

    @property
    def traits(self) -> Traits:
        return Traits(
            uses_epsilon=False,
            uses_aliases=False,  # The broadcast beams hold all that it needs of them.
            find_beams=SoftBeams(self.softness, self.balancing),
            broadcasts_beams=True,
        )

    def __call__(self, link: Link) -> Transmission:
        assert link.beams is not None
        weights = soft_weights(link.channel, link.beams, self.softness)
        return Transmission(weights=weights * np.sqrt(link.power))


@dataclass(frozen=True)
class ZeroForcing:
    """W ∝ G†, with G = C H."""

    traits = Traits(uses_epsilon=False, uses_aliases=False)

    def __call__(self, link: Link) -> Transmission:
        inverse = linalg.inverse(link.combiner @ link.channel)
        return Transmission(weights=_at_power(inverse, link.power))


@dataclass(frozen=True)
class Mmse:
    """W ∝ Gᴴ (G Gᴴ + ‖C‖² σ² / P · I)⁻¹, the transmit Wiener filter; ‖C‖² σ² is the combined noise."""

    traits = Traits(uses_epsilon=False, uses_aliases=False, uses_noise=True)

    def __call__(self, link: Link) -> Transmission:
        assert link.noise_variance is not None
        gain = link.combiner @ link.channel
        noise = linalg.energy(np.asarray(link.combiner, complex))[..., None, None] * link.noise_variance
        loading = noise / link.power * np.eye(gain.shape[-2])
        weights = linalg.adjoint(linalg.solve(gain @ linalg.adjoint(gain) + loading, gain))
        return Transmission(weights=_at_power(weights, link.power))


@dataclass(frozen=True)
class Svd:
    """Equal power on the strongest right singular vectors, received on the left ones."""

    traits = Traits(uses_epsilon=False, uses_aliases=False, own_combiner=True)

    def __call__(self, link: Link) -> Transmission:
        n_streams = link.symbols.shape[-2]
        left, _, right = np.linalg.svd(link.channel, full_matrices=False)
        # A singular vector's phase is arbitrary. Fix it, so that no result depends on LAPACK's choice.
        phase = np.exp(-1j * np.angle(right[:, :n_streams, :1]))
        weights = _at_power(linalg.adjoint(right[:, :n_streams] * phase), link.power)
        return Transmission(weights=weights, combiner=linalg.adjoint(left[..., :n_streams]) * phase)


# A class is built with the parameters that its fields name.
PRECODERS: dict[str, type] = {
    "anonymous": Anonymous,
    "symmetric": Symmetric,
    "group": Group,
    "soft_group": SoftGroup,
    "ci": Constructive,
    "zf": ZeroForcing,
    "mmse": Mmse,
    "svd": Svd,
}


def _at_power(weights: Complexes, power: float) -> Complexes:
    size = np.maximum(linalg.energy(weights), 1e-300)
    return np.asarray(weights * np.sqrt(power / size)[:, None, None])
