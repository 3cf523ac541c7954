"""The numbers of users, antennas and streams that a file gives an experiment, or allows it."""

import itertools
import math
from typing import Any

from pipeline.channel_files import layout
from pipeline.channel_files.antennas import FileModel
from pipeline.config.checks import axis
from pipeline.config.parameters import PARAMETERS
from pipeline.errors import ConfigError


def fill_sizes(model: FileModel, params: dict[str, Any]) -> dict[str, Any]:
    """The params with the file's sizes in place of null. Sizes that the file cannot serve are refused."""
    n_samples, *users, n_rx, n_tx = model.matrices.shape
    rx_counts, tx_counts = _antenna_counts(params, "n_rx", n_rx), _antenna_counts(params, "n_tx", n_tx)
    _prepare_subsets(model, list(itertools.product(rx_counts, tx_counts)))
    defaults = {
        "n_users": users[0] if users else PARAMETERS["n_users"].default,
        "n_rx": n_rx,
        "n_tx": n_tx,
        "n_streams": min(int(PARAMETERS["n_streams"].default), *rx_counts, *tx_counts),
    }
    filled = params | {name: size for name, size in defaults.items() if params.get(name) is None}

    if users:
        _check_user_axis(filled["n_users"], users[0])
    elif (most := max(_checked("n_users", filled["n_users"]))) > n_samples:
        raise ConfigError(
            f"params.n_users is {most}, but each user needs a sample of its own and the file holds "
            f"{n_samples}. Lower params.n_users."
        )
    return filled


def _checked(name: str, value: Any) -> tuple[int, ...]:
    return tuple(axis(PARAMETERS[name].checker(()))(f"params.{name}", value))


def _antenna_counts(params: dict[str, Any], name: str, in_file: int) -> tuple[int, ...]:
    if params.get(name) is None:
        try:
            return _checked(name, in_file)
        except ConfigError as error:
            raise ConfigError(
                f"{error} That is the file's: set a lower one, or check channel.axes."
            ) from None
    counts = _checked(name, params[name])
    if max(counts) > in_file:
        raise ConfigError(
            f"params.{name} is {max(counts)}, but the file has {in_file}. Lower it, or leave the key out."
        )
    return counts


def _check_user_axis(asked: Any, in_file: int) -> None:
    advice = "To draw fewer users from all of them, name that axis sample in channel.axes."
    if asked not in (in_file, [in_file]):
        raise ConfigError(
            f"params.n_users is {asked}, but the file has {in_file}. Leave the key out. {advice}"
        )
    try:
        _checked("n_users", in_file)
    except ConfigError as error:
        raise ConfigError(f"{error} That is the length of the file's user axis. {advice}") from None


def _prepare_subsets(model: FileModel, sizes: list[tuple[int, int]]) -> None:
    """Do so now, so that a fault is found before the run and the workers need not repeat the work."""
    entries = sum(n_rx * n_tx for n_rx, n_tx in sizes if (n_rx, n_tx) != model.matrices.shape[-2:])
    n_bytes = entries * math.prod(model.matrices.shape[:-2]) * layout.ENTRY_BYTES
    if n_bytes > layout.MAX_BYTES:
        raise ConfigError(
            f"The antenna subsets of params.n_rx and params.n_tx take {n_bytes / 2**30:.2f} GiB, over the "
            f"limit of {layout.MAX_BYTES / 2**30:g} GiB. Sweep fewer sizes, or save fewer samples."
        )
    for n_rx, n_tx in sizes:
        model.subset(n_rx, n_tx)
