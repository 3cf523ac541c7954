"""Variables that follow from an outcome and the settings, so that stored counts give them too."""

import functools

import numpy as np

from anoncore.arrays import Floats
from anoncore.sweeps import nominal_variance
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Kind
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import Estimate


def throughput(experiment: Experiment, uncoded: Estimate, coded: Estimate) -> Estimate:
    """Message bits in error-free blocks, for each slot, from the BLER without and with a code."""
    grid, in_block = experiment.grid, experiment.tally.chances
    has_code = grid.by_point(grid.settings("code") != "none")
    bits = np.where(has_code, in_block[Kind.MESSAGE_RATE], in_block[Kind.BIT_RATE])
    slots = in_block[Kind.SYMBOL_RATE] / grid.by_point(grid.settings("n_streams"))
    # It falls as the BLER rises, so the limits change places.
    value, high, low = bits / slots * (1 - np.where(has_code, coded, uncoded))
    return Estimate(value, low, high)


def radiated_snr_db(grid: Grid, power: Floats, standard_error: Floats) -> tuple[Floats, Floats]:
    """The mean power over the nominal noise, and its standard error to first order. Silence is −∞."""
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(power / _nominal_variances(grid))
    relative_error = standard_error / np.where(power > 0, power, 1)
    return snr_db, 10 / np.log(10) * relative_error * np.ones_like(snr_db)


def _nominal_variances(grid: Grid) -> Floats:
    """(design points, SNRs, 1, 1)"""
    at_each_snr = functools.cache(functools.partial(nominal_variance, np.array(grid.axes["snr_db"], float)))
    arguments = ("snr_reference", "n_streams", "block_length")
    columns = (grid.by_point(grid.settings(name)).ravel().tolist() for name in arguments)
    return np.array([at_each_snr(*point) for point in zip(*columns, strict=True)])[:, :, None, None]
