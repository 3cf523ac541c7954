"""Variables that follow from an outcome and the settings, so that stored counts give them too."""

import functools

import numpy as np

from anoncore.arrays import Booleans, Floats
from anoncore.sweeps import nominal_variance
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Kind
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import Estimate


def throughput(experiment: Experiment, uncoded: Estimate, coded: Estimate) -> Estimate:
    """Message bits in error-free blocks, for each slot and subcarrier, from the two BLERs."""
    # It falls as the BLER rises, so the limits change places.
    value, high, low = _bits_a_slot(experiment) * (1 - np.where(_has_code(experiment.grid), coded, uncoded))
    return Estimate(value, low, high)


def radiated_snr_db(experiment: Experiment, power: Floats, standard_error: Floats) -> tuple[Floats, Floats]:
    """The mean power over the nominal noise, and its standard error to first order. Silence is −∞."""
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(power / _nominal_variances(experiment))
    relative_error = standard_error / np.where(power > 0, power, 1)
    return snr_db, 10 / np.log(10) * relative_error * np.ones_like(snr_db)


def _nominal_variances(experiment: Experiment) -> Floats:
    """(design points, SNRs, 1, 1)"""
    grid = experiment.grid
    at_each_snr = functools.cache(functools.partial(nominal_variance, np.array(grid.axes["snr_db"], float)))
    arguments = ("snr_reference", "n_streams", "block_length")
    columns = [*(grid.by_point(grid.settings(name)) for name in arguments), _bits_a_slot(experiment)]
    points = zip(*(column.ravel().tolist() for column in columns), strict=True)
    return np.array([at_each_snr(*point) for point in points])[:, :, None, None]


def _bits_a_slot(experiment: Experiment) -> Floats:
    """The message bits that a subcarrier carries in a slot, (design points, 1, 1, 1)."""
    grid, in_block = experiment.grid, experiment.tally.chances
    bits = np.where(_has_code(grid), in_block[Kind.MESSAGE_RATE], in_block[Kind.BIT_RATE])
    return np.asarray(bits * grid.by_point(grid.settings("n_streams")) / in_block[Kind.SYMBOL_RATE])


def _has_code(grid: Grid) -> Booleans:
    return grid.by_point(grid.settings("code") != "none")
