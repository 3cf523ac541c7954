"""Every key under `params`, declared once. Defaults, validation, help, the dataset and figures read this."""

import enum
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from anoncore.chain.scheme import SYMBOL_KNOWLEDGE
from anoncore.detection.detectors import DETECTORS
from anoncore.impairments.cover import COVER_SHAPES
from anoncore.impairments.mask import MASKINGS
from anoncore.link.modulation import ORDERS
from anoncore.link.noise import NOISE_MODELS, SNR_REFERENCES
from anoncore.precoding.aliases import ALIAS_RULES
from anoncore.precoding.beams import COMBINERS
from anoncore.precoding.precoders import PRECODERS
from pipeline.config.checks import Check, choice, number, whole

Value: TypeAlias = int | float | str
MOST_COVER = 0.999999  # At 1 nothing would be left for the data.


class Stage(enum.Enum):
    """Where a parameter enters a trial. A new value repeats that stage and the later ones."""

    SYSTEM = enum.auto()  # the random draws: a field of anoncore's `System`
    SCHEME = enum.auto()  # the chain: a field of anoncore's `Scheme`, or of one of its stages
    NOISE = enum.auto()  # how the parts of the received block are weighted
    RECEIVER = enum.auto()  # who is named


@dataclass(frozen=True, kw_only=True)
class Parameter:
    name: str
    stage: Stage
    default: Value
    meaning: str  # for --help
    long_name: str  # for the dataset
    label: str  # for a figure's axis, without units; it may hold $mathematics$
    symbol: str = ""  # for a legend, as in "symbol = value"; a name stands alone without one
    words: Mapping[str, str] = field(default_factory=dict, compare=False)  # for a legend, in place of names
    units: str = "1"
    check: Check | None = None  # of a number
    choices: Collection[str] = ()  # of a name
    plugins: str = ""  # the section of the config that adds choices
    # Added after the first release. At its default it is left out of a store's name, so that names last.
    later: bool = False

    def checker(self, own_names: Collection[str] = ()) -> Check:
        if self.check:
            return self.check
        hint = f" For your own, set {self.plugins}.mine._target_=module.function and params.{self.name}=mine."
        return choice(list(dict.fromkeys([*own_names, *self.choices])), hint if self.plugins else "")

    @property
    def help(self) -> str:
        names = ", ".join(self.choices) + (f", or a name under {self.plugins}" if self.plugins else "")
        return f"{self.meaning}: {names}" if names else self.meaning


# In storage order. Store names depend on the order of those that are not `later`.
_DECLARED = (
    Parameter(
        name="n_users",
        stage=Stage.SYSTEM,
        default=15,
        check=whole(2, 1024),
        meaning="K, the candidate senders",
        long_name="number of users",
        label="Users $K$",
        symbol="$K$",
    ),
    Parameter(
        name="n_rx",
        stage=Stage.SYSTEM,
        default=12,
        check=whole(1, 1024),
        meaning="receive antennas",
        long_name="receive antennas",
        label="Receive antennas $N_r$",
        symbol="$N_r$",
    ),
    Parameter(
        name="n_tx",
        stage=Stage.SYSTEM,
        default=8,
        check=whole(1, 512),
        meaning="transmit antennas of each user",
        long_name="transmit antennas",
        label="Transmit antennas $N_t$",
        symbol="$N_t$",
    ),
    Parameter(
        name="n_streams",
        stage=Stage.SYSTEM,
        default=4,
        check=whole(1, 256),
        meaning="data streams, at most n_tx and n_rx",
        long_name="data streams",
        label="Streams $N_s$",
        symbol="$N_s$",
    ),
    Parameter(
        name="block_length",
        stage=Stage.SYSTEM,
        default=30,
        check=whole(1, 100_000),
        meaning="slots in a block, at least n_streams",
        long_name="block length",
        label="Block length $L$",
        symbol="$L$",
        units="slots",
    ),
    Parameter(
        name="missing_antennas",
        stage=Stage.SYSTEM,
        default=0,
        check=whole(0, 511),
        meaning="each user lacks 0 to this many of its n_tx antennas, uniformly",
        long_name="most antennas that a user lacks",
        label="Missing antennas, at most",
        symbol="Missing antennas",
        later=True,
    ),
    Parameter(
        name="precoder",
        stage=Stage.SCHEME,
        default="anonymous",
        choices=tuple(PRECODERS),
        plugins="precoders",
        meaning="what turns symbols into a signal",
        long_name="precoder",
        label="Precoder",
        words={
            "anonymous": "P2",
            "symmetric": "Symmetric",
            "group": "Group beams",
            "soft_group": "Soft group",
            "ci": "CI",
            "zf": "ZF",
            "mmse": "MMSE",
            "svd": "SVD",
        },
    ),
    Parameter(
        name="n_aliases",
        stage=Stage.SCHEME,
        default=1,
        check=whole(1, 1023),
        meaning="users the sender hides behind, fewer than n_users",
        long_name="number of aliases",
        label="Aliases $a$",
        symbol="$a$",
    ),
    Parameter(
        name="alias_selection",
        stage=Stage.SCHEME,
        default="random",
        choices=tuple(ALIAS_RULES),
        plugins="alias_rules",
        meaning="how a sender's aliases are chosen",
        long_name="alias selection",
        label="Alias rule",
        words={
            "random": "random aliases",
            "noise_matched": "noise-matched aliases",
            "noise_optimal": "noise-optimal aliases",
            "margin_matched": "margin-matched aliases",
        },
    ),
    Parameter(
        name="modulation",
        stage=Stage.SCHEME,
        default="qpsk",
        choices=tuple(ORDERS),
        meaning="the constellation",
        long_name="modulation",
        label="Modulation",
        words={
            "bpsk": "BPSK",
            "qpsk": "QPSK",
            "8psk": "8-PSK",
            "16psk": "16-PSK",
            "16qam": "16-QAM",
            "64qam": "64-QAM",
        },
    ),
    Parameter(
        name="noise_model",
        stage=Stage.SCHEME,
        default="relative",
        choices=NOISE_MODELS,
        meaning="relative puts the sender at the centre of the spread",
        long_name="noise model",
        label="Noise model",
        words={"relative": "relative noise levels", "independent": "independent noise levels"},
    ),
    Parameter(
        name="snr_reference",
        stage=Stage.SCHEME,
        default="slot",
        choices=SNR_REFERENCES,
        meaning="whose power is in the SNR",
        long_name="snr reference",
        label="SNR reference",
        symbol="SNR per",
    ),
    Parameter(
        name="symbol_knowledge",
        stage=Stage.SCHEME,
        default="true",
        choices=SYMBOL_KNOWLEDGE,
        meaning="the symbols a detector gets",
        long_name="symbol knowledge",
        label="Symbols known to the detector",
        words={"true": "true symbols", "decoded": "decoded symbols"},
    ),
    Parameter(
        name="csi_error_tx",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, 100),
        meaning="normalised mean square error of the transmitter's channel estimates",
        long_name="transmitter's CSI error",
        label="Transmitter's CSI error",
        symbol="Tx CSI error",
    ),
    Parameter(
        name="csi_error_rx",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, 100),
        meaning="the same for the base station",
        long_name="receiver's CSI error",
        label="Receiver's CSI error",
        symbol="Rx CSI error",
    ),
    Parameter(
        name="masking",
        stage=Stage.SCHEME,
        default="none",
        choices=MASKINGS,
        meaning="artificial noise that evens out a group's levels, at the antennas or the combiner's outputs",
        long_name="noise masking",
        label="Noise masking",
        words={"none": "unmasked", "group": "masked", "outputs": "masked outputs"},
        later=True,
    ),
    Parameter(
        name="evm",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, 1, " It is a fraction: write 3.5 % as 0.035."),
        meaning="the transmitter's distortion, as a fraction such as 0.035",
        long_name="error vector magnitude of the transmitter",
        label="Transmitter EVM",
        symbol="EVM",
        later=True,
    ),
    Parameter(
        name="iq_imbalance",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, 1, " It is an amplitude: write an image of -30 dB as 0.032."),
        meaning="the RMS amplitude of a radio's I/Q image, such as 0.03",
        long_name="I/Q imbalance of the transmitter",
        label="I/Q imbalance",
        symbol="I/Q",
        later=True,
    ),
    Parameter(
        name="carrier_offset",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, 0.5, " It is in cycles a slot: the offset in Hz times a slot's length in seconds."),
        meaning="the users' carrier offsets are uniform on +- this many cycles a slot",
        long_name="largest carrier offset",
        label="Carrier offset",
        symbol="Offset",
        units="cycles/slot",
        later=True,
    ),
    Parameter(
        name="radio",
        stage=Stage.SCHEME,
        default="ideal",
        choices=("ideal",),
        plugins="radios",
        meaning="what else a radio does to the signal",
        long_name="radio",
        label="Radio",
        words={"ideal": "ideal radio"},
        later=True,
    ),
    Parameter(
        name="cover",
        stage=Stage.SCHEME,
        default=0,
        check=number(0, MOST_COVER, " It is the share of each member's power, and the data need the rest."),
        meaning="the share of its power that every member of a group spends on cover noise, below 1",
        long_name="share of the power spent on cover noise",
        label=r"Cover $\rho$",
        symbol=r"$\rho$",
        later=True,
    ),
    Parameter(
        name="cover_shape",
        stage=Stage.SCHEME,
        default="white",
        choices=COVER_SHAPES,
        meaning="focused puts a member's cover where it arrives strongest",
        long_name="shape of the cover noise",
        label="Cover shape",
        words={"white": "white cover", "focused": "focused cover"},
        later=True,
    ),
    Parameter(
        name="free_riders",
        stage=Stage.SCHEME,
        default=0,
        check=whole(0, 1024),
        meaning="members of each group that cover only while they send",
        long_name="members that cover only while they send",
        label="Free riders",
        symbol="Free riders",
        later=True,
    ),
    Parameter(
        name="softness",
        stage=Stage.SCHEME,
        default=1,
        check=number(1e-6, 1e6),
        meaning="the regularisation of soft_group's channel inverses",
        long_name="softness of soft_group",
        label="Softness",
        symbol="Softness",
        later=True,
    ),
    Parameter(
        name="balancing",
        stage=Stage.SCHEME,
        default=12,
        check=whole(0, 1000),
        meaning="the rounds in which soft_group evens out its members' costs",
        long_name="balancing rounds of soft_group",
        label="Balancing rounds",
        symbol="Balancing",
        later=True,
    ),
    Parameter(
        name="combiner",
        stage=Stage.SCHEME,
        default="pegc",
        choices=tuple(COMBINERS),
        meaning="for precoders that have none of their own",
        long_name="combiner",
        label="Combiner",
        words={"pegc": "P-EGC", "averaged": "averaged combiner"},
        later=True,
    ),
    Parameter(
        name="receiver",
        stage=Stage.SCHEME,
        default="linear",
        choices=("linear",),
        plugins="receivers",
        meaning="what estimates the symbols",
        long_name="receiver",
        label="Receiver",
        words={"linear": "linear receiver"},
        later=True,
    ),
    Parameter(
        name="code",
        stage=Stage.SCHEME,
        default="none",
        choices=("none", "ldpc"),
        plugins="codes",
        meaning="one codeword fills a block",
        long_name="channel code",
        label="Code",
        words={"none": "uncoded", "ldpc": "LDPC"},
        later=True,
    ),
    Parameter(
        name="code_rate",
        stage=Stage.SCHEME,
        default=0.5,
        check=number(1e-6, 1),
        meaning="message bits over coded bits",
        long_name="code rate",
        label="Code rate",
        symbol="Rate",
        later=True,
    ),
    Parameter(
        name="epsilon",
        stage=Stage.SCHEME,
        default=1e-3,
        check=number(0, math.inf),
        meaning="energy a slot may leak outside an alias's column space, 0 to inf",
        long_name="anonymity relaxation",
        label=r"Relaxation $\epsilon$",
        symbol=r"$\epsilon$",
    ),
    Parameter(
        name="snr_db",
        stage=Stage.NOISE,
        default=20,
        check=number(-200, 200),
        meaning="transmit SNR",
        long_name="transmit SNR",
        label="Transmit SNR",
        symbol="SNR",
        units="dB",
    ),
    Parameter(
        name="noise_spread_db",
        stage=Stage.NOISE,
        default=1.5,
        check=number(0, 100),
        meaning="d: the users' noise levels are uniform on +-d dB",
        long_name="noise spread",
        label="Noise spread $d$",
        symbol="$d$",
        units="dB",
    ),
    Parameter(
        name="n_blocks",
        stage=Stage.RECEIVER,
        default=1,
        check=whole(1, 1024),
        meaning="blocks that the detector knows to have one sender",
        long_name="linked blocks",
        label="Linked blocks $T$",
        symbol="$T$",
        later=True,
    ),
    Parameter(
        name="detector",
        stage=Stage.RECEIVER,
        default="glrt",
        choices=tuple(DETECTORS),
        plugins="detectors",
        meaning="what names the sender",
        long_name="detector",
        label="Detector",
        words={
            "glrt": "GLRT",
            "least_distance": "Least distance",
            "subspace": "Subspace",
            "replay": "Replay",
            "genie": "Genie",
        },
    ),
)
PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
PLUGIN_SECTIONS = ("precoders", "detectors", "alias_rules", "receivers", "radios", "codes", "metrics")


def names_at(*stages: Stage) -> tuple[str, ...]:
    return tuple(parameter.name for parameter in _DECLARED if parameter.stage in stages)


def defaults() -> dict[str, Value]:
    return {parameter.name: parameter.default for parameter in _DECLARED}
