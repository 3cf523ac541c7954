"""Every outcome of a trial, declared once. The tally, the dataset, tables and figures read this."""

import enum
from dataclasses import dataclass


class Kind(enum.Enum):
    """What is reported, and with which interval."""

    RATE = enum.auto()  # one Bernoulli draw a trial: Wilson's interval
    SYMBOL_RATE = enum.auto()  # errors among a block's symbols, which share a channel: a clustered interval
    BIT_RATE = enum.auto()  # the same among its bits
    MESSAGE_RATE = enum.auto()  # the same among the bits of its message, after decoding
    PROBABILITY = enum.auto()  # a trial's own probability of naming the wrong user, from 0 to 1 − 1/K
    MEAN = enum.auto()  # a real number, with its standard error
    TOTAL = enum.auto()  # a count alone


class Depends(enum.Enum):
    """What an outcome varies with, beside the design point. `Experiment.inner_axes` names the axes."""

    SIGNAL = enum.auto()  # what is transmitted
    OWN_NOISE = enum.auto()  # that, and the sender's noise level
    ALL_NOISE = enum.auto()  # that, and everyone's level
    RECEIVER = enum.auto()  # everything
    DESIGNS = enum.auto()  # the receiver, and whatever makes it design anew


class Coverage(enum.Enum):
    """Which of a cell's trials an outcome is summed over, in a store that began without it."""

    ALL = enum.auto()  # No store is without it.
    LATER = enum.auto()  # The trials computed since; stored ones are not redone. It keeps its own count.
    CATCHING_UP = enum.auto()  # Trials 0 to its own count; the next run redoes the stored ones for it.


class Scope(enum.Enum):
    """The cells in which an outcome has a meaning. Elsewhere it is NaN."""

    EVERYWHERE = enum.auto()
    BAYES = enum.auto()  # The detector is the Bayes rule.
    CODED = enum.auto()  # The link has a code. An experiment without any lacks the outcome altogether.
    ONE_SENDER = enum.auto()  # There are no pads.


# How many powers of the outcome are summed over trials: what its interval needs. The others need three.
_POWERS = {Kind.RATE: 1, Kind.MEAN: 2, Kind.TOTAL: 1}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    summed: str  # its name in anoncore's scoring, and in the store's counts
    name: str  # of the variable in the dataset
    kind: Kind
    depends: Depends
    long_name: str
    label: str  # for a figure's axis or a table's column, without units
    units: str = "1"
    counted: str = ""  # for a rate whose sum is a variable too, n_<summed>: that one's long name
    log_scale: bool = False  # whether figures show it on a logarithmic axis
    coverage: Coverage = Coverage.ALL
    scope: Scope = Scope.EVERYWHERE
    gives_way: bool = False  # Users' metrics and coordinates may have had its names first, and keep them.

    @property
    def powers(self) -> int:
        return _POWERS.get(self.kind, 3)

    @property
    def is_rate(self) -> bool:
        return self.kind not in (Kind.MEAN, Kind.TOTAL)

    @property
    def variables(self) -> tuple[str, ...]:
        """All that the dataset derives from it."""
        ends = ("", "_low", "_high") if self.is_rate else ("", "_se") if self.kind is Kind.MEAN else ("",)
        counts = [f"n_{self.summed}"] if self.counted else []
        counts += [] if self.coverage is Coverage.ALL else [f"n_{self.name}_trials"]
        return (*(self.name + end for end in ends), *counts)


OUTCOMES = (
    Outcome(
        summed="detection_errors",
        name="der",
        kind=Kind.RATE,
        depends=Depends.RECEIVER,
        long_name="detection error rate",
        label="DER",
        counted="trials in which the wrong user was named",
    ),
    Outcome(
        summed="doubt",
        name="der_expected",
        kind=Kind.PROBABILITY,
        depends=Depends.RECEIVER,
        long_name="detection error rate expected from the posteriors",
        label="Expected DER",
        coverage=Coverage.LATER,
        scope=Scope.BAYES,
        gives_way=True,
    ),
    Outcome(
        summed="alias_errors",
        name="der_alias",
        kind=Kind.RATE,
        depends=Depends.RECEIVER,
        long_name="rate at which an alias is named",
        label="Rate of naming an alias",
    ),
    Outcome(
        summed="other_errors",
        name="der_other",
        kind=Kind.RATE,
        depends=Depends.RECEIVER,
        long_name="rate at which neither sender nor alias is named",
        label="Rate of naming an outsider",
    ),
    Outcome(
        summed="symbol_errors",
        name="ser",
        kind=Kind.SYMBOL_RATE,
        depends=Depends.OWN_NOISE,
        long_name="symbol error rate",
        label="SER",
        counted="wrong symbols",
        log_scale=True,
    ),
    Outcome(
        summed="bit_errors",
        name="ber",
        kind=Kind.BIT_RATE,
        depends=Depends.OWN_NOISE,
        long_name="bit error rate",
        label="BER",
        counted="wrong bits",
        log_scale=True,
    ),
    Outcome(
        summed="block_errors",
        name="bler",
        kind=Kind.RATE,
        depends=Depends.OWN_NOISE,
        long_name="uncoded block error rate",
        label="BLER",
        counted="blocks with a wrong symbol",
        log_scale=True,
        coverage=Coverage.LATER,
    ),
    Outcome(
        summed="coded_block_errors",
        name="coded_bler",
        kind=Kind.RATE,
        depends=Depends.OWN_NOISE,
        long_name="block error rate after decoding",
        label="Coded BLER",
        counted="blocks whose decoded message is wrong",
        log_scale=True,
        scope=Scope.CODED,
        gives_way=True,
    ),
    Outcome(
        summed="coded_bit_errors",
        name="coded_ber",
        kind=Kind.MESSAGE_RATE,
        depends=Depends.OWN_NOISE,
        long_name="bit error rate after decoding",
        label="Coded BER",
        counted="wrong message bits after decoding",
        log_scale=True,
        scope=Scope.CODED,
        gives_way=True,
    ),
    Outcome(
        summed="radiated_power",
        name="radiated_power",
        kind=Kind.MEAN,
        depends=Depends.SIGNAL,
        long_name="mean power of all users together",
        label="Radiated power",
        units="P",
        coverage=Coverage.LATER,
        gives_way=True,
    ),
    Outcome(
        summed="entropy",
        name="entropy",
        kind=Kind.MEAN,
        depends=Depends.RECEIVER,
        long_name="mean entropy of the receiver's posterior",
        label="Posterior entropy",
        units="bit",
    ),
    Outcome(
        summed="margin",
        name="margin",
        kind=Kind.MEAN,
        depends=Depends.SIGNAL,
        long_name="mean constructive margin",
        label="Constructive margin",
    ),
    Outcome(
        summed="sdr",
        name="sdr",
        kind=Kind.MEAN,
        depends=Depends.OWN_NOISE,
        long_name="mean SDR guaranteed throughout a block",
        label="Guaranteed SDR",
    ),
    Outcome(
        summed="kld",
        name="kld",
        kind=Kind.MEAN,
        depends=Depends.ALL_NOISE,
        long_name="mean KLD of Lemma 1 between sender and alias",
        label="KLD of Lemma 1",
        units="nat",
        scope=Scope.ONE_SENDER,
    ),
    Outcome(
        summed="mean_gap",
        name="mean_gap",
        kind=Kind.MEAN,
        depends=Depends.ALL_NOISE,
        long_name="exact mean gap between the GLRT statistics of sender and alias",
        label="Mean GLRT gap",
        units="nat",
        scope=Scope.ONE_SENDER,
    ),
    Outcome(
        summed="solves",
        name="n_solves",
        kind=Kind.TOTAL,
        depends=Depends.DESIGNS,
        long_name="slots designed by a solver",
        label="Slots designed",
    ),
    Outcome(
        summed="fallbacks",
        name="n_fallbacks",
        kind=Kind.TOTAL,
        depends=Depends.DESIGNS,
        long_name="slots that the fast solver handed to Clarabel",
        label="Slots handed to Clarabel",
    ),
)
BY_NAME = {outcome.name: outcome for outcome in OUTCOMES}
DER, DER_EXPECTED, SER = BY_NAME["der"], BY_NAME["der_expected"], BY_NAME["ser"]

# Summed for the self-check alone, so they are no variables: the detection errors among the trials of
# `der_expected`, and the trials in which rerunning the true hypothesis did not give what was sent.
DOUBTED_ERRORS, MISMATCHES = CHECKS = tuple(
    Outcome(summed=name, name=name, kind=Kind.TOTAL, depends=Depends.RECEIVER, long_name=name, label=name)
    for name in ("doubted_errors", "mismatches")
)

# The names that a plug-in's coordinate may never have taken, and those that came later.
_BOOKKEEPING = ("n_trials", "stop_reason")
_FIRST_COME = [outcome for outcome in OUTCOMES if not outcome.gives_way]
VARIABLES = (*(v for o in _FIRST_COME if o.coverage is Coverage.ALL for v in o.variables), *_BOOKKEEPING)
LATER_VARIABLES = (
    *(v for o in _FIRST_COME if o.coverage is not Coverage.ALL for v in o.variables),
    *("leakage", "leakage_low", "leakage_high", "bayes", "upper_bound", "worst_detector"),
)


def metric_outcome(name: str, uses_noise: bool = False) -> Outcome:
    """A user's metric. One that reads the received block or its noise variance `uses_noise`."""
    return Outcome(
        summed=f"metrics.{name}",
        name=name,
        kind=Kind.MEAN,
        depends=Depends.OWN_NOISE if uses_noise else Depends.SIGNAL,
        long_name=f"mean {name}",
        label=name,
        coverage=Coverage.CATCHING_UP,
    )
