"""Refusing grids that are too large, and finding the design points that the model refuses."""

import math
from collections.abc import Iterable
from typing import Any

from anoncore.sweeps import SettingError
from pipeline.config.parameters import in_config_words
from pipeline.errors import ConfigError
from pipeline.experiment.grid import Grid
from pipeline.experiment.job import Job
from pipeline.planning.channel import Channel

MAX_CELLS = 250_000
MAX_DESIGN_POINTS = 20_000
# No value of these rules a point out, so points that differ only in them are checked once.
_ALWAYS_POSSIBLE = (
    "epsilon",
    "evm",
    "doppler",
    "iq_imbalance",
    "carrier_offset",
    "softness",
    "observer_gain_db",
)


def check_extent(grid: Grid) -> None:
    sizes = " × ".join(f"{len(grid.axes[name])} {grid.key(name)}" for name in grid.dims)
    for count, limit, what in (
        (math.prod(grid.sizes), MAX_CELLS, "cells"),
        (grid.shape[0], MAX_DESIGN_POINTS, "design points"),
    ):
        if count > limit:
            message = f"The grid has {count:,} {what} ({sizes}); the limit is {limit:,}. Split the sweep."
            if grid.groups:
                message += " Paired keys count with all their combinations."
            raise ConfigError(message)


def check_channels(job: Job) -> None:
    names, points = job.grid.channel_axes, map(job.grid.point, job.grid.system_points)
    for values in dict.fromkeys(tuple(point[name] for name in names) for point in points):
        try:
            job.make_channel(**dict(zip(names, values, strict=True)))
        except ConfigError:
            raise
        except ValueError as error:
            raise ConfigError(f"channel.{error}.") from None


def obstacles(job: Job, channel: Channel, points: Iterable[int]) -> dict[int, str]:
    """Those of these design points that are impossible, each with the reason."""
    grid, found, reasons = job.grid, {}, dict[tuple[Any, ...], str]()
    for index in points:
        point = grid.point(index)
        settings = grid.design_settings(point)
        options = tuple(point[name] for name in grid.options if name in point)
        key = (*options, *(value for name, value in settings.items() if name not in _ALWAYS_POSSIBLE))
        if key not in reasons:
            reasons[key] = _obstacle(job, point, settings) or channel.obstacle(settings)
        if reasons[key]:
            found[index] = reasons[key]
    return found


def _obstacle(job: Job, point: dict[str, Any], settings: dict[str, Any]) -> str:
    try:
        job.uplink_without_channel(point).check(settings)
    except SettingError as error:
        return in_config_words(error)
    return ""
