"""The low-density parity-check (LDPC) code of 5G NR."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anoncore.coding import graph
from anoncore.speed.kernels import propagation

ITERATIONS = 20
COVERED = (
    f"the 5G LDPC code takes {graph.SHORTEST} to {graph.LONGEST} message bits at rates from 1/5 to "
    f"{graph.HIGHEST_RATE}; from {graph.LONGEST_ON_GRAPH_2 + 1} bits on, and from 3825 at rates above 1/4, "
    "the least rate is 1/3"
)


class LDPC:
    """The code of 3GPP TS 38.212 that carries k bits in n, with a belief-propagation decoder.

    It chooses the base graph and the lifting size, adds filler bits, punctures, and matches the rate at
    redundancy version 0. It has no CRC, segmentation or interleaver. k is from 12 to 8448, and k / n from
    1/5 (1/3 for the longest words) to 0.95.

    >>> code, rng = LDPC(120, 240), np.random.default_rng(0)
    >>> bits = rng.integers(0, 2, (3, 120))
    >>> received = 1.0 - 2.0 * code.encode(bits) + rng.normal(0, 0.6, (3, 240))
    >>> bool((code.decode(2 * received / 0.6**2) == bits).all())
    True
    """

    def __init__(self, k: int, n: int) -> None:
        self._k, self._n = _whole("k", k), _whole("n", n)
        if not graph.covers(self.k, self.n):
            raise ValueError(
                f"there is no LDPC code with k = {k} and n = {n}: {COVERED}{_advice(self.k, self.n)}"
            )
        self._graph = graph.lift(self.k, self.n)
        checks = [row.T for row in self._graph.checks]
        degrees = np.concatenate([[0], *((row != graph.FILLER).sum(1) for row in checks)])
        self._starts = np.cumsum(degrees).astype(np.uint32)
        self._bits = np.concatenate([row[row != graph.FILLER] for row in checks]).astype(np.uint32)

    @property
    def k(self) -> int:
        """The bits of a message."""
        return self._k

    @property
    def n(self) -> int:
        """The bits of a codeword."""
        return self._n

    def encode(self, bits: ArrayLike) -> NDArray[np.int64]:
        """Messages (..., k) of 0 and 1 to codewords (..., n).

        >>> LDPC(12, 16).encode([1, 0, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0])
        array([1, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0, 0, 0, 1, 1, 0])
        """
        messages = _words("bits", bits, self.k)
        if not ((messages == 0) | (messages == 1)).all():
            raise ValueError("bits must all be 0 or 1")
        words = np.zeros(
            (self._graph.n_bits + 1, messages.size // self.k), np.uint8
        )  # FILLER reads the last.
        words[: self.k] = messages.reshape(-1, self.k).T
        for row in self._graph.encoding:
            words[row[-1]] = np.bitwise_xor.reduce(words[row[:-1]])
        return words[self._graph.sent].T.astype(np.int64, order="C").reshape(*messages.shape[:-1], self.n)

    def decode(self, llr: ArrayLike) -> NDArray[np.int64]:
        """Log-likelihood ratios ln p(0)/p(1), (..., n), to messages (..., k).

        A ratio of 0 is an erased bit, and one beyond ±100, infinite or not, counts as ±100. Pass many words
        in one call: the decoder takes 16 at a time, and no word's result depends on the others.

        >>> code = LDPC(12, 24)
        >>> code.decode(np.where(code.encode([1, 0, 0] * 4), -np.inf, np.inf))
        array([1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0])
        """
        ratios = _words("llr", llr, self.n)
        odds = ratios.astype(np.float64, order="C").reshape(-1, self.n)
        np.exp(odds.clip(-propagation.INPUT_LIMIT, propagation.INPUT_LIMIT, out=odds), out=odds)
        if np.isnan(odds.sum()):
            raise ValueError("llr holds NaN; a bit of which nothing is known has the ratio 0")
        decided = np.empty((len(odds), self.k), np.uint8)
        propagation.propagate(odds, self._starts, self._bits, self._graph.sent.start, ITERATIONS, decided)
        return decided.astype(np.int64).reshape(*ratios.shape[:-1], self.k)

    def __repr__(self) -> str:
        return f"LDPC(k={self.k}, n={self.n})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.k, self.n)


def _whole(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(float(value))


def _words(name: str, value: ArrayLike, length: int) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have shape (..., {length}), not {array.shape}")
    return array


def nearest_message(k: float, n: int) -> int | None:
    """The message length nearest to k that n bits can carry, if there is any.

    >>> nearest_message(24, 240), nearest_message(5, 10)
    (48, None)
    """
    lengths = (other for other in range(graph.SHORTEST, graph.LONGEST + 1) if graph.covers(other, n))
    return min(lengths, key=lambda other: abs(other - k), default=None)


def _advice(k: int, n: int) -> str:
    nearest = nearest_message(k, n)
    return f". The nearest k for this n is {nearest}" if nearest else ""
