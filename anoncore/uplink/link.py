"""`Uplink`: build a link, send blocks over it, decode them, and try to name their senders."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Floats, Integers
from anoncore.channel.drawing import gives_sounded
from anoncore.channel.draws import Draws
from anoncore.contract import ContractError, name_of
from anoncore.errors import SettingError
from anoncore.sending import Block, send
from anoncore.signals.modulation import constellation
from anoncore.station import identifying, receiving
from anoncore.station.detectors import Detector
from anoncore.station.replay import Replay, is_bayes
from anoncore.uplink import checks, values
from anoncore.uplink.records import Blocks, Decisions, by_subcarrier, gathered
from anoncore.uplink.setup import Setup, Sweep, batches
from anoncore.uplink.stages import stage_for


class Uplink:
    """One link: the users, how they transmit, their channels, and the base station.

    The keywords are the keys of a sweep's `params`, with one value each and the same defaults, and these:

    Args:
        channel: "rayleigh", a model such as `Rician(3)`, or a function of (rng, n_users, n_rx, n_tx).
        impairments: By name, functions from `Groups` to the `Noise` that members emit besides their data.
        solver: "fast", or "cvxpy" for the literal reference.

    `precoder`, `alias_selection`, `combiner`, `estimator`, `radio`, `receiver`, `code` and `detector` each
    take a built-in's name or your own function. Settings that cannot work raise a ValueError that names them.

    >>> uplink = Uplink(precoder="group", masking="group", alias_selection="noise_matched",
    ...                 noise_model="independent", code="ldpc", snr_db=13)
    >>> block = uplink.send(range(200), seed=0)
    >>> bool((uplink.decode(block).message == block.message).all())
    True
    >>> named = uplink.name_sender(block, uplink.identify(block, "replay"))
    >>> round(float(np.mean(named != block.sender)), 1), uplink.is_bayes("replay")
    (0.4, True)
    """

    def __init__(self, **settings: Any) -> None:
        self._settings = values.checked_settings(settings)
        self._setup = Setup.of(self._settings, Sweep.of_one(self._settings))
        checks.check(self._setup, self._names)

    def __repr__(self) -> str:
        usual = values.checked_settings({})
        changed = (name for name, value in self._settings.items() if usual[name] != value)
        return f"Uplink({', '.join(f'{name}={self._settings[name]!r}' for name in changed)})"

    @property
    def settings(self) -> Mapping[str, Any]:
        """All of them, with their defaults. They build the same link again, or one that differs a little.

        >>> Uplink(**Uplink(precoder="zf").settings | {"snr_db": 5})
        Uplink(precoder='zf', snr_db=5)
        """
        return MappingProxyType(self._settings)

    def send(self, trials: Iterable[int], seed: int = 0) -> Blocks:
        """Draw these trials and transmit them. A trial is the same as in a sweep with this seed.

        All are held in memory, at the paper's sizes about 50 kB each. Send a million in parts.
        """
        indices, seed = values.checked_trials(trials), values.checked_seed(seed)
        checks.check_observer(self._setup, seed)
        sent = list(self._send_batches(indices, seed))
        checks.check_repeatable(sent[0][0], self._send_together(indices[:1], seed))
        checks.check_common_combiner(sent[0][0], f"`precoder={self._names['precoder']}`")
        return Blocks(self._setup, sent)

    def decode(self, block: Blocks) -> Decisions:
        """The receiver's symbols, and under a code its message."""
        decoded = [[receiving.decode(each) for each in linked] for linked in self._batches_of(block)]
        points = constellation(self._setup.scheme.modulation)
        symbols = by_subcarrier(self._setup, decoded, lambda each: points[each.symbols[:, 0, 0]])
        message = gathered(decoded, lambda each: each.message[:, 0, 0]) if self._setup.scheme.code else None
        return Decisions(symbols, message)

    def identify(
        self, block: Blocks, detector: str | Callable[..., Floats] | None = None, *, prune: bool = False
    ) -> Floats:
        """Every user's statistic, (trial, n_users), summed over subcarriers and linked blocks.

        `detector` is a built-in's name, or a function like `glrt_statistics`; by default it is the link's.
        With `prune`, `replay` and `genie` skip the users that cannot matter, as in a sweep, which can be a
        hundred times as fast. Such a user's statistic is then only an upper bound, 40 or more below the
        largest, so the decisions and the posterior stay as they are.
        """
        stage = self._detector(detector)
        if isinstance(stage, Replay):
            stage = replace(stage, prune=prune)
        checks.check_work(self._setup._replace(detectors=(stage,)), self._names)
        return np.concatenate([_statistics(linked, stage) for linked in self._batches_of(block)])

    def name_sender(self, block: Blocks, statistics: ArrayLike) -> Integers:
        """The user with the largest statistic, (trial,). Ties are broken at random, as in a sweep."""
        priorities = np.concatenate([linked[0].draws.tie_priority for linked in self._batches_of(block)])
        given = np.asarray(statistics)
        if given.shape != priorities.shape or given.dtype.kind not in "iuf":
            raise ValueError(
                f"statistics must be real, of shape (trial, n_users) = {priorities.shape}, not {given.dtype} "
                f"of shape {given.shape}"
            )
        if not np.isfinite(given.max(-1)).all():
            raise ValueError("statistics must not be NaN or +inf, and each trial needs a finite one")
        return identifying.decide(given, priorities).named

    def is_bayes(self, detector: str | Callable[..., Floats] | None = None) -> bool:
        """Whether no detector that knows as much errs less often. If not, its DER is only an upper bound."""
        stage, randomised = self._detector(detector), self._setup.scheme.traits.uses_rng
        return isinstance(stage, Replay) and bool(
            is_bayes(
                self._names,
                randomised=randomised,
                is_genie=stage.is_genie,
                gives_sounded=gives_sounded(self._setup.system.channel),
            )
        )

    @property
    def _names(self) -> dict[str, Any]:
        """The settings for a message."""
        return {name: name_of(value) if callable(value) else value for name, value in self._settings.items()}

    def _send_batches(self, trials: Sequence[int], seed: int) -> Iterable[list[Block]]:
        setup = self._setup
        for linked in batches([setup], trials, seed):
            yield [next(send(draws, setup.scheme, setup.levels)) for draws in linked]

    def _send_together(self, trials: Sequence[int], seed: int) -> Block:
        setup = self._setup
        return next(send(Draws(setup.system, seed, trials), setup.scheme, setup.levels))

    def _batches_of(self, block: Blocks) -> list[list[Block]]:
        if not isinstance(block, Blocks):
            raise TypeError(f"block must be what `send` returned, not {type(block).__name__}")
        if block._setup is not self._setup:
            raise SettingError("Another Uplink sent this block. Send the same trials and seed with this one.")
        return block._batches

    def _detector(self, given: Any) -> Detector:
        if given is None:
            return self._setup.detectors[0]
        detector: Detector = stage_for("detector", values.checked_value("detector", given))
        return detector


def _statistics(linked: list[Block], detector: Detector) -> Floats:
    *_, evidence = identifying.identify(linked, [detector])
    if evidence.effort.mismatches.any():
        raise ContractError(
            "Rerunning the true sender did not give what was sent, so these would not be the likelihoods. "
            "Check that your stages answer from their arguments alone, and that what they declare is true"
        )
    return evidence.statistics[:, 0, 0]
