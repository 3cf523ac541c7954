"""What reaches a listener, over a grid of SNRs and noise spreads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from anoncore.arrays import Booleans, Complexes, Floats, Integers
from anoncore.channel.arrival import Arrival
from anoncore.signals import noise
from anoncore.speed import residuals
from anoncore.transmitter.scene import Scene


@dataclass(frozen=True, kw_only=True)
class Received:
    """Y as a weighted sum of fixed matrices, Σ_j amplitudes_j · parts_j, so that one draw serves every SNR.

    It comes with the channels and noise levels against which it is measured.
    """

    signal: Complexes  # the data, with whatever else keeps in step with it over the grid, (count, n_rx, L)
    others: Sequence[Complexes]  # what else was emitted, in parts of the same shape
    noise: Complexes  # the listener's own, of variance 1
    amplitudes: Floats  # of the parts in that order, (count, n_snrs, n_spreads or 1, n_parts)
    channels: Complexes  # to the listener's n_rx antennas, (count, n_users, n_rx, n_tx)
    nominal: Floats  # σ², (n_snrs,)
    log_ratios: Floats  # ln(σ_i² / σ²), (count, n_spreads, n_users)

    @property
    def parts(self) -> list[Complexes]:
        return [self.signal, *self.others, self.noise]

    @cached_property
    def variances(self) -> Floats:
        """σ_i², (count, n_snrs, n_spreads, n_users)."""
        return noise.variances(self.nominal, self.log_ratios)

    @cached_property
    def monomials(self) -> Floats:
        return residuals.monomials(self.amplitudes)

    @cached_property
    def terms(self) -> Floats:
        """Of ‖Y‖², (count, n_terms)."""
        return residuals.products(self.parts)

    @cached_property
    def energy(self) -> Floats:
        """‖Y‖², (count, n_snrs, n_spreads or 1, 1)."""
        return residuals.evaluate(self.terms[:, None], self.monomials)

    @cached_property
    def subspace_fit(self) -> residuals.Fit:
        return residuals.subspace_fit(self.channels, self.parts)

    @cached_property
    def distances(self) -> Floats:
        """‖(I − P_i) Y‖², (count, n_snrs, n_spreads or 1, n_users)."""
        return residuals.evaluate(self.subspace_fit.terms, self.monomials)

    def normalisers(self, n_entries: int | Integers) -> Floats:
        """n ln(π σ_i²), the constant of a Gaussian log-likelihood in n complex dimensions, for each user."""
        if isinstance(n_entries, np.ndarray):
            return np.asarray(n_entries[:, None, None] * np.log(np.pi * self.variances))
        nominal = n_entries * np.log(np.pi * self.nominal)
        return np.asarray(nominal[:, None, None] + (n_entries * self.log_ratios)[:, None])

    def log_likelihood(self, residual: Floats, n_entries: int | Integers) -> Floats:
        """−n ln(π σ_i²) − residual / σ_i²."""
        result = np.divide(-residual, self.variances)
        result -= self.normalisers(n_entries)
        return np.asarray(result)

    def at_point(self, snr: int, spread: int) -> Complexes:
        """Y at one point of the grid."""
        amplitudes = self.amplitudes[:, snr, spread if self.amplitudes.shape[2] > 1 else 0]
        weighted = (w[:, None, None] * part for w, part in zip(amplitudes.T, self.parts, strict=True))
        return np.asarray(sum(weighted))

    def by_point(self, values: Floats) -> Floats:
        """(n, n_snrs or 1, n_spreads or 1, ...) to (n, n_points, ...): the grid, whole and flat."""
        grid = len(self.nominal), self.log_ratios.shape[1]
        whole = np.broadcast_to(values, (len(values), *grid, *values.shape[3:]))
        return whole.reshape(len(values), grid[0] * grid[1], *values.shape[3:])

    def excerpt(self, trials: Integers, slots: slice) -> "Received":
        """Some slots of some trials."""
        return Received(
            signal=self.signal[trials, :, slots],
            others=[part[trials, :, slots] for part in self.others],
            noise=self.noise[trials, :, slots],
            amplitudes=self.amplitudes[trials],
            channels=self.channels[trials],
            nominal=self.nominal,
            log_ratios=self.log_ratios[trials],
        )


@dataclass(frozen=True, kw_only=True)
class Observation(Received):
    """A received block, with all that a detector knows."""

    scene: Scene  # as the base station believes it
    revealed: Scene  # with the true channels and both ends' estimates, for the genie
    true_channels: Complexes  # of which `channels` are the estimates
    # The truth tells a search where to start, and lets it check itself. It never changes a statistic.
    sent: Arrival
    sent_in: Scene

    @cached_property
    def symbol_fit(self) -> residuals.SymbolFit:
        return residuals.SymbolFit(self.parts, self.scene.symbols)

    @property
    def unexplained(self) -> Floats:
        """‖Y − P_i Y S† S‖², (count, n_snrs, n_spreads or 1, n_users)."""
        return residuals.evaluate(self.symbol_fit.of(self.channels).terms, self.monomials)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the statistics, which are summed over subcarriers: (trials, n_snrs, n_spreads, n_users)."""
        return self.scene.band.first(self.variances).shape

    @property
    def can_rerun_truth(self) -> bool:
        """Whether the detector knows all that the sender did, so that it must get what was sent."""
        return self.scene is self.sent_in

    def to_the_genie(self) -> Self:
        if self.revealed is self.scene:
            return self
        return replace(self, scene=self.revealed, channels=self.true_channels)


@dataclass
class Effort:
    """What a detector books beside its statistics, for each trial."""

    solves: Floats  # slots given to a certified solver, (count,)
    fallbacks: Floats  # those that it handed to Clarabel
    # Where the true hypothesis did not give what was sent, or broke a promise.
    # (count, n_snrs or 1, n_spreads or 1).
    mismatches: Booleans

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count), np.zeros((count, 1, 1), bool))

    def __add__(self, other: "Effort") -> "Effort":
        mismatches = self.mismatches | other.mismatches
        return Effort(self.solves + other.solves, self.fallbacks + other.fallbacks, mismatches)

    def book(self, trials: Integers, fallback: Booleans | None) -> None:
        """Designs for these trials, if a certified solver made them."""
        if fallback is not None:
            self.solves += fallback.shape[-1] * np.bincount(trials, minlength=len(self.solves))
            self.fallbacks += np.bincount(trials, fallback.sum(-1), len(self.solves))
