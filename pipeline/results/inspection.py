"""One trial of a store again, with all its arrays."""

from typing import Any

import numpy as np
import xarray as xr

from anoncore.detection.replay import Replay
from anoncore.trial import identifying, receiving, scoring
from anoncore.trial.draws import Draws
from anoncore.trial.sending import Block, Levels, send
from pipeline.errors import ConfigError
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import choose, rebuild


def replay_trial(
    store: Location,
    index: int,
    /,
    *,
    seed: int | None = None,
    import_plugins: bool = False,
    channel_path: Location | None = None,
    **point: Any,
) -> xr.Dataset:
    """Recompute trial `index` of a store at one point of its grid, for every detector.

    `point` picks a value on each swept axis, as in `.sel`. A merged store needs one of its `seed`s.
    Plug-ins that the store names are imported only with `import_plugins`; `channel_path` replaces the
    recorded path of a channel file. Both must have the content they had in the run.

    The arrays lie along `user`, `alias`, `rx`, `tx`, `stream` and `slot`, with

        received = channels[sender] @ (signal + mask + distortion) + noise.

    `statistics` (detector, user) are exact: `replay` rules nothing out here. With linked blocks they are
    the sums over all, and what is drawn anew for each block has the further dimension `block`.
    """
    if not isinstance(index, int | np.integer) or index < 0:
        raise ConfigError(f"The trial's index must be a whole number from 0, not {index!r}.")
    contents, _ = read(store)
    grid, values = contents.experiment.grid, choose(contents.experiment, point, optional=("detector",))
    job = rebuild(contents, seed, import_plugins, channel_path)
    draws = Draws(job.system(values), job.seed, [int(index)]).linked(grid.setting("n_blocks", values))
    levels = Levels(np.array([values["snr_db"]], float), np.array([values["noise_spread_db"]], float))
    blocks = [next(send(each, job.scheme(values), levels)) for each in draws]

    names = [values["detector"]] if "detector" in point else list(grid.axes["detector"])
    detectors = [job.algorithms.detectors[grid.variant("detector", values | {"detector": n})] for n in names]
    detectors = [Replay(prune=False) if isinstance(detector, Replay) else detector for detector in detectors]
    final = [found for found in identifying.identify(blocks, detectors) if found.n_blocks == len(blocks)]
    statistics = np.concatenate([found.statistics for found in final], axis=1)
    named, entropy, _ = identifying.decide(statistics, draws[0].tie_priority)

    each = [_arrays(block) for block in blocks]
    trial = xr.concat(each, "block") if len(each) > 1 else each[0]
    trial = trial.assign(
        sender=blocks[0].group[0, 0],
        noise_variances=("user", blocks[0].seen.variances[0, 0, 0]),
        statistics=(("detector", "user"), statistics[0, :, 0]),
        named=("detector", named[0, :, 0]),
        entropy=("detector", entropy[0, :, 0]),
    )
    coordinates = values | {"detector": names, "user": np.arange(values["n_users"])}
    return trial.assign_coords(coordinates).assign_attrs(seed=job.seed, trial=int(index))


def _arrays(block: Block) -> xr.Dataset:
    draws, seen, combiner = block.draws, block.seen, receiving.combiner_of(block)
    scale, received = block.signal_scale.item(), seen.received(0, 0)
    mask = distortion = np.zeros_like(block.precoded.signal)
    if block.masking:
        mask = block.masking.amplitude.item() * block.masking.inverse @ draws.mask
    if seen.scheme.evm:
        distortion = np.sqrt(seen.scheme.distortion_variance(draws.system.n_tx)) * draws.distortion
    batches = {
        "aliases": ("alias", block.group[:, 1:]),
        "channels": (("user", "rx", "tx"), draws.channels),
        "channels_at_tx": (("user", "rx", "tx"), block.at_tx.channels),
        "channels_at_rx": (("user", "rx", "tx"), seen.channels),
        "symbols": (("stream", "slot"), seen.symbols),
        "signal": (("tx", "slot"), scale * block.precoded.signal),
        "mask": (("tx", "slot"), mask),
        "distortion": (("tx", "slot"), distortion),
        "margin": ("slot", scale * receiving.margins(block)),
        "noiseless": (("rx", "slot"), scale * block.delivered),
        "noise": (("rx", "slot"), np.sqrt(block.noise_variance.item()) * draws.noise),
        "received": (("rx", "slot"), received),
        "combined_noiseless": (("stream", "slot"), receiving.combine(combiner, scale * block.delivered)),
        "combined": (("stream", "slot"), receiving.combine(combiner, received)),
    }
    outcomes = {name: value.item() for name, value in scoring.link_outcomes(block).items()}
    return xr.Dataset(outcomes | {name: (dims, batch[0]) for name, (dims, batch) in batches.items()})
