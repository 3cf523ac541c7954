"""Refusing combinations of values that make no sense, or that no machine could hold."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.channel.draws import Draws
from anoncore.coding.framing import frame
from anoncore.coding.ldpc import LDPC
from anoncore.contract import ContractError, declared
from anoncore.errors import SettingError
from anoncore.sending import Block
from anoncore.signals.pads import PAD_MODULATIONS
from anoncore.signals.random_streams import PURPOSES
from anoncore.transmitter.aliases import MAX_GROUPS
from anoncore.transmitter.hypotheses import count_hypotheses
from anoncore.transmitter.precoding.design import check_intersection
from anoncore.transmitter.precoding.group import check_room
from anoncore.transmitter.scheme import Scheme
from anoncore.uplink.setup import Setup

MAX_TRIAL_BYTES = 2**31  # A process holds at least one trial, with all its linked blocks.
OBSERVED_TRIALS = 4  # so many, since a model that picks among few recordings may repeat one by chance
GROSS = 1e-2  # Arrays that differ by this share are not the same, whatever a solver's tolerance.


def check(setup: Setup, names: Mapping[str, Any]) -> None:
    """`names` has the settings as the user gave them, with a name for each stage."""
    _check_sizes(setup)
    _check_estimation(setup.scheme, names)
    _check_pads(setup.scheme, names)
    _check_pairing(setup.scheme, names)
    _check_shared_space(setup, names)
    _check_impairments(setup, names)
    check_work(setup, names)
    _check_code(setup)  # Last, since it builds the code, which takes long for a huge block.


def check_work(setup: Setup, names: Mapping[str, Any]) -> None:
    """The limits that a detector may exceed."""
    _check_enumeration(setup, names)
    if (memory := setup.trial_bytes()) > MAX_TRIAL_BYTES:
        gibibytes = math.ceil(10 * memory / 2**30) / 10  # rounded up, so that it shows above the limit
        n_snrs, n_spreads = map(len, setup.levels)
        grid = f" at {n_snrs:,} SNR(s) × {n_spreads:,} spread(s)" if n_snrs * n_spreads > 1 else ""
        split = ", or split the SNRs or spreads among several runs" if grid else ""
        wide = setup.system.n_subcarriers
        band, lower = (f" on {wide:,} subcarriers", "`n_subcarriers`, ") if wide > 1 else ("", "")
        raise SettingError(
            f"One trial would take {gibibytes} GiB; the limit is {MAX_TRIAL_BYTES // 2**30} GiB. It "
            f"holds {setup.n_blocks:,} linked block(s) of {setup.system.n_users:,} users{band}{grid}. Lower "
            f"{lower}`n_blocks` or the sizes{split}."
        )


def check_common_combiner(block: Block, precoder: str) -> None:
    """Idle members cannot know who sends. Only a trial shows whether a precoder's combiner does."""
    scheme = block.scene.scheme
    if scheme.sender_only or block.emission.precoded.answer.combiner is None:
        return
    one, other = (block.design_by(member).combiner for member in (0, 1))
    if _differ(one, other):
        raise _combiner_differs(scheme, precoder)


def check_observer(setup: Setup, seed: int) -> None:
    """A model of one fixed site would give an observer copies of the base station's antennas."""
    if (observer := setup.scheme.observer) is None or declared(setup.system.channel, "beyond", None):
        return
    draws = Draws(replace(setup.system, n_subcarriers=1), seed, range(OBSERVED_TRIALS))
    try:
        channels = draws.to_observer(observer.n_antennas).actual
    except ContractError as error:
        raise ContractError(f"{error}. For the observer it is called with n_rx = observer_antennas") from None
    if np.array_equal(channels[:, :, 0], draws.channels[:, :, 0]):
        raise ContractError(
            "A further draw of the channel model gives the observer copies of the base station's antennas, "
            "which would overstate the DER. Give the model a method beyond(n_rx) that returns the model of "
            "the antennas after the first n_rx"
        )


def check_repeatable(batch: Block, alone: Block) -> None:
    """A batch's first trial must be what it is when it is sent again, alone."""

    def parts(block: Block) -> dict[str, NDArray[Any]]:
        emission = block.emission
        noises = {
            f"the impairment {each.source.name}": np.sqrt(np.ravel(each.variance)[0])
            * block.emitted_noise(each)
            for each in emission.noises
        }
        signal = emission.scale * emission.signal
        return {
            "the channel model": np.stack([block.scene.channels, block.draws.sounded], axis=1),
            "the estimator": np.stack([block.scene.at_tx.channels, block.scene.at_rx.channels], axis=1),
            "a stage that shapes the data": signal,
        } | noises

    for (name, one), other in zip(parts(batch).items(), parts(alone).values(), strict=True):
        if _differ(one[: len(other)], other):
            raise ContractError(
                f"A trial comes out differently when it is sent again by itself. Check that {name} treats "
                "each item of a batch alone, also in norms and means, and draws no random numbers of its own"
            )


def _differ(one: NDArray[Any], other: NDArray[Any]) -> bool:
    return one.shape != other.shape or bool(np.linalg.norm(one - other) > GROSS * np.linalg.norm(one))


def _combiner_differs(scheme: Scheme, precoder: str) -> SettingError:
    name = next(each.name for each in scheme.impairments if not each.sender_only)
    noise = "`cover`" if name == "cover" else f"The impairment {name}"
    return SettingError(
        f"{noise} cannot be combined with {precoder}: its combiner depends on who sends, so idle members "
        "could not know it. Use a precoder with one combiner for the group, such as soft_group."
    )


def _check_sizes(setup: Setup) -> None:
    system, n_aliases = setup.system, setup.scheme.n_aliases
    n_users, n_rx, n_tx, n_streams = system.n_users, system.n_rx, system.n_tx, system.n_streams
    length, n_levels = system.block_length, len(setup.levels.snr_db) * len(setup.levels.spread_db)
    for name, antennas in (("n_tx", n_tx), ("n_rx", n_rx)):
        if n_streams > antennas:
            raise SettingError(
                f"`n_streams` ({n_streams}) must be at most `{name}` ({antennas}). Lower n_streams."
            )
    if n_aliases >= n_users:
        raise SettingError(
            f"`n_aliases` ({n_aliases}) must be less than `n_users` ({n_users}). Lower n_aliases."
        )
    if length < n_streams:
        raise SettingError(f"`block_length` ({length}) must be at least `n_streams` ({n_streams}). Raise it.")
    if system.missing_antennas > n_tx - n_streams:
        raise SettingError(
            f"`missing_antennas` ({system.missing_antennas}) must be at most n_tx - n_streams "
            f"({n_tx - n_streams}), so that every user has an antenna for each stream."
        )
    observer = setup.scheme.observer
    if observer and not observer.n_antennas:
        raise SettingError(
            "`observer=alone` leaves the detector no antenna. It needs `observer_antennas` of 1 or more."
        )
    heard, n_heard = "(n_rx + observer_antennas)" if observer else "n_rx", setup.n_antennas
    for product, size, limit in (
        (f"n_users × {heard} × n_tx", n_users * n_heard * n_tx, 2**22),
        (f"{heard} × block_length", n_heard * length, 2**18),
        (f"n_aliases × {heard} × block_length", n_aliases * n_heard * length, 2**22),
        (f"n_aliases × {heard} × n_tx", n_aliases * n_heard * n_tx, 2**19),
        ("n_users × values of snr_db × values of noise_spread_db", n_users * n_levels, 2**22),
    ):
        if size > limit:
            raise SettingError(
                f"The product {product} is {size:,}; the limit is {limit:,}. Lower one of them."
            )


def _check_estimation(scheme: Scheme, names: Mapping[str, Any]) -> None:
    for name in ("csi_error_tx", "csi_error_rx"):
        if scheme.estimation.estimator and names[name]:
            raise SettingError(
                f"`{name}={names[name]}` is the error of `estimator=additive`, and `estimator="
                f"{names['estimator']}` makes its own. Set `{name}=0`."
            )


def _check_pads(scheme: Scheme, names: Mapping[str, Any]) -> None:
    if not scheme.pads:
        return
    if not scheme.traits.find_beams:
        raise SettingError(
            f"`pads=shared` needs one gain for the whole group, which `precoder={names['precoder']}` lacks. "
            "It works with soft_group, group and plug-ins whose Traits have find_beams."
        )
    if scheme.modulation not in PAD_MODULATIONS:
        raise SettingError(
            f"`pads=shared` needs one bit in each real coordinate, and `modulation={scheme.modulation}` has "
            f"more. Use {' or '.join(PAD_MODULATIONS)}."
        )
    for name, off in (("cover", 0), ("masking", "none")):
        if names[name] != off:
            raise SettingError(
                f"Under `pads=shared` all members send alike, so `{name}={names[name]}` has nothing left to "
                f"hide and would only cost power. Set `{name}={off}`."
            )
    if scheme.alias_selection.uses_symbols:
        raise SettingError(
            f"`pads=shared` cannot be combined with `alias_selection={names['alias_selection']}`: its "
            "groups depend on the symbols, which only the sender knows. Use noise_matched."
        )


def _check_pairing(scheme: Scheme, names: Mapping[str, Any]) -> None:
    rule, precoder = f"`alias_selection={names['alias_selection']}`", f"`precoder={names['precoder']}`"
    if scheme.searched_combiner and scheme.alias_selection.uses_symbols:
        raise SettingError(
            f"{precoder} cannot be combined with {rule}: that rule's groups depend on the symbols, but the "
            "receiver must list the groups before it can decode. Use noise_optimal."
        )


def _check_shared_space(setup: Setup, names: Mapping[str, Any]) -> None:
    system, scheme = setup.system, setup.scheme
    sizes = system.n_rx, system.n_tx, scheme.n_aliases
    precoder_shares = scheme.traits.near_aliases and scheme.traits.same_for_group
    key = "precoder" if precoder_shares else "alias_selection"
    try:
        if precoder_shares and scheme.traits.find_beams:
            check_room(*sizes, system.n_streams)
        elif precoder_shares or scheme.alias_selection.uses_symbols:
            check_intersection(*sizes)
    except ValueError as error:
        raise SettingError(f"`{key}={names[key]}` with `n_aliases={scheme.n_aliases}`: {error}.") from None


def _check_impairments(setup: Setup, names: Mapping[str, Any]) -> None:
    system, scheme = setup.system, setup.scheme
    for name, times in Counter([*PURPOSES, *(each.name for each in scheme.impairments)]).items():
        if times > 1:
            raise SettingError(
                f"The impairment {name} would share its random numbers with a part of this link. Rename it."
            )
    if not scheme.sender_only and scheme.traits.own_combiner and not scheme.traits.find_beams:
        raise _combiner_differs(scheme, f"`precoder={names['precoder']}`")
    if names["cover"] and (fewest := system.n_tx - system.missing_antennas) <= system.n_streams:
        raise SettingError(
            f"`cover` has no room: a user with {fewest} antenna(s) needs all of them for "
            f"{system.n_streams} stream(s). It needs n_streams below n_tx - missing_antennas."
        )


def _check_code(setup: Setup) -> None:
    """A user's code is not called before the first block."""
    system, scheme = setup.system, setup.scheme
    if scheme.code is LDPC:
        try:
            frame(
                LDPC,
                scheme.code_rate,
                scheme.modulation,
                system.n_streams,
                system.block_length,
                system.n_subcarriers,
            )
        except ValueError as error:
            raise SettingError(f"`code=ldpc`: {str(error).rstrip('.')}.") from None


def _check_enumeration(setup: Setup, names: Mapping[str, Any]) -> None:
    scheme, n_users = setup.scheme, setup.system.n_users
    rule, size = scheme.alias_selection, scheme.group_size
    groups, needs = rule.count_groups(n_users, size), {}
    if setup.replays:
        needs[f"detector={'genie' if setup.replays[0].is_genie else 'replay'}"] = count_hypotheses(
            scheme, n_users
        )
    if scheme.searched_combiner:
        needs[f"precoder={names['precoder']}"] = groups
    if rule.needs_list:
        needs[f"alias_selection={names['alias_selection']}"] = groups + rule.count_rehearsals(n_users, size)
    for setting, count in needs.items():
        if count > MAX_GROUPS:
            raise SettingError(
                f"`{setting}` would enumerate too many alias sets: {count:,} in each trial; the limit "
                f"is {MAX_GROUPS:,}. Lower `n_aliases` or `n_users`. Fixed groups are fewest: "
                "`alias_selection=noise_matched`, with n_aliases + 1 dividing n_users."
            )
