"""The `channel` section of a config: a built-in model, a file, or a plug-in."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from anoncore import Kronecker, Multipath, PathLoss, Rayleigh, Rician
from anoncore.sweeps.channels import ChannelModel
from pipeline.config.checks import axis, choice, number, optional, section, text, texts, whole
from pipeline.config.parameters import PARAMETERS
from pipeline.errors import ConfigError
from pipeline.experiment.grid import Value
from pipeline.experiment.outcomes import VARIABLES
from pipeline.plugins import loading

if TYPE_CHECKING:
    from pipeline.channel_files import ChannelData

MODELS: dict[str, Any] = {
    "rayleigh": Rayleigh,
    "rician": Rician,
    "kronecker": Kronecker,
    "path_loss": PathLoss,
    "multipath": Multipath,
}
_ANY_NUMBER = number(-math.inf, math.inf)
# A name that we took after the first release stays open to the plug-ins that had it first.
_TAKEN = (*(name for name, parameter in PARAMETERS.items() if not parameter.later), *VARIABLES, "counts")
_ANTENNAS = optional(lambda key, value: list(axis(whole(0, 2**31))(key, value)))
_FILE = {
    "name": text,
    "path": optional(text),
    "variable": optional(texts),
    "axes": optional(texts),
    "same_user": optional(texts),
    "subcarriers": optional(text),
    "select": lambda key, value: value,  # checked against the axes, when the file is read
    "normalise": choice(("mean", "sample", "none")),
    "invalid": choice(("refuse", "drop")),
    "rx_antennas": _ANTENNAS,
    "tx_antennas": _ANTENNAS,
}
# Keys that the first release lacked. At these defaults they are no part of an experiment's identity.
_LATER_FILE_KEYS: dict[str, Any] = {
    "same_user": [],
    "subcarriers": None,
    "select": {},
    "invalid": "refuse",
    "rx_antennas": None,
    "tx_antennas": None,
}


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The checked `channel` section."""

    make: Callable[..., ChannelModel]  # takes a value for each of `axes`
    fixed: dict[str, Any]  # the other keys, in a form that `resolve` accepts again
    axes: dict[str, tuple[Value, ...]] = field(default_factory=dict)
    sources: dict[str, Any] = field(default_factory=dict)  # by config key, facts about its file or code
    targets: tuple[Any, ...] = ()  # a plug-in's function or class
    fill_sizes: Callable[[dict[str, Any]], dict[str, Any]] = dict  # completes the params from a file
    obstacle: Callable[[Mapping[str, Any]], str] = lambda settings: ""  # why it cannot serve a design point
    file: "ChannelData | None" = None

    @property
    def reading(self) -> str:
        """How a file was read, for the start of a run and the report."""
        return self.file.describe() if self.file else ""


def resolve(given: dict[str, Any]) -> Channel:
    """Check the section and, if it names a file, read that."""
    if "_target_" in given:
        return _plugin(given)
    name = choice([*MODELS, "file"])("channel.name", given.get("name"))
    if name == "file":
        return _file(given)
    own = [f.name for f in dataclasses.fields(MODELS[name])]
    owners = {f.name: other for other, model in MODELS.items() for f in dataclasses.fields(model)}
    for key in given.keys() - {"name", *own}:
        if owner := owners.get(key, "file" if key in _FILE else None):
            raise ConfigError(f"channel.{key} is not a key of channel={name}. Add channel={owner}.")
    axes = section("channel", given, {"name": text} | dict.fromkeys(sorted(own), axis(_ANY_NUMBER)))
    del axes["name"]
    return Channel(make=MODELS[name], fixed={"name": name}, axes=axes)


def _file(given: dict[str, Any]) -> Channel:
    # Imported here, so that other runs start without h5py and SciPy's readers.
    from pipeline.channel_files import load_channels
    from pipeline.channel_files.model import FileModel, fill_sizes

    options = section("channel", _LATER_FILE_KEYS | given, _FILE)
    if options["path"] is None:
        raise ConfigError("channel=file needs channel.path, the file to read.")
    data = load_channels(**{key: value for key, value in options.items() if key != "name"})
    model = FileModel(
        data.matrices, data.precision, options["normalise"], data.n_positions, data.n_subcarriers
    )
    options |= {"variable": data.variable, "axes": list(data.axes)}
    options |= {"same_user": data.same_user, "subcarriers": data.subcarriers, "select": data.select}
    return Channel(
        make=model.make,
        fixed={key: value for key, value in options.items() if (key, value) not in _LATER_FILE_KEYS.items()},
        sources={"channel.path": data.facts()},
        fill_sizes=functools.partial(fill_sizes, model, data.misreading),
        obstacle=model.obstacle,
        file=data,
    )


def _plugin(given: dict[str, Any]) -> Channel:
    if given.get("name", "rayleigh") != "rayleigh":  # the default that a bare channel._target_ lands on
        raise ConfigError(f"channel._target_ cannot be combined with channel={given['name']}. Drop one.")
    target = loading.locate("channel", given["_target_"])
    options = {key: given[key] for key in sorted(given) if key not in ("name", "_target_", "_partial_")}
    axes = {}
    for key, value in options.items():
        items = value if isinstance(value, list) else [value]
        if all(isinstance(item, str) for item in items):
            axes[key] = axis(text)(f"channel.{key}", value)
        elif all(type(item) in (int, float) for item in items):
            axes[key] = axis(_ANY_NUMBER)(f"channel.{key}", value)
        if key in axes and (key in _TAKEN or not key.isidentifier()):
            raise ConfigError(
                f"channel.{key} cannot become a coordinate of the result. Rename that argument."
            )
    if len(axes) > 12:
        raise ConfigError(
            f"channel has {len(axes)} parameters; at most 12 can be coordinates. Nest the others."
        )
    fixed = {key: value for key, value in options.items() if key not in axes}
    return Channel(
        make=_Models(target, fixed),
        fixed={"_target_": given["_target_"]} | fixed,
        axes=axes,
        sources={"channel._target_": {"sha256": loading.content_hash(target)}},
        targets=(target,),
    )


class _Models:
    """A plug-in's model at each value of its axes. A process builds each once, since it may load a scene."""

    def __init__(self, target: Any, fixed: dict[str, Any]) -> None:
        self._target, self._fixed = target, fixed
        self._built: dict[tuple[Any, ...], ChannelModel] = {}

    def __call__(self, /, **swept: Value) -> ChannelModel:
        if (key := tuple(sorted(swept.items()))) not in self._built:
            self._built[key] = loading.bind("channel", self._target, self._fixed | swept, 4)
        return self._built[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers build their own."""
        return _Models, (self._target, self._fixed)
