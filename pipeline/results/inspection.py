"""One trial of a store again, with all its arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from anoncore.detection.replay import Replay
from anoncore.link.combining import combine
from anoncore.link.modulation import constellation
from anoncore.trial import identifying, receiving, scoring
from anoncore.trial.sending import Block
from pipeline.errors import ConfigError
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import choose, rebuild

ALWAYS_SHOWN = ("mask", "cover_noise", "distortion")  # as zeros, where they are off
_SHOWN_AS = {"cover": "cover_noise"}  # The parameter is a coordinate.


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

        received = channels[sender] @ (signal + mask + cover_noise + distortion) + from_others + noise.

    `signal` is the data as the sender's radio emits them, and `precoded` what that radio was given.
    `from_others` is what idle members emit under cover, as it arrives. `decided` are the receiver's symbols.

    `statistics` (detector, user) are exact: `replay` rules nothing out here. With linked blocks they are
    the sums over all, and what is drawn anew for each block has the further dimension `block`.

    >>> import pipeline
    >>> _ = pipeline.run("params.snr_db=[0,10]", trials=1, cluster="serial", figures=False, output="a.zarr")
    >>> trial = replay_trial("a.zarr", 7, snr_db=10)
    >>> trial["received"].dims, trial["statistics"].dims
    (('rx', 'slot'), ('detector', 'user'))
    """
    if not isinstance(index, int | np.integer) or index < 0:
        raise ConfigError(f"The trial's index must be a whole number from 0, not {index!r}.")
    contents, _ = read(store)
    grid, values = contents.experiment.grid, choose(contents.experiment, point, optional=("detector",))
    job = rebuild(contents, seed, import_plugins, channel_path)
    blocks = next(job.blocks(values, [int(index)]))

    names = [values["detector"]] if "detector" in point else list(grid.axes["detector"])
    stages = job.algorithms.stages["detectors"]
    detectors = [stages[grid.variant("detector", values | {"detector": name})] for name in names]
    detectors = [replace(each, prune=False) if isinstance(each, Replay) else each for each in detectors]
    final = [found for found in identifying.identify(blocks, detectors) if found.n_blocks == len(blocks)]
    statistics = np.concatenate([found.statistics for found in final], axis=1)
    named, entropy, _ = identifying.decide(statistics, blocks[0].draws.tie_priority)

    each = [_arrays(block) for block in blocks]
    trial = xr.concat(each, "block") if len(each) > 1 else each[0]
    trial = trial.assign(
        sender=blocks[0].group[0, 0],
        noise_variances=("user", blocks[0].seen.variances[0, 0, 0]),
        n_antennas=("user", blocks[0].draws.users.n_antennas[0]),
        statistics=(("detector", "user"), statistics[0, :, 0]),
        named=("detector", named[0, :, 0]),
        entropy=("detector", entropy[0, :, 0]),
    )
    coordinates = values | {"detector": names, "user": np.arange(values["n_users"])}
    return trial.assign_coords(coordinates).assign_attrs(seed=job.seed, trial=int(index))


def _arrays(block: Block) -> xr.Dataset:
    scene, arrival, decoded = block.scene, block.arrival, receiving.decode(block)
    scale, received = arrival.scale.item(), block.seen.at_point(0, 0)
    emitted = dict.fromkeys(ALWAYS_SHOWN, np.zeros_like(arrival.emitted))
    from_others = np.zeros_like(received)
    for each in arrival.disturbances:
        amplitude, is_idle = np.sqrt(each.noise.variance), each.users != block.group[:, :1]
        emitted[_SHOWN_AS.get(each.source.name, each.source.name)] = amplitude * block.senders_noise(each)
        arriving = scene.channels[0, each.users[is_idle]] @ block.emitted_noise(each)[is_idle]
        from_others = from_others + amplitude * arriving.sum(axis=0)
    batches = {
        "aliases": ("alias", block.group[:, 1:]),
        "channels": (("user", "rx", "tx"), scene.channels),
        "channels_at_tx": (("user", "rx", "tx"), scene.at_tx.channels),
        "channels_at_rx": (("user", "rx", "tx"), scene.at_rx.channels),
        "symbols": (("stream", "slot"), scene.symbols),
        "precoded": (("tx", "slot"), scale * arrival.precoded.signal),
        "signal": (("tx", "slot"), scale * arrival.emitted),
        **{name: (("tx", "slot"), noise) for name, noise in emitted.items()},
        "margin": ("slot", scale * scoring.slot_margins(block)),
        "noiseless": (("rx", "slot"), scale * arrival.delivered),
        "from_others": (("rx", "slot"), from_others),
        "noise": (("rx", "slot"), np.sqrt(block.noise_variance.item()) * block.draws.noise),
        "received": (("rx", "slot"), received),
        "combined_noiseless": (("stream", "slot"), combine(block.combiner, scale * arrival.delivered)),
        "combined": (("stream", "slot"), combine(block.combiner, received)),
        "decided": (("stream", "slot"), constellation(scene.scheme.modulation)[decoded.symbols[:, 0, 0]]),
    }
    if block.encoded.message is not None and decoded.message is not None:
        batches |= {"message": ("bit", block.encoded.message), "decoded": ("bit", decoded.message[:, 0, 0])}
    outcomes = {name: value.item() for name, value in scoring.link_outcomes(block, decoded).items()}
    return xr.Dataset(outcomes | {name: (dims, batch[0]) for name, (dims, batch) in batches.items()})
