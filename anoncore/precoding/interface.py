"""Precoders as a sweep sees them: a `Link` goes in and a `Transmission` comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats
from anoncore.contract import ContractError, checked_output, name_of, read_only, wrappings
from anoncore.link.combining import pegc_matrix
from anoncore.link.modulation import QAM
from anoncore.precoding.beams import Beams
from anoncore.precoding.design import Design

POWER_TOLERANCE = 1e-6  # what a numerical solver may overshoot the limit by


@dataclass(frozen=True, kw_only=True)
class Link:
    """What a transmitter knows, for a batch of blocks. The arrays are read-only.

    Attributes:
        channel: Its own channel H, (batch, n_rx, n_tx).
        alias_channels: (batch, n_aliases, n_rx, n_tx), in the order of the users' indices.
        symbols: S, (batch, n_streams, L).
        epsilon: The energy that a slot may leak outside an alias's column space.
        power: P, the limit on the mean of ‖x‖² over a block.
        noise_variance: The nominal σ²; None unless the precoder sets `uses_noise`.
        rngs: One seeded generator for each block; None unless the precoder sets `uses_rng`.
        modulation: The name of the constellation.
        solver: "fast" or "cvxpy", as the experiment asks.
        beams: The directions in which the base station listens to the group, if they depend on it. Read
            them through `combiner`.

    >>> h = np.ones((1, 4, 3))
    >>> Link(channel=h, alias_channels=h[:, None], symbols=np.ones((1, 2, 9))).combiner
    array([[1., 1., 0., 0.],
           [0., 0., 1., 1.]])
    """

    channel: Complexes
    alias_channels: Complexes
    symbols: Complexes
    epsilon: float = 1e-3
    power: float = 1.0
    noise_variance: float | None = None
    rngs: Sequence[np.random.Generator] | None = None
    modulation: str = "qpsk"
    solver: str = "fast"
    beams: Beams | None = None

    @property
    def combiner(self) -> Floats | Complexes:
        """C: P-EGC, (n_streams, n_rx), or with `combiner=averaged` each block's, (batch, n_streams, n_rx)."""
        if self.beams is not None:
            return self.beams.combiner
        return pegc_matrix(self.channel.shape[-2], self.symbols.shape[-2])


@dataclass(frozen=True, kw_only=True)
class Transmission:
    """A precoder's answer: either `signal` or `weights`.

    Attributes:
        signal: X, (batch, n_tx, L), with mean power over the block at most the link's `power`.
        weights: One W for the block, so that X = W S, (batch, n_tx, n_streams), with ‖W‖² at most `power`.
        combiner: A receive filter in place of the link's, (batch, n_streams, n_rx). The base station gets
            its own by running the precoder on its estimates.
        fallback: From a certified solver, the slots that it handed to Clarabel, (batch, L).

    >>> Transmission(weights=np.eye(8, 4)[None] / 2).signal is None
    True
    """

    signal: Complexes | None = None
    weights: Complexes | None = None
    combiner: Complexes | None = None
    fallback: Booleans | None = None


Precoder: TypeAlias = Callable[[Link], Transmission | Design | Complexes]


@dataclass(frozen=True)
class Traits:
    """What a precoder may declare as attributes. It is given only what it uses, and rerun only for that."""

    uses_epsilon: bool = True
    uses_aliases: bool = True
    uses_noise: bool = False
    uses_rng: bool = False
    whole_blocks: bool = False  # It must never be given the first slots of a block alone.
    # The rest are promises that only the built-ins make.
    same_for_group: bool = False  # Every member of a group delivers the same signal.
    symbol_level: bool = False  # Every slot is designed by itself, by the certified solver.
    near_aliases: bool = False  # A slot leaks at most ε outside each alias's space, or 0 if ε is unused.
    own_combiner: bool = False  # It returns one, so the link's cannot matter.
    receiver_finds_group: bool = False  # The receiver is not told the group: it tries each's `find_beams`.
    publishes_beams: bool = False  # The base station publishes those, and the link holds them.
    parameters: tuple[str, ...] = ()  # those of the config with which its class is built


_DECLARABLE = ("uses_epsilon", "uses_aliases", "uses_noise", "uses_rng", "whole_blocks")


def traits_of(precoder: Precoder) -> Traits:
    """A built-in's `traits`, or the attributes of a plug-in and of the function or class that it wraps."""
    if isinstance(built_in := getattr(precoder, "traits", None), Traits):
        return built_in
    layers = reversed(wrappings(precoder))
    declared: dict[str, Any] = {
        name: bool(getattr(layer, name)) for layer in layers for name in _DECLARABLE if hasattr(layer, name)
    }
    return Traits(**declared)


class Precoded(NamedTuple):
    signal: Complexes  # X, however the precoder gave it
    combiner: Complexes | Floats  # the one that it designed for: its own, or the link's
    answer: Transmission


def transmit(precoder: Precoder, link: Link, *, whole: bool = True) -> Precoded:
    """Run a precoder on what it declares it uses, and check its answer.

    The power limit is on the mean over a block, so it is checked only if the link holds `whole` blocks.
    """
    traits = traits_of(precoder)
    link = replace(
        link,
        epsilon=link.epsilon if traits.uses_epsilon else np.inf,
        channel=read_only(link.channel),
        alias_channels=read_only(link.alias_channels if traits.uses_aliases else link.alias_channels[:, :0]),
        symbols=read_only(link.symbols),
        noise_variance=link.noise_variance if traits.uses_noise else None,
    )
    (count, n_rx, n_tx), (n_streams, length) = link.channel.shape, link.symbols.shape[1:]
    answer: Any = precoder(link)
    if isinstance(answer, Design):
        answer = Transmission(signal=answer.signal, fallback=answer.fallback)
    elif not isinstance(answer, Transmission):
        answer = Transmission(signal=checked_output(precoder, answer, (count, n_tx, length)))
    if (answer.signal is None) == (answer.weights is None):
        raise ContractError(f"{name_of(precoder)} must return either a signal or weights")
    if answer.weights is not None:
        weights = checked_output(precoder, answer.weights, (count, n_tx, n_streams))
        signal, power = weights @ link.symbols, linalg.energy(weights)
    elif link.modulation in QAM:
        raise ContractError(
            f"{name_of(precoder)} returned a signal, but {link.modulation} needs weights, from which the "
            "receiver's gain follows. Return Transmission(weights=W), or use PSK"
        )
    else:
        signal = checked_output(precoder, answer.signal, (count, n_tx, length))
        power = linalg.energy(signal) / length
    if whole and np.any(power > link.power * (1 + POWER_TOLERANCE)):
        raise ContractError(
            f"{name_of(precoder)} used a mean power of {power.max():.7g} a slot; the limit is {link.power:g}"
        )
    combiner = link.combiner
    if answer.combiner is not None:
        combiner = checked_output(precoder, answer.combiner, (count, n_streams, n_rx))
    return Precoded(signal.astype(complex, copy=False), combiner, answer)
