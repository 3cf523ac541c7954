"""A codeword fills one block, through an interleaver and the Gray labels."""

import functools
import hashlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from anoncore import contract
from anoncore.arrays import Floats, Integers
from anoncore.coding import graph, ldpc
from anoncore.signals.modulation import bits_of, gray_labels

_KEPT = 256  # framings in a process: more than any grid has, so that each code is built once
_SHORTEST_PART = 500  # message bits. A block that splits only into shorter words would lose coding gain.
_USUAL_RATES = (0.35, 0.9)  # LDPC has these at every length but the very shortest


class Code(Protocol):
    """What `codes.NAME._target_` returns."""

    def encode(self, bits: Integers, /) -> NDArray[Any]:
        """(count, k) of 0 and 1 to (count, n)."""

    def decode(self, llr: Floats, /) -> NDArray[Any]:
        """(count, n) of ln p(0)/p(1) to (count, k)."""


@dataclass(frozen=True, eq=False)
class Framing:
    """A code and the place of each of its bits in a block."""

    code: Code
    k: int
    modulation: str
    carried: Integers  # the codeword's bit in each place of the labels, (F n_streams, L, bits of a symbol)

    def encode(self, bits: NDArray[Any]) -> Integers:
        """Messages (count, k) to indices into the constellation, (count, F n_streams, L)."""
        messages = contract.read_only(np.asarray(bits, np.int64))
        words = _checked_bits(self.code.encode, messages, self.carried.size)
        labels = np.zeros((len(words), *self.carried.shape[:2]), np.int64)
        for places in np.moveaxis(self.carried, -1, 0):
            labels = 2 * labels + words.take(places, axis=1)
        return np.argsort(gray_labels(self.modulation)).take(labels)

    def decode(self, ratios: Floats) -> Integers:
        """From ln p(0)/p(1) of each label's bits, in the shape of `carried`, to messages (count, k)."""
        llr = ratios.reshape(len(ratios), self.carried.size).take(np.argsort(self.carried, axis=None), axis=1)
        return _checked_bits(self.code.decode, contract.read_only(llr), self.k)


@dataclass(frozen=True)
class _SideBySide:
    """Several codewords of one code, as one."""

    code: Code
    n_words: int

    def encode(self, bits: Integers) -> NDArray[Any]:
        return self.code.encode(bits.reshape(len(bits) * self.n_words, -1)).reshape(len(bits), -1)

    def decode(self, llr: Floats) -> NDArray[Any]:
        return self.code.decode(llr.reshape(len(llr) * self.n_words, -1)).reshape(len(llr), -1)


def message_length(rate: float, n_bits: int, is_ldpc: bool = False) -> int:
    """k of a block. In each codeword it is the nearest whole number to rate · its bits. A half goes up.

    >>> message_length(0.5, 240), message_length(1 / 3, 100), message_length(0.5, 45)
    (120, 33, 23)
    """
    n_words = _count_words(rate, n_bits) if is_ldpc else 1
    return n_words * math.floor(rate * (n_bits // n_words) + 0.5)


def _count_words(rate: float, n_bits: int) -> int:
    """The fewest equal LDPC codewords that fill a block. If none do, 1.

    >>> _count_words(0.5, 240), _count_words(0.5, 67_200)
    (1, 4)
    """
    for n_words in range(1, math.floor(rate * n_bits / _SHORTEST_PART) + 1):
        if n_bits % n_words == 0 and graph.covers(message_length(rate, n_bits // n_words), n_bits // n_words):
            return n_words
    return 1


@functools.lru_cache(_KEPT)
def frame(
    make_code: Callable[[int, int], Code],
    rate: float,
    modulation: str,
    n_streams: int,
    block_length: int,
    n_subcarriers: int = 1,
) -> Framing:
    """The code of this rate that fills a block. `make_code(k, n)` is called once for the same arguments.

    >>> framing = frame(ldpc.LDPC, 0.5, "qpsk", 4, 30)
    >>> framing.k, framing.encode(np.zeros((2, framing.k))).shape
    (120, (2, 4, 30))
    """
    per_slot = n_subcarriers * n_streams * bits_of(modulation)
    n, is_ldpc = per_slot * block_length, make_code is ldpc.LDPC
    k, n_words = message_length(rate, n, is_ldpc), _count_words(rate, n) if is_ldpc else 1
    wide = f"n_subcarriers {n_subcarriers}, " if n_subcarriers > 1 else ""
    asked = (
        f"code_rate {rate:g} gives {k} message bits in a block of {n} "
        f"({wide}n_streams {n_streams}, block_length {block_length}, {modulation})"
    )
    if is_ldpc and not _ldpc_fills(rate, n):
        stalls = "at this rate the 5G LDPC decoder cannot recover the punctured bits, even without noise"
        cause = stalls if graph.covers(k // n_words, n // n_words) else ldpc.COVERED
        raise ValueError(f"{asked}, but {cause}. {_ldpc_advice(rate, per_slot, n_streams, block_length)}")
    if not 1 <= k <= n:
        raise ValueError(f"{asked}, but a code carries from 1 to {n}")
    code = make_code(k // n_words, n // n_words)
    if not all(callable(getattr(code, method, None)) for method in ("encode", "decode")):
        raise contract.ContractError(
            f"{contract.name_of(make_code)} returned {type(code).__name__}; "
            "it must return an object with the methods encode and decode"
        )
    carried = interleaver(n).reshape(n_subcarriers * n_streams, block_length, -1)
    return Framing(code if n_words == 1 else _SideBySide(code, n_words), k, modulation, carried)


def interleaver(n: int) -> Integers:
    """A fixed permutation of n places: the order that sorts n 64-bit numbers from a hash.

    >>> interleaver(8)
    array([3, 4, 0, 1, 2, 7, 6, 5])
    """
    keys = np.frombuffer(hashlib.shake_128(b"interleaver").digest(8 * n), ">u8")
    return np.argsort(keys, kind="stable")


def _checked_bits(method: Callable[[Any], Any], words: NDArray[Any], length: int) -> Integers:
    answer = method(words)
    if isinstance(answer, np.ndarray) and answer.dtype == bool:
        answer = answer.view(np.uint8)
    answer = contract.checked_output(method, answer, (len(words), length), finite=False)
    ones = answer == 1
    if not (ones | (answer == 0)).all():
        raise contract.ContractError(f"{contract.name_of(method)} returned values other than 0 and 1")
    return np.asarray(ones, np.int64)


def _ldpc_fills(rate: float, n_bits: int) -> bool:
    n = n_bits // _count_words(rate, n_bits)
    return _ldpc_works(message_length(rate, n), n)


def _ldpc_works(k: int, n: int) -> bool:
    """Whether the code exists and decodes without noise. A bit that stays unknown comes out as 0."""
    if not graph.covers(k, n):
        return False
    code = ldpc.LDPC(k, n)
    return bool(code.decode(np.where(code.encode(np.ones(k)), -np.inf, np.inf)).all())


def _ldpc_advice(rate: float, per_slot: int, n_streams: int, block_length: int) -> str:
    n, advice = per_slot * block_length, []
    messages = range(graph.SHORTEST, graph.LONGEST + 1)
    lengths = range(n_streams, block_length + math.ceil(graph.LONGEST / graph.LOWEST_RATE / per_slot) + 1)

    def length_at(its_rate: float) -> int | None:
        if not graph.LOWEST_RATE / 2 < its_rate < 1:  # Rounding cannot bring it into the code's range.
            return None
        return _nearest(lengths, block_length, lambda length: _ldpc_fills(its_rate, per_slot * length))

    if k := _nearest(messages, rate * n, lambda other: _ldpc_works(other, n)):
        rates = (round(k / n, digits) for digits in itertools.count(1))
        advice.append(f"the nearest code_rate is {next(r for r in rates if message_length(r, n) == k)}")
    if length := length_at(rate):
        advice.append(f"the nearest block_length is {length}")
    if advice:
        return "Of those that work, " + ", or else ".join(advice)
    usual = min(max(rate, _USUAL_RATES[0]), _USUAL_RATES[1])
    if length := length_at(usual):
        return f"Both must change: code_rate {usual} works with block_length {length}"
    return "With so many streams even the shortest block is too long"


def _nearest(candidates: range, wanted: float, works: Callable[[int], bool]) -> int | None:
    return next(filter(works, sorted(candidates, key=lambda other: abs(other - wanted))), None)
