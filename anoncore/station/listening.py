"""Combining: through which matrix the receiver listens, and what gain it expects."""

from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats, Integers, rows_of
from anoncore.channel.observation import Observation
from anoncore.sending import Block
from anoncore.signals import modulation
from anoncore.signals.combining import combine
from anoncore.station import decisions
from anoncore.transmitter.hypotheses import Hypotheses
from anoncore.transmitter.impairing import Grouping, impair
from anoncore.transmitter.precoding.beams import BeamFinder

ROUNDING = 1e-8  # of ‖Y‖²: far more than a residual that is computed as a difference can be off by
FLOOR = 1e-12  # of an energy: what is left of it under a logarithm or an inverse without noise


class Listening(NamedTuple):
    """At each point of the grid the receiver takes one row of `combiners`."""

    combiners: Complexes | Floats  # (rows, n_streams, n_rx), or one for all
    outputs: Complexes  # those times each part of Y, (rows, n_parts, n_streams, L)
    row: Integers  # (count, n_points), over the points at which Y differs
    gain: Floats  # the size that it expects a symbol to have, (count, n_points)


class _Tried(NamedTuple):
    """Some of the listed groups, each as if it had sent. The outputs and gains are by subcarrier."""

    trial: Integers  # (n,)
    entry: Integers  # in the trial's list
    combiners: Complexes
    outputs: Complexes
    gain: Floats  # (n, n_points)
    misfit: Floats  # the least wins, (n, n_points)


def listen(block: Block) -> Listening:
    if find := block.scene.scheme.searched_combiner:
        return _to_the_best_group(block.seen, find)
    combiner, (count, *grid, _) = block.combiner, block.seen.amplitudes.shape
    if block.scene.scheme.modulation in modulation.QAM:
        gains = stream_gains(block)
        combiner = combiner / np.where(gains == 0, 1, gains)
    outputs = np.stack([combine(combiner, part) for part in block.seen.parts], axis=1)
    gain = np.broadcast_to(block.emission.scale, (count, *grid)).reshape(count, -1)
    if block.beams:  # It is told the group.
        gain = gain * block.beams.gain[:, None]
    return Listening(combiner, outputs, np.broadcast_to(np.arange(count)[:, None], gain.shape), gain)


def stream_gains(block: Block) -> Complexes:
    """What a QAM receiver is given, (count, n_streams or 1, 1): a signal's g, or the diagonal of C H W."""
    answer = block.emission.precoded.answer
    if answer.weights is None:
        return np.asarray(answer.gain, complex)[:, None, None]
    through = block.combiner @ block.channels[:, 0] @ answer.weights
    return np.asarray(np.diagonal(through, axis1=1, axis2=2)[..., None])


def _to_the_best_group(seen: Observation, find: BeamFinder) -> Listening:
    """From what the base station knows alone."""
    band, groups = seen.scene.band, seen.scene.groups(seen.scene.at_rx)
    if _fits_whole_block(seen):
        # A group's beams lie in every member's space, so it misses Y by at least each member's distance.
        # One good fit then rules most groups out. The truth only tells which to try first.
        truth = band.first(seen.sent.emission.hypotheses.members)
        shared = (groups[..., None] == truth[:, None, None]).sum(axis=(2, 3))
        is_first = np.arange(groups.shape[1]) == shared.argmax(axis=1)[:, None]
        attempts = [_try(seen, find, groups, is_first)]
        distances = band.total(_flat(seen.distances - ROUNDING * seen.energy))
        is_near = distances <= attempts[0].misfit[..., None]
        is_open = is_near[np.arange(len(groups))[:, None, None], :, groups].all(axis=2).any(-1) & ~is_first
        attempts += [_try(seen, find, groups, is_open)] if is_open.any() else []
    else:
        attempts = [_try(seen, find, groups, np.ones(groups.shape[:2], bool))]
    tried = _Tried(*map(np.concatenate, zip(*attempts, strict=True)))

    misfits = np.full((*groups.shape[:2], tried.misfit.shape[1]), np.inf)
    indices = np.zeros(groups.shape[:2], np.int64)
    misfits[tried.trial, tried.entry] = tried.misfit
    indices[tried.trial, tried.entry] = np.arange(len(tried.trial))
    best = np.take_along_axis(indices, misfits.argmin(axis=1), axis=1)
    row = band.rows(best.ravel()).reshape(*best.shape, -1).swapaxes(1, 2).reshape(-1, best.shape[1])
    return Listening(tried.combiners, tried.outputs, row, np.take_along_axis(tried.gain, row, axis=0))


def _fits_whole_block(seen: Observation) -> bool:
    """Whether all that a group's beams leave unexplained is noise of about one level."""
    return seen.scene.scheme.traits.same_for_group and seen.scene.scheme.sender_only


def _try(seen: Observation, find: BeamFinder, groups: Integers, chosen: Booleans) -> _Tried:
    scene, scheme, (trials, entries) = seen.scene, seen.scene.scheme, np.nonzero(chosen)
    hypotheses = Hypotheses(trials, groups[trials, entries], entries, entries).on(scene.band)
    trial, members, n_streams = hypotheses.trial, hypotheses.members, scene.symbols.shape[1]
    beams = scene.at_rx.beams(find, trial, members, n_streams)
    combiners = beams.combiner
    scale = impair(Grouping(scene, hypotheses, combiners)).scale
    gain = np.broadcast_to(beams.gain[:, None, None] * scale, (len(trial), *seen.amplitudes.shape[1:3]))
    gain = gain.reshape(len(trial), -1)

    outputs = np.stack([combiners @ rows_of(part, trial) for part in seen.parts], axis=1)
    match = decisions.match(outputs, _flat(seen.amplitudes)[trial], gain, scheme.modulation)
    if _fits_whole_block(seen):
        misfit = _flat(seen.energy)[trial, :, 0] - match.explained
    elif groups.shape[1] == 1:
        misfit = np.zeros(gain.shape)
    else:
        heard = np.maximum(match.energy - match.explained, FLOOR * match.energy + np.finfo(float).tiny)
        misfit = n_streams * np.log(heard) + _unheard_volume(seen, trial, combiners)
        misfit[gain == 0] = np.inf
    return _Tried(trials, entries, combiners, outputs, gain, scene.band.total(misfit))


def _unheard_volume(seen: Observation, trial: Integers, combiners: Complexes) -> Floats:
    """ln det of Y's sample covariance K where a combiner does not listen, (n, n_points), but for ln det K.

    That is ln det(C K⁻¹ Cᴴ). Cover is far from white, so one variance would not describe it.
    """
    n_rx, volumes = seen.signal.shape[1], []
    for snr, spread in np.ndindex(seen.amplitudes.shape[1:3]):
        received = seen.at_point(snr, spread)
        loading = seen.nominal[snr] + FLOOR * linalg.energy(received)
        inverse = np.linalg.inv(received @ linalg.adjoint(received) + loading[:, None, None] * np.eye(n_rx))
        volumes.append(np.linalg.slogdet(combiners @ inverse[trial] @ linalg.adjoint(combiners)).logabsdet)
    return np.asarray(np.nan_to_num(np.stack(volumes, axis=1), neginf=0))  # A silent group has no combiner.


def _flat(values: Floats) -> Floats:
    """(count, n_snrs, n_spreads or 1, n) to (count, n_points, n)."""
    return values.reshape(len(values), -1, values.shape[-1])
