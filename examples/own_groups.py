"""`group` and `soft_group` as precoders of your own, for channels of full rank."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Beams, Link, Traits, Transmission

Complexes = NDArray[np.complex128]


class Group:
    """Every member forms the same beams, within the space that they all reach."""

    @property
    def traits(self) -> Traits:
        return Traits(uses_epsilon=False, find_beams=self.find_beams, same_for_group=True, near_aliases=True)

    def find_beams(self, groups: Complexes, n_streams: int) -> Beams:
        batch, size, n_rx, n_tx = groups.shape
        inverses = np.linalg.pinv(groups)
        unreached = (np.eye(n_rx) - groups @ inverses).reshape(batch, -1, n_rx)
        shared = adjoint(np.linalg.svd(unreached).Vh[:, size * max(0, n_rx - n_tx) :])
        inputs = inverses @ shared[:, None]
        cheapest = np.linalg.eigh((adjoint(inputs) @ inputs).sum(axis=1)).eigenvectors[..., :n_streams]
        costs = energy(inputs @ cheapest[:, None])
        return Beams(with_fixed_phases(shared @ cheapest), 1 / np.sqrt(costs.max(axis=1)))

    def __call__(self, link: Link) -> Transmission:
        assert link.beams is not None
        weights = np.linalg.pinv(link.channel) @ link.beams.directions * link.beams.gain[:, None, None]
        return Transmission(weights=weights)


class SoftGroup:
    """The members agree only on what the combiner hears. The base station broadcasts its beams."""

    def __init__(self, softness: float = 1, balancing: int = 12) -> None:
        self.softness, self.balancing = softness, balancing

    @property
    def traits(self) -> Traits:
        return Traits(
            uses_epsilon=False, uses_aliases=False, find_beams=self.find_beams, broadcasts_beams=True
        )

    def find_beams(self, groups: Complexes, n_streams: int) -> Beams:
        reaches, shares = groups @ self.soft_inverse(groups), np.ones(groups.shape[:2])
        rounds, largest = [], []
        for _ in range(1 + self.balancing):
            vectors = np.linalg.eigh((shares[..., None, None] * reaches).sum(axis=1)).eigenvectors
            rounds.append(vectors[..., ::-1][..., :n_streams])
            costs = energy(self.weights(groups, rounds[-1][:, None]))
            shares = shares * (costs / costs.mean(axis=1, keepdims=True)) ** 0.25
            largest.append(costs.max(axis=1))
        best = np.array(rounds)[np.argmin(largest, axis=0), np.arange(len(groups))]
        return Beams(with_fixed_phases(best), 1 / np.sqrt(np.min(largest, axis=0)))

    def __call__(self, link: Link) -> Transmission:
        assert link.beams is not None
        weights = self.weights(link.channel, link.beams.directions) * link.beams.gain[:, None, None]
        return Transmission(weights=weights / np.sqrt(np.maximum(energy(weights), 1))[:, None, None])

    def soft_inverse(self, channels: Complexes) -> Complexes:
        loading = self.softness * np.mean(abs(channels) ** 2, axis=(-2, -1), keepdims=True)
        gram = adjoint(channels) @ channels + loading * np.eye(channels.shape[-1])
        return np.linalg.solve(gram, adjoint(channels))

    def weights(self, channels: Complexes, directions: Complexes) -> Complexes:
        """With which a member's symbols reach the combiner's outputs at the gain 1."""
        towards = self.soft_inverse(channels) @ directions
        return towards @ np.linalg.inv(adjoint(directions) @ channels @ towards)


def with_fixed_phases(directions: Complexes) -> Complexes:
    """An eigenvector's phase is arbitrary, and both ends must find the same."""
    reference = np.exp(1j * np.arange(directions.shape[-2]) ** 2)
    return directions * np.exp(-1j * np.angle(reference.conj() @ directions))[:, None]


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-2, -1)


def energy(matrices: Complexes) -> NDArray[np.float64]:
    return np.sum(abs(matrices) ** 2, axis=(-2, -1))
