"""Every key under `params`: the model's parameters, with their words for the dataset and for figures."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from anoncore import sweeps
from anoncore.sweeps import Real, SettingError, Whole
from anoncore.sweeps import Stage as Stage
from anoncore.sweeps import Value as Value
from anoncore.sweeps import defaults as defaults
from anoncore.sweeps import names_at as names_at
from pipeline.config.checks import Check, choice, number, whole


@dataclass(frozen=True, kw_only=True)
class ConfigParameter:
    name: str
    long_name: str  # for the dataset
    label: str  # for a figure's axis, without units; it may hold $mathematics$
    symbol: str = ""  # for a legend, as in "symbol = value"; a name stands alone without one
    words: Mapping[str, str] = field(default_factory=dict, compare=False)  # for a legend, in place of names
    units: str = "1"
    plugins: str = ""  # the section of the config that adds choices
    # Added after the first release. At its default it is left out of a store's name, so that names last.
    later: bool = False

    @property
    def stage(self) -> Stage:
        return sweeps.PARAMETERS[self.name].stage

    @property
    def default(self) -> Value:
        return sweeps.PARAMETERS[self.name].default

    @property
    def meaning(self) -> str:
        return sweeps.PARAMETERS[self.name].meaning

    @property
    def check(self) -> Check | None:
        """Of a number."""
        match sweeps.PARAMETERS[self.name].allowed:
            case Whole(low, high):
                return whole(low, high)
            case Real(low, high, hint):
                return number(low, high, f" {hint}".rstrip())
        return None

    @property
    def choices(self) -> tuple[str, ...]:
        """Of a name."""
        allowed = sweeps.PARAMETERS[self.name].allowed
        return () if isinstance(allowed, Real | Whole) else allowed

    def checker(self, own_names: Collection[str] = ()) -> Check:
        if check := self.check:
            return check
        hint = f" For your own, set {self.plugins}.mine._target_=module.function and params.{self.name}=mine."
        return choice(list(dict.fromkeys([*own_names, *self.choices])), hint if self.plugins else "")

    @property
    def help(self) -> str:
        names = ", ".join(self.choices) + (f", or a name under {self.plugins}" if self.plugins else "")
        return f"{self.meaning}: {names}" if names else self.meaning


_WORDED = (
    ConfigParameter(name="n_users", long_name="number of users", label="Users $K$", symbol="$K$"),
    ConfigParameter(
        name="n_rx", long_name="receive antennas", label="Receive antennas $N_r$", symbol="$N_r$"
    ),
    ConfigParameter(
        name="n_tx", long_name="transmit antennas", label="Transmit antennas $N_t$", symbol="$N_t$"
    ),
    ConfigParameter(name="n_streams", long_name="data streams", label="Streams $N_s$", symbol="$N_s$"),
    ConfigParameter(
        name="block_length", long_name="block length", label="Block length $L$", symbol="$L$", units="slots"
    ),
    ConfigParameter(
        name="missing_antennas",
        long_name="most antennas that a user lacks",
        label="Missing antennas, at most",
        symbol="Missing antennas",
        later=True,
    ),
    ConfigParameter(
        name="n_subcarriers", long_name="subcarriers", label="Subcarriers $F$", symbol="$F$", later=True
    ),
    ConfigParameter(
        name="precoder",
        plugins="precoders",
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
    ConfigParameter(name="n_aliases", long_name="number of aliases", label="Aliases $a$", symbol="$a$"),
    ConfigParameter(
        name="alias_selection",
        plugins="alias_rules",
        long_name="alias selection",
        label="Alias rule",
        words={
            "random": "random aliases",
            "noise_matched": "noise-matched aliases",
            "noise_optimal": "noise-optimal aliases",
            "margin_matched": "margin-matched aliases",
        },
    ),
    ConfigParameter(
        name="modulation",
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
    ConfigParameter(
        name="noise_model",
        long_name="noise model",
        label="Noise model",
        words={"relative": "relative noise levels", "independent": "independent noise levels"},
    ),
    ConfigParameter(name="snr_reference", long_name="snr reference", label="SNR reference", symbol="SNR per"),
    ConfigParameter(
        name="symbol_knowledge",
        long_name="symbol knowledge",
        label="Symbols known to the detector",
        words={"true": "true symbols", "decoded": "decoded symbols"},
    ),
    ConfigParameter(
        name="csi_error_tx",
        long_name="transmitter's CSI error",
        label="Transmitter's CSI error",
        symbol="Tx CSI error",
    ),
    ConfigParameter(
        name="csi_error_rx",
        long_name="receiver's CSI error",
        label="Receiver's CSI error",
        symbol="Rx CSI error",
    ),
    ConfigParameter(
        name="estimator",
        plugins="estimators",
        long_name="channel estimator",
        label="Estimator",
        words={"additive": "additive errors", "pilots": "estimates from pilots"},
        later=True,
    ),
    ConfigParameter(
        name="doppler",
        long_name="Doppler shift times the age of the estimates",
        label="Doppler shift × age",
        symbol="Doppler",
        later=True,
    ),
    ConfigParameter(
        name="masking",
        long_name="noise masking",
        label="Noise masking",
        words={"none": "unmasked", "group": "masked", "outputs": "masked outputs"},
        later=True,
    ),
    ConfigParameter(
        name="evm",
        long_name="error vector magnitude of the transmitter",
        label="Transmitter EVM",
        symbol="EVM",
        later=True,
    ),
    ConfigParameter(
        name="iq_imbalance",
        long_name="I/Q imbalance of the transmitter",
        label="I/Q imbalance",
        symbol="I/Q",
        later=True,
    ),
    ConfigParameter(
        name="carrier_offset",
        long_name="largest carrier offset",
        label="Carrier offset",
        symbol="Offset",
        units="cycles/slot",
        later=True,
    ),
    ConfigParameter(
        name="radio",
        plugins="radios",
        long_name="radio",
        label="Radio",
        words={"ideal": "ideal radio"},
        later=True,
    ),
    ConfigParameter(
        name="cover",
        long_name="share of the power spent on cover noise",
        label=r"Cover $\rho$",
        symbol=r"$\rho$",
        later=True,
    ),
    ConfigParameter(
        name="cover_shape",
        long_name="shape of the cover noise",
        label="Cover shape",
        words={"white": "white cover", "focused": "focused cover"},
        later=True,
    ),
    ConfigParameter(
        name="free_riders",
        long_name="members that cover only while they send",
        label="Free riders",
        symbol="Free riders",
        later=True,
    ),
    ConfigParameter(
        name="softness", long_name="softness of soft_group", label="Softness", symbol="Softness", later=True
    ),
    ConfigParameter(
        name="balancing",
        long_name="balancing rounds of soft_group",
        label="Balancing rounds",
        symbol="Balancing",
        later=True,
    ),
    ConfigParameter(
        name="combiner",
        long_name="combiner",
        label="Combiner",
        words={"pegc": "P-EGC", "averaged": "averaged combiner"},
        later=True,
    ),
    ConfigParameter(
        name="receiver",
        plugins="receivers",
        long_name="receiver",
        label="Receiver",
        words={"linear": "linear receiver"},
        later=True,
    ),
    ConfigParameter(
        name="code",
        plugins="codes",
        long_name="channel code",
        label="Code",
        words={"none": "uncoded", "ldpc": "LDPC"},
        later=True,
    ),
    ConfigParameter(name="code_rate", long_name="code rate", label="Code rate", symbol="Rate", later=True),
    ConfigParameter(
        name="pads",
        long_name="pads",
        label="Pads",
        words={"none": "no pads", "shared": "shared pads"},
        later=True,
    ),
    ConfigParameter(
        name="observer_antennas",
        long_name="antennas of the observer",
        label="Observer's antennas",
        symbol="Observer's antennas",
        later=True,
    ),
    ConfigParameter(
        name="observer",
        long_name="observer",
        label="Observer",
        words={"joint": "observer with the base station", "alone": "observer alone"},
        later=True,
    ),
    ConfigParameter(
        name="observer_gain_db",
        long_name="gain of the observer's channels",
        label="Observer's gain",
        symbol="Observer's gain",
        units="dB",
        later=True,
    ),
    ConfigParameter(
        name="epsilon", long_name="anonymity relaxation", label=r"Relaxation $\epsilon$", symbol=r"$\epsilon$"
    ),
    ConfigParameter(name="snr_db", long_name="transmit SNR", label="Transmit SNR", symbol="SNR", units="dB"),
    ConfigParameter(
        name="noise_spread_db", long_name="noise spread", label="Noise spread $d$", symbol="$d$", units="dB"
    ),
    ConfigParameter(
        name="n_blocks", long_name="linked blocks", label="Linked blocks $T$", symbol="$T$", later=True
    ),
    ConfigParameter(
        name="detector",
        plugins="detectors",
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
_BY_NAME = {parameter.name: parameter for parameter in _WORDED}
PARAMETERS = {name: _BY_NAME[name] for name in sweeps.PARAMETERS}  # in the model's order
PLUGIN_SECTIONS = (
    "precoders",
    "detectors",
    "alias_rules",
    "receivers",
    "radios",
    "codes",
    "metrics",
    "impairments",
    "estimators",
)
# By section, the parameter that names one of its plug-ins. Those of the other sections are all in use.
CHOSEN_BY = {parameter.plugins: name for name, parameter in PARAMETERS.items() if parameter.plugins}


def in_config_words(error: SettingError) -> str:
    """The model's message, with its parameters as the keys of a config.

    >>> in_config_words(SettingError("`cover=1` is too much for `n_tx`."))
    'params.cover=1 is too much for params.n_tx.'
    """
    return re.sub(r"`([^`]*)`", r"params.\1", str(error))
