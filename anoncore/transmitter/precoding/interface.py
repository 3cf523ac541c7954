"""Precoders as a sweep sees them: a `Link` goes in and a `Transmission` comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats
from anoncore.contract import ContractError, checked_output, checked_reals, declared, name_of, read_only
from anoncore.signals.combining import pegc_matrix
from anoncore.signals.modulation import QAM
from anoncore.transmitter.precoding.beams import BeamFinder, Beams
from anoncore.transmitter.precoding.design import Design

POWER_TOLERANCE = 1e-6  # what a numerical solver may overshoot the limit by


@dataclass(frozen=True, kw_only=True)
class Link:
    """What a transmitter knows, for a batch of blocks, one for each subcarrier. The arrays are read-only.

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
        beams: The directions in which the base station listens to the group, if they depend on it: under
            `combiner=averaged`, or if the precoder's `Traits` find them.
        error_variance: How far `channel` is from the one that the block will pass, ageing included: the mean
            of |Ĥ − H|² over its entries, (batch,). It is 0 with exact estimates.
        alias_error_variances: The same for `alias_channels`, (batch, n_aliases).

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
    error_variance: Floats = None  # type: ignore[assignment]  # None stands for zeros.
    alias_error_variances: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name, channels in (
            ("error_variance", self.channel),
            ("alias_error_variances", self.alias_channels),
        ):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.zeros(np.shape(channels)[:-2]))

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
        gain: With a QAM `signal`, the g for which it was designed, (batch,). The receiver is given it, and
            takes the combiner's outputs for g S. An outermost level may be overshot.

    >>> Transmission(weights=np.eye(8, 4)[None] / 2).signal is None
    True
    """

    signal: Complexes | None = None
    weights: Complexes | None = None
    combiner: Complexes | None = None
    fallback: Booleans | None = None
    gain: Floats | None = None


Precoder: TypeAlias = Callable[[Link], Transmission | Design | Complexes]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a precoder says of itself, in its attribute `traits`. The built-in ones say no more than this.

    A precoder is given only what it uses, and is run again only when that changes. The first five may also
    be attributes of the precoder itself.

    Attributes:
        uses_epsilon: If not, it is given ε = ∞.
        uses_aliases: If not, it is given no alias channels, and `replay` runs it once for each user.
        uses_noise: It is given the nominal noise variance, and runs once for each SNR.
        uses_rng: It is given generators. `replay` is then no longer the Bayes rule.
        whole_blocks: It is never given a part of a block.
        find_beams: A function from groups' channels (batch, size, n_rx, n_tx) and `n_streams` to their
            `Beams`, which the precoder gets as `link.beams`. The receiver is not told the group, and tries
            the beams of each.
        broadcasts_beams: The base station finds those beams and sends them to the users. Otherwise each end
            finds them from its own estimates.
        own_combiner: It returns a combiner or finds beams, so the parameter `combiner` does not apply.
        same_for_group: A promise that every member of a group delivers the same signal.
        near_aliases: A promise that a slot leaks at most ε outside each alias's column space, or nothing if
            ε is not used.
        symbol_level: A promise that every slot is designed by itself, but for QAM's common gain.

    The promises let `replay` do less. It checks each of them on the block that was sent.

    >>> def silent(link: Link) -> Complexes:
    ...     return np.zeros((len(link.channel), link.channel.shape[-1], link.symbols.shape[-1]))
    >>> silent.traits = Traits(uses_epsilon=False, same_for_group=True)
    """

    uses_epsilon: bool = True
    uses_aliases: bool = True
    uses_noise: bool = False
    uses_rng: bool = False
    whole_blocks: bool = False
    find_beams: BeamFinder | None = None
    broadcasts_beams: bool = False
    own_combiner: bool = False
    same_for_group: bool = False
    near_aliases: bool = False
    symbol_level: bool = False

    def __post_init__(self) -> None:
        if self.broadcasts_beams and not self.find_beams:
            raise ValueError("Traits with broadcasts_beams need find_beams, the function that finds them")
        if self.find_beams:
            object.__setattr__(self, "own_combiner", True)


_ALSO_ATTRIBUTES = ("uses_epsilon", "uses_aliases", "uses_noise", "uses_rng", "whole_blocks")


def traits_of(precoder: Precoder) -> Traits:
    """A precoder's `traits`, with what its own attributes say."""
    traits = declared(precoder, "traits", None)
    traits = traits if isinstance(traits, Traits) else Traits()
    attributes: dict[str, Any] = {
        name: bool(value)
        for name in _ALSO_ATTRIBUTES
        if (value := declared(precoder, name, None)) is not None
    }
    return replace(traits, **attributes) if attributes else traits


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
        answer = Transmission(signal=answer.signal, fallback=answer.fallback, gain=answer.gain)
    elif not isinstance(answer, Transmission):
        answer = Transmission(signal=checked_output(precoder, answer, (count, n_tx, length)))
    if (answer.signal is None) == (answer.weights is None):
        raise ContractError(f"{name_of(precoder)} must return either a signal or weights")
    if answer.weights is not None:
        weights = checked_output(precoder, answer.weights, (count, n_tx, n_streams))
        signal, power = weights @ link.symbols, linalg.energy(weights)
    else:
        signal = checked_output(precoder, answer.signal, (count, n_tx, length))
        power = linalg.energy(signal) / length
    answer = replace(answer, gain=_checked_gain(precoder, link, answer))
    if whole and np.any(power > link.power * (1 + POWER_TOLERANCE)):
        raise ContractError(
            f"{name_of(precoder)} used a mean power of {power.max():.7g} a slot; the limit is {link.power:g}"
        )
    if traits.find_beams and answer.combiner is not None:
        raise ContractError(
            f"{name_of(precoder)} finds beams, which are its combiner, so it must not return one"
        )
    if traits.own_combiner and not traits.find_beams and answer.combiner is None:
        raise ContractError(f"{name_of(precoder)} declares own_combiner, so it must return a combiner")
    combiner = link.combiner
    if answer.combiner is not None:
        combiner = checked_output(precoder, answer.combiner, (count, n_streams, n_rx))
    return Precoded(signal.astype(complex, copy=False), combiner, answer)


def _checked_gain(precoder: Precoder, link: Link, answer: Transmission) -> Floats | None:
    """That of a QAM signal. PSK needs none, and weights imply theirs."""
    if link.modulation not in QAM or answer.weights is not None:
        return None
    if answer.gain is None:
        raise ContractError(
            f"{name_of(precoder)} returned a signal, but {link.modulation} needs its gain too. "
            "Return Transmission(signal=X, gain=g), a Design for this modulation, or weights"
        )
    gain = checked_reals(precoder, answer.gain, (len(link.channel),))
    if np.any(gain < 0):
        raise ContractError(f"{name_of(precoder)} returned a negative gain; it must be 0 or more")
    if link.beams and traits_of(precoder).find_beams and not np.allclose(gain, link.beams.gain):
        raise ContractError(
            f"{name_of(precoder)} finds beams, so the receiver expects their gain and no other"
        )
    return gain
