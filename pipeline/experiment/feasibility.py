"""Refusing combinations of values that make no sense, or that no machine could hold."""

import math
from collections.abc import Iterable
from typing import Any

from anoncore.chain.hypotheses import count_hypotheses
from anoncore.chain.scheme import Scheme
from anoncore.coding.framing import frame
from anoncore.coding.ldpc import LDPC
from anoncore.link.modulation import PSK, QAM
from anoncore.precoding.aliases import MAX_GROUPS
from anoncore.precoding.design import check_intersection
from anoncore.precoding.group import check_room
from pipeline.config.parameters import Stage, names_at
from pipeline.errors import ConfigError
from pipeline.experiment.grid import Grid
from pipeline.experiment.job import Job
from pipeline.experiment.probes import settings_at

MAX_CELLS = 250_000
MAX_DESIGN_POINTS = 20_000
MAX_TRIAL_BYTES = 2**31  # A worker holds at least one trial, with all its linked blocks.
# No value of these rules a point out, so points that differ only in them are checked once.
_ALWAYS_POSSIBLE = (
    "epsilon",
    "evm",
    "csi_error_tx",
    "csi_error_rx",
    "iq_imbalance",
    "carrier_offset",
    "softness",
)


def check_extent(grid: Grid) -> None:
    sizes = " × ".join(f"{len(grid.axes[name])} {grid.key(name)}" for name in grid.dims)
    for count, limit, what in (
        (math.prod(grid.sizes), MAX_CELLS, "cells"),
        (grid.shape[0], MAX_DESIGN_POINTS, "design points"),
    ):
        if count > limit:
            raise ConfigError(
                f"The grid has {count:,} {what} ({sizes}); the limit is {limit:,}. Split the sweep."
                + " Paired keys count with all their combinations." * bool(grid.groups)
            )


def check_channels(job: Job) -> None:
    names, points = job.grid.channel_axes, map(job.grid.point, job.grid.system_points)
    for values in dict.fromkeys(tuple(point[name] for name in names) for point in points):
        try:
            job.make_channel(**dict(zip(names, values, strict=True)))
        except ConfigError:
            raise
        except ValueError as error:
            raise ConfigError(f"channel.{error}.") from None


def obstacles(job: Job, points: Iterable[int]) -> dict[int, str]:
    """Those of these design points that are impossible, each with the reason."""
    grid, found, reasons = job.grid, {}, dict[tuple[Any, ...], str]()
    for index in points:
        point = grid.point(index)
        settings = settings_at(grid, point)
        key = tuple(value for name, value in settings.items() if name not in _ALWAYS_POSSIBLE)
        if key not in reasons:
            reasons[key] = _obstacle(job, job.scheme(point), settings)
        if reasons[key]:
            found[index] = reasons[key]
    return found


def _obstacle(job: Job, scheme: Scheme, point: dict[str, Any]) -> str:
    try:
        _check_sizes(job.grid, **{name: point[name] for name in (*names_at(Stage.SYSTEM), "n_aliases")})
        _check_pairing(scheme, point)
        _check_shared_space(scheme, point)
        _check_cover(scheme, point)
        _check_code(scheme, point)
        _check_enumeration(job, scheme, point)
        _check_memory(job, scheme, point)
    except ConfigError as error:
        return str(error)
    return ""


def _check_sizes(
    grid: Grid,
    n_users: int,
    n_rx: int,
    n_tx: int,
    n_streams: int,
    block_length: int,
    missing_antennas: int,
    n_aliases: int,
) -> None:
    for valid, key, value, relation, other, bound, fix in (
        (n_streams <= n_tx, "n_streams", n_streams, "at most", "n_tx", n_tx, "Lower n_streams"),
        (n_streams <= n_rx, "n_streams", n_streams, "at most", "n_rx", n_rx, "Lower n_streams"),
        (n_aliases < n_users, "n_aliases", n_aliases, "less than", "n_users", n_users, "Lower n_aliases"),
        (
            block_length >= n_streams,
            "block_length",
            block_length,
            "at least",
            "n_streams",
            n_streams,
            "Raise it",
        ),
    ):
        if not valid:
            raise ConfigError(f"params.{key} ({value}) must be {relation} params.{other} ({bound}). {fix}.")
    if missing_antennas > n_tx - n_streams:
        raise ConfigError(
            f"params.missing_antennas ({missing_antennas}) must be at most n_tx - n_streams "
            f"({n_tx - n_streams}), so that every user has an antenna for each stream."
        )
    for product, size, limit in (
        ("n_users × n_rx × n_tx", n_users * n_rx * n_tx, 2**22),
        ("n_rx × block_length", n_rx * block_length, 2**18),
        ("n_aliases × n_rx × block_length", n_aliases * n_rx * block_length, 2**22),
        ("n_aliases × n_rx × n_tx", n_aliases * n_rx * n_tx, 2**19),
        (
            "n_users × values of snr_db × values of noise_spread_db",
            n_users * math.prod(grid.shape[1:3]),
            2**22,
        ),
    ):
        if size > limit:
            raise ConfigError(f"In params, {product} is {size:,}; the limit is {limit:,}. Lower one of them.")


def _check_shared_space(scheme: Scheme, point: dict[str, Any]) -> None:
    sizes = point["n_rx"], point["n_tx"], point["n_aliases"]
    key = "precoder" if scheme.traits.near_aliases and scheme.traits.same_for_group else "alias_selection"
    try:
        if key == "precoder" and scheme.traits.receiver_finds_group:
            check_room(*sizes, point["n_streams"])
        elif key == "precoder" or scheme.alias_selection.uses_symbols:
            check_intersection(*sizes)
    except ValueError as error:
        raise ConfigError(
            f"params.{key}={point[key]} with params.n_aliases={scheme.n_aliases}: {error}."
        ) from None


def _check_cover(scheme: Scheme, point: dict[str, Any]) -> None:
    if not point["cover"]:
        return
    if scheme.traits.own_combiner and not scheme.traits.receiver_finds_group:
        raise ConfigError(
            f"params.cover cannot be combined with params.precoder={point['precoder']}: its combiner "
            "depends on who sends, so idle members could not keep their cover out of it. Use soft_group."
        )
    if (fewest := point["n_tx"] - point["missing_antennas"]) <= point["n_streams"]:
        raise ConfigError(
            f"params.cover has no room: a user with {fewest} antenna(s) needs all of them for "
            f"{point['n_streams']} stream(s). It needs n_streams below n_tx - missing_antennas."
        )


def _check_code(scheme: Scheme, point: dict[str, Any]) -> None:
    """A plug-in is not called here: `purity` tries it."""
    if scheme.code is LDPC:
        try:
            frame(LDPC, scheme.code_rate, scheme.modulation, point["n_streams"], point["block_length"])
        except ValueError as error:
            raise ConfigError(f"params.code=ldpc: {str(error).rstrip('.')}.") from None


def _check_enumeration(job: Job, scheme: Scheme, point: dict[str, Any]) -> None:
    rule, n_users, size = scheme.alias_selection, point["n_users"], scheme.group_size
    groups, needs = rule.count_groups(n_users, size), {}
    if job.replays:
        needs[f"detector={job.replays[0]}"] = count_hypotheses(scheme, n_users)
    if scheme.traits.receiver_finds_group:
        needs[f"precoder={point['precoder']}"] = groups
    if rule.needs_list:
        needs[f"alias_selection={point['alias_selection']}"] = groups + rule.count_rehearsals(n_users, size)
    for setting, count in needs.items():
        if count > MAX_GROUPS:
            raise ConfigError(
                f"params.{setting} would enumerate too many alias sets: {count:,} in each trial; the limit "
                f"is {MAX_GROUPS:,}. Lower params.n_aliases or params.n_users. Fixed groups are fewest: "
                "params.alias_selection=noise_matched, with n_aliases + 1 dividing n_users."
            )


def _check_memory(job: Job, scheme: Scheme, point: dict[str, Any]) -> None:
    if (memory := job.trial_bytes(point, scheme)) > MAX_TRIAL_BYTES:
        shape = job.grid.shape
        raise ConfigError(
            f"One trial would take {memory / 2**30:.1f} GiB; the limit is {MAX_TRIAL_BYTES // 2**30} GiB. It "
            f"holds {job.n_blocks:,} linked block(s) of {point['n_users']:,} users at {shape.snrs:,} SNR(s) "
            f"× {shape.spreads:,} spread(s). Lower params.n_blocks or the sizes, or split the SNRs or "
            "spreads among several runs."
        )


def _check_pairing(scheme: Scheme, point: dict[str, Any]) -> None:
    rule = f"params.alias_selection={point['alias_selection']}"
    precoder = f"params.precoder={point['precoder']}"
    if scheme.traits.receiver_finds_group and scheme.alias_selection.uses_symbols:
        raise ConfigError(
            f"{precoder} cannot be combined with {rule}: that rule's groups depend on the symbols, but the "
            "receiver must list the groups before it can decode. Use noise_optimal."
        )
    if scheme.modulation in QAM and (scheme.traits.symbol_level or scheme.alias_selection.uses_symbols):
        raise ConfigError(
            f"{precoder if scheme.traits.symbol_level else rule} rests on a symbol-level design, which "
            f"needs PSK ({', '.join(PSK)}). params.modulation={scheme.modulation} works with group, "
            "soft_group, zf, mmse, svd and plug-ins that return weights."
        )
