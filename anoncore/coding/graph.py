"""The parity checks of the 5G NR LDPC code: 3GPP TS 38.212, clauses 5.2.2, 5.3.2 and 7.2.2.

A word's bits are numbered without the fillers, which are zero: first the k of the message, then the parity.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Integers

SHORTEST, LONGEST = 12, 8448  # message bits: 6 columns at the least lifting size, 22 at the largest
LOWEST_RATE, HIGHEST_RATE = 1 / 5, 0.95  # below, bits are repeated; above, a receiver need not decode
LONGEST_ON_GRAPH_2, LOWEST_RATE_ON_GRAPH_1 = 3840, 1 / 3
FILLER = -1

_PUNCTURED_COLUMNS = 2
_CORE_ROWS = 4  # Each later row adds one parity column that no other row has.
_MESSAGE_COLUMNS = {1: 22, 2: 10}
# Table 5.3.2-1: each lifting size, with the index of its set.
_SET_OF = {a << j: i for i, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384}


class Graph(NamedTuple):
    """Each row is (degree, checks): the bits that sum to zero in each check, or FILLER."""

    checks: list[Integers]
    encoding: list[Integers]  # sums of checks, in which the rows before have settled every bit but the last
    n_bits: int
    sent: slice


def covers(k: int, n: int) -> bool:
    """Whether one codeword of n bits carries k, with no segmentation and no repeated bits.

    >>> covers(120, 240), covers(10, 20), covers(4000, 15000)
    (True, False, False)
    """
    if not (SHORTEST <= k <= LONGEST and n > 0 and LOWEST_RATE <= k / n <= HIGHEST_RATE):
        return False
    return k <= LONGEST_ON_GRAPH_2 if base_graph(k, n) == 2 else k / n >= LOWEST_RATE_ON_GRAPH_1


def base_graph(k: int, n: int) -> int:
    """1 for long words at high rates, otherwise 2.

    >>> base_graph(120, 240), base_graph(600, 800)
    (2, 1)
    """
    return 2 if k <= 292 or (k <= 3824 and k / n <= 0.67) or k / n <= 0.25 else 1


def lifting_size(k: int, n: int) -> int:
    """Z, the least size at which the message fits into the columns that it may use.

    >>> lifting_size(120, 240)
    20
    """
    on_graph_2 = 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    columns = on_graph_2 if base_graph(k, n) == 2 else _MESSAGE_COLUMNS[1]
    return min(size for size in _SET_OF if columns * size >= k)


def lift(k: int, n: int) -> Graph:
    """The checks that bear on the n bits sent at redundancy version 0.

    >>> graph = lift(120, 240)
    >>> len(graph.checks), graph.n_bits, graph.sent
    (8, 280, slice(40, 280, None))
    """
    number, size = base_graph(k, n), lifting_size(k, n)
    table, padded = _table(number), _MESSAGE_COLUMNS[number] * size
    rows, columns, shifts = table[:, 0], table[:, 1], table[:, 2 + _SET_OF[size]]
    places = columns[:, None] * size + (shifts[:, None] + np.arange(size)) % size
    bits = np.where(places < k, places, np.where(places < padded, FILLER, places - padded + k))

    sent = slice(_PUNCTURED_COLUMNS * size, _PUNCTURED_COLUMNS * size + n)
    n_checks = max(sent.stop - k, _CORE_ROWS * size)  # A check whose own parity bit is not sent says nothing.
    checks = [bits[rows == row][:, : n_checks - row * size] for row in range(-(-n_checks // size))]

    # In the sum of the core's rows all parity bits cancel but the first column's. That sum replaces the last.
    terms, times = np.unique(bits[rows < _CORE_ROWS], axis=0, return_counts=True)
    encoding = [terms[times % 2 == 1], *checks[: _CORE_ROWS - 1], *checks[_CORE_ROWS:]]
    return Graph(checks, encoding, k + n_checks, sent)


@functools.cache
def _table(number: int) -> Integers:
    text = resources.files(__package__).joinpath(f"base_graph_{number}.csv").read_text("utf-8")
    return np.loadtxt(text.splitlines(), np.int64, delimiter=",")
