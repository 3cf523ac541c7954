"""The base station's first job: estimate the symbols, decide them, and decode the message."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers, finite
from anoncore.coding.framing import Framing
from anoncore.contract import checked_output, read_only
from anoncore.sending import Block
from anoncore.signals import modulation
from anoncore.station import counting, decisions
from anoncore.station.listening import Listening, listen
from anoncore.station.reception import Receiver, Reception
from anoncore.station.soft import soft_decisions


class Decoded(NamedTuple):
    """The leading axes are (rows, n_snrs, n_spreads or 1), and for the message (trials, ...)."""

    symbols: NDArray[np.uint8]  # indices into the constellation, before any code, (..., n_streams, L)
    message: Integers | None  # (..., k)


def decode(block: Block) -> Decoded:
    scheme, heard, framing = block.scene.scheme, listen(block), block.encoded.framing
    if scheme.pads:
        return _decode_padded(block, heard)
    count, *grid, n_parts = block.seen.amplitudes.shape
    amplitudes = block.seen.amplitudes.reshape(count, -1, n_parts)
    if scheme.receiver:
        estimates = own_estimates(scheme.receiver, block, heard)
        outputs = estimates.reshape(-1, 1, *estimates.shape[2:])
        row = np.arange(heard.row.size).reshape(count, -1)
        symbols = decisions.decide(outputs, np.ones((*row.shape, 1)), row, heard.gain != 0, scheme.modulation)
    else:
        symbols = decisions.decide(heard.outputs, amplitudes, heard.row, heard.gain, scheme.modulation)
    symbols = symbols.reshape(count, *grid, *symbols.shape[2:])
    if framing is None:
        return Decoded(symbols, None)
    if not scheme.receiver:
        estimates = linear_estimates(block, heard)
    steady = block.emission.precoded.answer.weights is not None
    ratios = soft_decisions(estimates.reshape(-1, *estimates.shape[2:]), scheme.modulation, steady=steady)
    return Decoded(symbols, _message(block, framing, ratios))


def _message(block: Block, framing: Framing, ratios: Floats) -> Integers:
    """From the soft decisions of each row at each point. A codeword spans all its trial's subcarriers."""
    n_rows, *grid, _ = block.seen.amplitudes.shape
    by_point = block.band.split(ratios.reshape(n_rows, math.prod(grid), -1)).swapaxes(1, 2)
    return framing.decode(by_point.reshape(-1, framing.carried.size)).reshape(-1, *grid, framing.k)


def _decode_padded(block: Block, heard: Listening) -> Decoded:
    scheme, framing, grid = block.scene.scheme, block.encoded.framing, block.seen.amplitudes.shape[:3]
    sums = own_estimates(scheme.receiver, block, heard) if scheme.receiver else linear_estimates(block, heard)
    sums = finite("the combiner's output", sums).reshape(-1, *sums.shape[2:])
    counts = counting.counts_in(sums, scheme.group_size, scheme.modulation)
    symbols = counting.decide(counts, scheme.group_size, scheme.modulation).reshape(*grid, *sums.shape[1:])
    if framing is None:
        return Decoded(symbols, None)
    return Decoded(symbols, _message(block, framing, counting.soft_decisions(counts, scheme.group_size)))


def linear_estimates(block: Block, heard: Listening) -> Complexes:
    """C Y, for QAM and pads over the expected gain, (count, n_points, n_streams, L)."""
    count, n_parts = len(heard.row), heard.outputs.shape[1]
    amplitudes = block.seen.amplitudes.reshape(count, -1, n_parts) / _units(block, heard)[..., None]
    weighted = (amplitudes[..., part, None, None] * heard.outputs[heard.row, part] for part in range(n_parts))
    return np.asarray(sum(weighted))


def own_estimates(receiver: Receiver, block: Block, heard: Listening) -> Complexes:
    """The same from a user's receiver."""
    seen, units, members = block.seen, _units(block, heard), block.emission.members
    combiners = np.broadcast_to(heard.combiners, (len(heard.outputs), *heard.combiners.shape[-2:]))
    estimates = np.empty((*heard.row.shape, *heard.outputs.shape[2:]), complex)
    for point, (snr, spread) in enumerate(np.ndindex(seen.amplitudes.shape[1:3])):
        reception = Reception(
            received=read_only(seen.at_point(snr, spread)),
            combiner=read_only(combiners[heard.row[:, point]] / units[:, point, None, None] + 0j),
            channels=read_only(seen.channels),
            noise_variances=read_only(seen.variances[:, snr, spread]),
            modulation=block.scene.scheme.modulation,
            group=read_only(members.users) if members else None,
        )
        estimates[:, point] = checked_output(receiver, receiver(reception), estimates[:, point].shape)
    return estimates


def _units(block: Block, heard: Listening) -> NDArray[np.float64]:
    """What outputs are divided by: one sender's PSK needs only their phase."""
    scheme = block.scene.scheme
    return np.where((heard.gain != 0) & (scheme.modulation in modulation.QAM or scheme.pads), heard.gain, 1)
