"""How what the users emit reaches a listener. The simulation draws from this law, and `replay` scores it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from anoncore.arrays import Complexes
from anoncore.transmitter.emission import Emission
from anoncore.transmitter.impairing import EmittedNoise


@dataclass(frozen=True)
class Disturbance:
    """An impairment's noise on arrival: √variance · route · Z, for a white Z."""

    noise: EmittedNoise
    channels: Complexes  # every user's, to the listener

    @cached_property
    def route(self) -> Complexes:
        """H_j · shaping_j of the emitters side by side, (rows, n_rx, emitters · width)."""
        each = self.channels[self.noise.trial[:, None], self.noise.users] @ self.noise.shaping
        return each.swapaxes(1, 2).reshape(len(each), each.shape[2], -1)


class Arrival(NamedTuple):
    """Under each of n hypotheses the columns of Y are independent and Gaussian, with

    mean        scale · delivered[design]
    covariance  σ² I + Σ variance · route[row] route[row]ᴴ, over the disturbances

    where σ² is the sender's noise level. Under pads it is the noisiest member's, and the pads are given.
    """

    emission: Emission
    delivered: Complexes  # (n_designs, n_rx, L)
    disturbances: list[Disturbance]


def propagate(emission: Emission, channels: Complexes) -> Arrival:
    """To the listener whose channels from all users are these, (count, n_users, its antennas, n_tx)."""
    leading, members = emission.hypotheses.at(emission.designs.first), emission.members
    if members:
        delivered = (channels[leading.trial[:, None], members.users] @ members.signals).sum(axis=1)
    else:
        delivered = channels[leading.trial, leading.sender] @ emission.signal
    return Arrival(emission, delivered, [Disturbance(noise, channels) for noise in emission.noises])
