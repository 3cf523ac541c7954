"""A file as a channel model, and the sizes that it gives an experiment or allows it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from anoncore.arrays import Complexes
from anoncore.sweeps.channels import Samples, Tracks, energy
from pipeline.channel_files import layout
from pipeline.channel_files.cleaning import locate, normalise_responses
from pipeline.channel_files.precisions import Precision
from pipeline.config.checks import Bounded, axis
from pipeline.config.parameters import PARAMETERS
from pipeline.errors import ConfigError


@dataclass(frozen=True, eq=False)
class FileModel:
    """The channel model of a file. At smaller sizes it is that of a file with only the first antennas."""

    matrices: Complexes  # (n_samples, [n_users,] n_rx, n_tx), normalised
    precision: Precision
    normalise: str
    n_positions: int | None  # with channel.same_user: those of one place, which linked blocks step through
    n_subcarriers: int | None = None  # with channel.subcarriers: so many samples in a row are one response
    _subsets: dict[tuple[int, int], Complexes] = field(default_factory=dict, repr=False)

    def __call__(
        self, rng: Generator, n_users: int, n_rx: int, n_tx: int, n_subcarriers: int = 1, **block: int
    ) -> Complexes:
        """Return the channels on the first subcarriers, or without such an axis one flat channel each."""
        part = self.subset(n_rx, n_tx)
        responses = part.reshape(-1, self.n_subcarriers or 1, *part.shape[1:])[:, :n_subcarriers]
        responses = np.moveaxis(responses, 1, -3)
        model: Samples | Tracks = Samples(responses, n_axes=3)
        if self.n_positions:
            model = Tracks(responses.reshape(-1, self.n_positions, *responses.shape[1:]), n_axes=3)
        drawn = model(rng, n_users, n_rx, n_tx, **block).swapaxes(0, 1)
        return drawn if self.has_subcarriers else drawn[0]

    @property
    def has_subcarriers(self) -> bool:
        return self.n_subcarriers is not None

    @property
    def follows_users(self) -> bool:
        """Whether linked blocks keep their places."""
        return self.n_positions is not None

    def make(self) -> Self:
        """Return the model at a design point: a file has no parameters to sweep."""
        return self

    def beyond(self, n_rx: int) -> "_SpareAntennas":
        return _SpareAntennas(self, n_rx)

    def obstacle(self, settings: Mapping[str, Any]) -> str:
        """Say why the file cannot serve a design point's observer, if it cannot."""
        n_rx, wanted, in_file = settings["n_rx"], settings["observer_antennas"], self.matrices.shape[-2]
        if n_rx + wanted <= in_file:
            return ""
        return (
            f"params.observer_antennas={wanted} needs antennas that the base station does not use, but "
            f"params.n_rx is {n_rx} of the {in_file} that were read from the file. The observer gets those "
            f"after the first n_rx, so the two must add up to at most {in_file}."
        )

    def subset(self, n_rx: int, n_tx: int) -> Complexes:
        """Return the samples on the first n_rx × n_tx antennas. They are prepared once."""
        if (n_rx, n_tx) == self.matrices.shape[-2:]:
            return self.matrices
        if (n_rx, n_tx) not in self._subsets:
            self._subsets[n_rx, n_tx] = self._cut(n_rx, n_tx)
        return self._subsets[n_rx, n_tx]

    def _cut(self, n_rx: int, n_tx: int) -> Complexes:
        part = self.matrices[..., :n_rx, :n_tx].copy()
        if (silent := np.asarray(~part.any(axis=(-2, -1)))).any():
            raise ConfigError(
                f"With params.n_rx={n_rx} and params.n_tx={n_tx} there are only zeros in {locate(silent)}. "
                "List the antennas to use in channel.rx_antennas and channel.tx_antennas; "
                "channel.invalid=drop then applies to those."
            )
        self.precision.remove_rounding_rank(part)  # fewer antennas may resolve fewer paths
        normalise_responses(part, self.normalise, self.n_subcarriers or 1)
        return part


@dataclass(frozen=True)
class _SpareAntennas:
    """The antennas after the base station's, at the same places. They keep their gain relative to those."""

    func: FileModel  # Under this name, what the file's model declares shows through.
    n_used: int

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int, **keywords: int) -> Complexes:
        start = rng.bit_generator.state
        normalised = self.func(rng, n_users, self.n_used, n_tx, **keywords)
        rng.bit_generator.state = start
        whole = self.func(rng, n_users, *self.func.matrices.shape[-2:], **keywords)[..., :n_tx]
        scale = np.sqrt(energy(normalised) / energy(whole[..., : self.n_used, :]))
        return np.asarray(whole[..., self.n_used : self.n_used + n_rx, :] * scale[..., None, None])


class _Unserved(ConfigError):
    """The file's sizes do not serve the experiment. The advice holds if the file was read as meant."""

    def __init__(self, problem: str, advice: str) -> None:
        super().__init__(f"{problem} {advice}")
        self.problem = problem


def fill_sizes(model: FileModel, misreading: str, params: dict[str, Any]) -> dict[str, Any]:
    """Return the params with the file's sizes in place of null. Sizes that the file cannot serve are refused.

    `misreading` is a sign that `channel.axes` was not read as meant. It is then the likelier cause.
    """
    try:
        return _with_sizes(model, params)
    except _Unserved as error:
        if not misreading:
            raise ConfigError(f"channel=file: {error}") from None
        raise ConfigError(f"channel.axes: {misreading}\nAs it is read now, {error.problem}") from None


def largest(name: str) -> int:
    """Return the largest value that a size in `params` may have."""
    check = PARAMETERS[name].check
    assert isinstance(check, Bounded)
    return int(check.high)


def _with_sizes(model: FileModel, params: dict[str, Any]) -> dict[str, Any]:
    n_samples, *users, n_rx, n_tx = model.matrices.shape
    rx_counts, tx_counts = _antenna_counts(params, "n_rx", n_rx), _antenna_counts(params, "n_tx", n_tx)
    _prepare_subsets(model, list(itertools.product(rx_counts, tx_counts)))
    defaults = {
        "n_users": users[0] if users else PARAMETERS["n_users"].default,
        "n_rx": n_rx,
        "n_tx": n_tx,
        "n_streams": min(int(PARAMETERS["n_streams"].default), *rx_counts, *tx_counts),
        "n_subcarriers": _count_subcarriers(params, model.n_subcarriers),
    }
    filled = params | {name: size for name, size in defaults.items() if params.get(name) is None}

    n_places = n_samples // (model.n_positions or 1) // (model.n_subcarriers or 1)
    if users:
        _check_user_axis(filled["n_users"], users[0])
    elif (n_users := max(_checked("n_users", filled["n_users"]))) > n_places:
        unit = "place" if model.follows_users or model.has_subcarriers else "sample"
        raise _Unserved(
            f"params.n_users is {n_users}, but each user needs a {unit} of its own and the file holds "
            f"{n_places}.",
            f"{'Lower params.n_users, or pool' if n_places > 1 else 'Pool'} more files.",
        )
    if (
        model.n_positions
        and (n_blocks := max(_checked("n_blocks", params.get("n_blocks", 1)))) > model.n_positions
    ):
        raise _Unserved(
            f"params.n_blocks is {n_blocks}, but each linked block needs a position of its own, and the axes "
            f"of channel.same_user have {model.n_positions}.",
            "Lower params.n_blocks, or save more positions.",
        )
    return filled


def _checked(name: str, value: Any) -> tuple[int, ...]:
    """Return the distinct values.

    Whether they may repeat, as in a paired sweep, is checked with the other keys.
    """
    distinct = [v for i, v in enumerate(value) if v not in value[:i]] if isinstance(value, list) else value
    return tuple(axis(PARAMETERS[name].checker(()))(f"params.{name}", distinct))


def _antenna_counts(params: dict[str, Any], name: str, in_file: int) -> tuple[int, ...]:
    if params.get(name) is None:
        if in_file > largest(name):
            raise _Unserved(
                f"the file has {in_file:,} {name[2:]} antennas, over the limit of {largest(name):,}.",
                f"Check channel.axes, or use the first of them with params.{name}.",
            )
        return (in_file,)
    counts = _checked(name, params[name])
    if max(counts) > in_file:
        raise _Unserved(
            f"params.{name} is {max(counts)}, but the file has {in_file}.", "Lower it, or leave the key out."
        )
    return counts


def _count_subcarriers(params: dict[str, Any], in_file: int | None) -> int:
    """Return the default, and refuse more than the file has."""
    if in_file is None:
        return 1
    if params.get("n_subcarriers") is None and in_file > largest("n_subcarriers"):
        raise _Unserved(
            f"the file has {in_file:,} subcarriers, over the limit of {largest('n_subcarriers'):,}.",
            "Use the first of them with params.n_subcarriers, or choose some with channel.select.",
        )
    if (asked := max(_checked("n_subcarriers", params.get("n_subcarriers") or in_file))) > in_file:
        raise _Unserved(
            f"params.n_subcarriers is {asked}, but the file has {in_file}.", "Lower it, or leave the key out."
        )
    return in_file


def _check_user_axis(asked: Any, in_file: int) -> None:
    advice = "To draw fewer users from all of them, name that axis sample in channel.axes."
    if asked not in (in_file, [in_file]):
        raise _Unserved(
            f"params.n_users is {asked}, but the file has {in_file}.", f"Leave the key out. {advice}"
        )
    if in_file > largest("n_users"):
        raise _Unserved(f"the file has {in_file:,} users, over the limit of {largest('n_users'):,}.", advice)


def _prepare_subsets(model: FileModel, sizes: list[tuple[int, int]]) -> None:
    """Prepare the antenna subsets before the run, so that a fault shows early and no worker repeats it."""
    entries = sum(n_rx * n_tx for n_rx, n_tx in sizes if (n_rx, n_tx) != model.matrices.shape[-2:])
    n_bytes = entries * math.prod(model.matrices.shape[:-2]) * layout.ENTRY_BYTES
    if n_bytes > layout.MAX_BYTES:
        raise ConfigError(
            f"The antenna subsets of params.n_rx and params.n_tx take {n_bytes / 2**30:.2f} GiB, over the "
            f"limit of {layout.MAX_BYTES / 2**30:g} GiB. Sweep fewer sizes, or save fewer samples."
        )
    for n_rx, n_tx in sizes:
        model.subset(n_rx, n_tx)
