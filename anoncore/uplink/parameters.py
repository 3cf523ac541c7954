"""Every parameter of a link, with its default and its range. A sweep's `params` are these."""

import enum
import math
from typing import NamedTuple, TypeAlias

from anoncore.signals.estimation import ESTIMATORS
from anoncore.signals.modulation import ORDERS
from anoncore.signals.noise import NOISE_MODELS, SNR_REFERENCES
from anoncore.signals.observer import OBSERVERS
from anoncore.signals.pads import PADS
from anoncore.station.detectors import DETECTORS
from anoncore.transmitter.aliases import ALIAS_RULES
from anoncore.transmitter.impairments.cover import COVER_SHAPES
from anoncore.transmitter.impairments.mask import MASKINGS
from anoncore.transmitter.precoding.beams import COMBINERS
from anoncore.transmitter.precoding.precoders import PRECODERS
from anoncore.transmitter.scheme import SYMBOL_KNOWLEDGE
from anoncore.uplink.stages import CODES, RADIOS, RECEIVERS

Value: TypeAlias = int | float | str
MOST_COVER = 0.999999  # At 1 nothing would be left for the data.


class Stage(enum.Enum):
    """Where a parameter enters a trial. A new value repeats that stage and the later ones."""

    SYSTEM = enum.auto()  # the random draws: a field of `System`
    SCHEME = enum.auto()  # a field of `Scheme`, or of one of its stages
    NOISE = enum.auto()  # how the parts of the received block are weighted
    RECEIVER = enum.auto()  # who is named


class Real(NamedTuple):
    low: float
    high: float
    hint: str = ""  # for a value outside the range


class Whole(NamedTuple):
    low: int
    high: int


class Parameter(NamedTuple):
    name: str
    stage: Stage
    default: Value
    allowed: Real | Whole | tuple[str, ...]
    meaning: str


# Stores have their axes in this order, and their names depend on it, so it never changes.
_DECLARED = (
    Parameter("n_users", Stage.SYSTEM, 15, Whole(2, 1024), "K, the candidate senders"),
    Parameter("n_rx", Stage.SYSTEM, 12, Whole(1, 1024), "receive antennas"),
    Parameter("n_tx", Stage.SYSTEM, 8, Whole(1, 512), "transmit antennas of each user"),
    Parameter("n_streams", Stage.SYSTEM, 4, Whole(1, 256), "data streams, at most n_tx and n_rx"),
    Parameter("block_length", Stage.SYSTEM, 30, Whole(1, 100_000), "slots in a block, at least n_streams"),
    Parameter(
        "missing_antennas",
        Stage.SYSTEM,
        0,
        Whole(0, 511),
        "each user lacks 0 to this many of its n_tx antennas, uniformly",
    ),
    Parameter(
        "n_subcarriers", Stage.SYSTEM, 1, Whole(1, 4096), "subcarriers of a block, each with the power P"
    ),
    Parameter("precoder", Stage.SCHEME, "anonymous", tuple(PRECODERS), "what turns symbols into a signal"),
    Parameter(
        "n_aliases", Stage.SCHEME, 1, Whole(1, 1023), "users the sender hides behind, fewer than n_users"
    ),
    Parameter(
        "alias_selection", Stage.SCHEME, "random", tuple(ALIAS_RULES), "how a sender's aliases are chosen"
    ),
    Parameter("modulation", Stage.SCHEME, "qpsk", tuple(ORDERS), "the constellation"),
    Parameter(
        "noise_model",
        Stage.SCHEME,
        "relative",
        NOISE_MODELS,
        "relative puts the sender at the centre of the spread",
    ),
    Parameter(
        "snr_reference", Stage.SCHEME, "slot", SNR_REFERENCES, "whose power is in the SNR; bit makes it Eb/N0"
    ),
    Parameter("symbol_knowledge", Stage.SCHEME, "true", SYMBOL_KNOWLEDGE, "the symbols a detector gets"),
    Parameter(
        "csi_error_tx",
        Stage.SCHEME,
        0,
        Real(0, 100),
        "normalised mean square error of the transmitter's channel estimates",
    ),
    Parameter("csi_error_rx", Stage.SCHEME, 0, Real(0, 100), "the same for the base station"),
    Parameter(
        "estimator",
        Stage.SCHEME,
        "additive",
        tuple(ESTIMATORS),
        "what estimates the channels; additive has those two errors",
    ),
    Parameter(
        "doppler",
        Stage.SCHEME,
        0,
        Real(0, 10, "It is in cycles: the shift in Hz times the estimates' age in seconds."),
        "the largest Doppler shift times the time since the channels were sounded",
    ),
    Parameter(
        "masking",
        Stage.SCHEME,
        "none",
        MASKINGS,
        "artificial noise that evens out a group's levels, at the antennas or the combiner's outputs",
    ),
    Parameter(
        "evm",
        Stage.SCHEME,
        0,
        Real(0, 1, "It is a fraction: write 3.5 % as 0.035."),
        "the transmitter's distortion, as a fraction such as 0.035",
    ),
    Parameter(
        "iq_imbalance",
        Stage.SCHEME,
        0,
        Real(0, 1, "It is an amplitude: write an image of -30 dB as 0.032."),
        "the RMS amplitude of a radio's I/Q image, such as 0.03",
    ),
    Parameter(
        "carrier_offset",
        Stage.SCHEME,
        0,
        Real(0, 0.5, "It is in cycles a slot: the offset in Hz times a slot's length in seconds."),
        "the users' carrier offsets are uniform on +- this many cycles a slot",
    ),
    Parameter("radio", Stage.SCHEME, "ideal", tuple(RADIOS), "what else a radio does to the signal"),
    Parameter(
        "cover",
        Stage.SCHEME,
        0,
        Real(0, MOST_COVER, "It is the share of each member's power, and the data need the rest."),
        "the share of its power that every member of a group spends on cover noise, below 1",
    ),
    Parameter(
        "cover_shape",
        Stage.SCHEME,
        "white",
        COVER_SHAPES,
        "focused puts a member's cover where it arrives strongest",
    ),
    Parameter(
        "free_riders",
        Stage.SCHEME,
        0,
        Whole(0, 1024),
        "members of each group that cover only while they send",
    ),
    Parameter(
        "softness", Stage.SCHEME, 1, Real(1e-6, 1e6), "the regularisation of soft_group's channel inverses"
    ),
    Parameter(
        "balancing",
        Stage.SCHEME,
        12,
        Whole(0, 1000),
        "the rounds in which soft_group evens out its members' costs",
    ),
    Parameter(
        "combiner", Stage.SCHEME, "pegc", tuple(COMBINERS), "for precoders that have none of their own"
    ),
    Parameter("receiver", Stage.SCHEME, "linear", tuple(RECEIVERS), "what estimates the symbols"),
    Parameter("code", Stage.SCHEME, "none", tuple(CODES), "its codewords fill a block"),
    Parameter("code_rate", Stage.SCHEME, 0.5, Real(1e-6, 1), "message bits over coded bits"),
    Parameter(
        "pads",
        Stage.SCHEME,
        "none",
        PADS,
        "shared: all members send bits that add up to the block's in the air",
    ),
    Parameter(
        "observer_antennas",
        Stage.SCHEME,
        0,
        Whole(0, 1024),
        "antennas that the detector has, and that no user designs for",
    ),
    Parameter(
        "observer", Stage.SCHEME, "joint", OBSERVERS, "whether it has them with the base station's, or alone"
    ),
    Parameter(
        "observer_gain_db", Stage.SCHEME, 0, Real(-100, 100), "a power gain on the channels to those antennas"
    ),
    Parameter(
        "epsilon",
        Stage.SCHEME,
        1e-3,
        Real(0, math.inf),
        "energy a slot may leak outside an alias's column space, 0 to inf",
    ),
    Parameter("snr_db", Stage.NOISE, 20, Real(-200, 200), "transmit SNR"),
    Parameter(
        "noise_spread_db", Stage.NOISE, 1.5, Real(0, 100), "d: the users' noise levels are uniform on +-d dB"
    ),
    Parameter(
        "n_blocks", Stage.RECEIVER, 1, Whole(1, 1024), "blocks that the detector knows to have one sender"
    ),
    Parameter("detector", Stage.RECEIVER, "glrt", tuple(DETECTORS), "what names the sender"),
)
PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}


def names_at(*stages: Stage) -> tuple[str, ...]:
    return tuple(parameter.name for parameter in _DECLARED if parameter.stage in stages)


def defaults() -> dict[str, Value]:
    return {parameter.name: parameter.default for parameter in _DECLARED}
