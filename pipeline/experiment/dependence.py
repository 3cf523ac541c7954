"""What the model's settings imply for a grid: which axes an outcome has, and where a detector is exact."""

from collections.abc import Callable

import numpy as np

from anoncore.arrays import Booleans
from anoncore.detection.replay import is_bayes
from anoncore.precoding.interface import Traits
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Depends


def inner_axes(grid: Grid, traits: Callable[[str], Traits], depends: Depends) -> tuple[str, ...]:
    """The axes after the design point's along which an outcome may vary. `traits` takes a precoder's name."""
    adaptive = any(traits(str(name)).uses_noise for name in grid.axes["precoder"])
    masked = "group" in grid.values("masking")
    own_level_varies = "independent" in grid.axes["noise_model"]
    decoded = "decoded" in grid.axes["symbol_knowledge"]
    snr, spread, receiver = {
        Depends.SIGNAL: (adaptive or masked, masked, False),
        Depends.OWN_NOISE: (True, masked or own_level_varies, False),
        Depends.ALL_NOISE: (True, True, False),
        Depends.RECEIVER: (True, True, True),
        Depends.DESIGNS: (adaptive or decoded, decoded, True),
    }[depends]
    return ("snr_db",) * snr + ("noise_spread_db",) * spread + grid.receiver_axes * receiver


def exact_cells(grid: Grid, traits: Callable[[str], Traits]) -> Booleans:
    """Where the detector models the trial exactly, in the shape of `grid.sizes`."""
    randomised = np.vectorize(lambda name: traits(name).uses_rng)(grid.along("precoder"))
    exact = is_bayes({name: grid.along(name) for name in grid.axes}, randomised)
    return np.broadcast_to(exact & (grid.along("detector") == "replay"), grid.sizes).copy()
