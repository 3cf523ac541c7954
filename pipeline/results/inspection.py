"""One trial of a store again, with all its arrays."""

from typing import Any

import numpy as np
import xarray as xr

from anoncore.sweeps import inspection
from pipeline.errors import ConfigError
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import choose, rebuild

_EMITTED = ("tx", "slot")
_CHANNELS = ("user", "rx", "tx")
_DIMS = {
    "aliases": ("alias",),
    "margin": ("slot",),
    "expected_gain": (),
    "members": ("member",),
    "member_symbols": ("member", "stream", "slot"),
    "member_signals": ("member", *_EMITTED),
    "observer_channels": ("user", "observer_rx", "tx"),
    "observer_received": ("observer_rx", "slot"),
    **dict.fromkeys(("channels", "channels_at_tx", "channels_at_rx"), _CHANNELS),
    **dict.fromkeys(("symbols", "combined_noiseless", "combined", "decided"), ("stream", "slot")),
    **dict.fromkeys(("precoded", "signal"), _EMITTED),
    **dict.fromkeys(("noiseless", "from_others", "noise", "received"), ("rx", "slot")),
    **dict.fromkeys(("message", "decoded"), ("bit",)),
}
_PERSISTENT = {"sender": (), "noise_variances": ("user",), "n_antennas": ("user",)}  # over linked blocks
# The built-in impairments are shown as zeros where they are off. `cover` itself is a coordinate.
_BUILT_IN_NOISES = {"mask": "mask", "cover": "cover_noise", "distortion": "distortion"}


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
    `from_others` is what the other members emit, as it arrives. `decided` are the receiver's symbols.
    An impairment of your own adds the sender's share of it to the bracket, as `NAME_noise`.

    Under pads, `members`, `member_symbols` and `member_signals` lie along `member`, and `noiseless` holds the
    data of them all. An observer adds `observer_channels` and `observer_received`, along `observer_rx`.
    With pads and with symbol-level QAM, `expected_gain` is what the receiver divides `combined` by.

    `statistics` (detector, user) are exact: `replay` rules nothing out here. With linked blocks they are
    the sums over all, and what is drawn anew for each block has the further dimension `block`. In the
    same way, what differs between several subcarriers has `subcarrier`.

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
    detectors = [job.stage("detector", values | {"detector": name}) for name in names]
    found = inspection.identify_exactly(blocks, detectors)

    inspected = [inspection.inspect(block) for block in blocks]
    each = list(map(_as_dataset, inspected))
    trial = xr.concat(each, "block") if len(each) > 1 else each[0]
    trial = trial.assign(
        {name: (dims, inspected[0].arrays[name][0]) for name, dims in _PERSISTENT.items()},
    ).assign(
        statistics=(("detector", "user"), found.statistics),
        named=("detector", found.named),
        entropy=("detector", found.entropy),
    )
    coordinates = values | {"detector": names, "user": np.arange(values["n_users"])}
    return trial.assign_coords(coordinates).assign_attrs(seed=job.seed, trial=int(index))


def _as_dataset(block: inspection.Inspection) -> xr.Dataset:
    noises = dict.fromkeys(_BUILT_IN_NOISES, np.zeros_like(block.arrays["signal"])) | block.noises
    variables: dict[str, Any] = {name: value.item() for name, value in block.outcomes.items()}
    arrays = {name: (_DIMS[name], array) for name, array in block.arrays.items() if name in _DIMS}
    arrays |= {_BUILT_IN_NOISES.get(name, f"{name}_noise"): (_EMITTED, each) for name, each in noises.items()}
    for name, (dims, array) in arrays.items():
        is_wide = len(array) > 1 and name not in inspection.SAME_ON_SUBCARRIERS
        variables[name] = (("subcarrier", *dims), array) if is_wide else (dims, array[0])
    return xr.Dataset(variables)
