"""An `Uplink` over a grid of SNRs, noise spreads, linked blocks and detectors, which share their work."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from anoncore.arrays import Floats
from anoncore.channel.draws import Draws
from anoncore.scoring.metrics import Metric, measure
from anoncore.scoring.outcomes import detection_outcomes, link_outcomes
from anoncore.sending import Block, Cells, send
from anoncore.station.identifying import identify
from anoncore.station.receiving import decode
from anoncore.transmitter.dependence import Varies
from anoncore.transmitter.hypotheses import count_designs
from anoncore.transmitter.scheme import Scheme
from anoncore.uplink import checks
from anoncore.uplink.link import Uplink
from anoncore.uplink.parameters import defaults
from anoncore.uplink.setup import Setup, Sweep, batches
from anoncore.uplink.values import OTHER_DEFAULTS


class Attack(NamedTuple):
    detector: int  # its index in the sweep
    n_blocks: int


class Scored(NamedTuple):
    """Outcomes over a part of the grid."""

    cells: Cells
    attack: Attack | None  # None if they hold for every one
    outcomes: dict[str, Floats]  # each broadcasts to (count, n_snrs, n_spreads)
    measured: Sequence[Floats] = ()  # the same for each metric


class SweptUplink(Uplink):
    """Its values are checked already. Their combination is checked on demand, since it may be skipped."""

    def __init__(self, settings: Mapping[str, Any], sweep: Sweep | None = None) -> None:
        self._settings = {**defaults(), **OTHER_DEFAULTS, **settings}
        self._sweep = sweep or Sweep.of_one(self._settings)
        self._setup = Setup.of(self._settings, self._sweep)

    @property
    def scheme(self) -> Scheme:
        """Links of one system whose schemes are equal give equal results."""
        return self._setup.scheme

    @property
    def replays(self) -> bool:
        """Whether a detector reruns the transmitter."""
        return bool(self._setup.replays)

    def check(self, names: Mapping[str, Any]) -> None:
        """Raise a `SettingError` if the link cannot work. `names` are the user's for the stages."""
        checks.check(self._setup, self._names | dict(names))

    def check_observer(self, seed: int) -> None:
        """Raise a `ContractError` if the channel model cannot serve the observer."""
        checks.check_observer(self._setup, seed)

    def draws(self, trials: Sequence[int], seed: int) -> Draws:
        """The random numbers of these trials' first blocks."""
        return Draws(self._setup.system, seed, trials)

    def batches(
        self, trials: Sequence[int], seed: int, others: Sequence["SweptUplink"] = ()
    ) -> Iterator[list[Draws]]:
        """The linked blocks' draws, a few trials at a time. `others` of this system may share them."""
        return batches([each._setup for each in (self, *others)], trials, seed)

    def sent(self, trials: Sequence[int], seed: int) -> Iterator[list[Block]]:
        """Batch by batch, the linked blocks as sent. The sweep must have one SNR and one spread."""
        yield from self._send_batches(trials, seed)

    def send_together(self, trials: Sequence[int], seed: int) -> Block:
        """The first blocks of a few trials, as one batch however large they are."""
        return self._send_together(trials, seed)

    def score(self, draws: Sequence[Draws], metrics: Sequence[Metric]) -> Iterator[Scored]:
        """Send, decode and identify one batch. The link's own outcomes are those of the first block."""
        setup = self._setup
        for blocks in zip(*(send(each, setup.scheme, setup.levels) for each in draws), strict=True):
            first, decoded = blocks[0], decode(blocks[0])
            measured = [measure(metric, first) for metric in metrics]
            yield Scored(first.cells, None, link_outcomes(first, decoded), measured)
            for evidence in identify(blocks, setup.detectors, decoded):
                if evidence.n_blocks in self._sweep.n_blocks:
                    attack = Attack(evidence.detector, evidence.n_blocks)
                    yield Scored(evidence.cells, attack, detection_outcomes(blocks, evidence))

    def count_rehearsals(self) -> int:
        """The designs that the alias rule tries in one block. Links with one rule and size share them."""
        return self.scheme.alias_selection.count_rehearsals(
            self._setup.system.n_users, self.scheme.group_size
        )

    def count_designs(self) -> int:
        """The most that one block needs beside those, if a solver or a user's precoder makes them."""
        scheme, (n_snrs, n_spreads) = self.scheme, map(len, self._setup.levels)

        def cells(varies: Varies) -> int:
            return (n_snrs if varies.with_snr else 1) * (n_spreads if varies.with_spread else 1)

        sends, reruns = 0, 0
        if scheme.traits.symbol_level or not isinstance(self._settings["precoder"], str):
            sends = cells(scheme.dependence.senders_design)
            if scheme.pads:  # Every member designs, and no detector needs to.
                return sends * scheme.group_size
            for replay in self._setup.replays:
                errs = (
                    scheme.estimation.csi_error_tx or scheme.estimation.doppler or scheme.estimation.estimator
                )
                knows = not (replay.is_genie and errs) and scheme.observer is None
                reruns += count_designs(scheme, self._setup.system.n_users, users_know_listener=knows)
        if self.replays and scheme.dependence.detector_reads_decisions:
            return sends + (reruns + self.count_rehearsals()) * cells(scheme.dependence.reception)
        return sends + reruns * sends
