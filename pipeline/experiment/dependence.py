"""What the model's settings imply for a grid: which axes an outcome has, and where a detector is exact."""

from collections.abc import Callable, Collection

import numpy as np

from anoncore.arrays import Booleans
from anoncore.detection.replay import is_bayes
from anoncore.precoding.interface import Traits
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Depends


def inner_axes(grid: Grid, traits: Callable[[str], Traits], depends: Depends) -> tuple[str, ...]:
    """The axes after the design point's along which an outcome may vary. `traits` takes a precoder's name."""
    adaptive = any(traits(str(name)).uses_noise for name in grid.axes["precoder"])
    masked = any(masking != "none" for masking in grid.values("masking"))
    own_level_varies = "independent" in grid.axes["noise_model"]
    reads_levels = any(receiver != "linear" for receiver in grid.values("receiver"))
    decoded = "decoded" in grid.axes["symbol_knowledge"]
    point_by_point = masked and any(radio != "ideal" for radio in grid.values("radio"))
    snr, spread, receiver = {
        Depends.SIGNAL: (adaptive or masked, masked, False),
        Depends.OWN_NOISE: (True, masked or own_level_varies or reads_levels, False),
        Depends.ALL_NOISE: (True, True, False),
        Depends.RECEIVER: (True, True, True),
        Depends.DESIGNS: (adaptive or decoded or point_by_point, decoded or point_by_point, True),
    }[depends]
    return ("snr_db",) * snr + ("noise_spread_db",) * spread + grid.receiver_axes * receiver


def exact_cells(grid: Grid, traits: Callable[[str], Traits], own_detectors: Collection[str] = ()) -> Booleans:
    """Where the detector is the Bayes rule for what it knows, in the shape of `grid.sizes`."""
    precoders = grid.along("precoder")
    randomised = np.reshape([traits(name).uses_rng for name in precoders.ravel()], precoders.shape)
    is_genie = (grid.along("detector") == "genie") & ("genie" not in own_detectors)
    exact = is_bayes({name: grid.along(name) for name in grid.axes}, randomised=randomised, is_genie=is_genie)
    return np.broadcast_to(exact & (is_genie | (grid.along("detector") == "replay")), grid.sizes).copy()
