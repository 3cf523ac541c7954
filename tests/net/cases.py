"""Random valid experiments, drawn from the declarations of the parameters. A case's number is its seed."""

import contextlib
import copy
import functools
import math
import os
from pathlib import Path

import numpy as np
from helpers import ROOT, gaussian

from net import plugins
from net.plugins import PLUGINS
from pipeline import ConfigError
from pipeline.config.compose import compose
from pipeline.config.parameters import PARAMETERS, Stage
from pipeline.planning.validation import validate

# The values to try for each number: small sizes, and noise at which errors and doubts are common.
# A repeated value is likelier. A parameter with names needs no entry, as its declaration lists them.
NUMBERS = {
    "n_users": [2, 3, 4, 4, 5, 6, 7, 8],
    "n_rx": [1, 2, 3, 4, 4, 5, 6],
    "n_tx": [1, 1, 2, 3, 4, 4, 5],
    "n_streams": [1, 2, 2, 3],
    "block_length": [1, 2, 3, 5, 9, 12],
    "n_subcarriers": [1, 1, 1, 2, 3],
    "doppler": [0, 0, 0, 0.01, 0.5],
    "n_aliases": [1, 1, 1, 2, 3],
    "csi_error_tx": [0, 0, 0, 1e-3, 0.1],
    "csi_error_rx": [0, 0, 0, 1e-3, 0.1],
    "evm": [0, 0, 0.035, 0.3],
    "missing_antennas": [0, 0, 1, 2],
    "cover": [0, 0, 0.2, 0.8],
    "free_riders": [0, 0, 1, 2],
    "softness": [0.05, 1],
    "balancing": [0, 1, 4],
    "iq_imbalance": [0, 0, 0.05],
    "carrier_offset": [0, 0, 0.01],
    "code_rate": [0.5, 0.75],
    "observer_antennas": [0, 0, 0, 0, 1, 2, 5],
    "observer_gain_db": [0, -15, 6],
    "epsilon": [0, 1e-3, 0.1, np.inf],
    "snr_db": [-6, 0, 4, 8, 14, 22, 35],
    "noise_spread_db": [0, 0.5, 1.5, 6],
    "n_blocks": [1, 2, 3],
}
CHANNEL_OPTIONS = {
    "rayleigh": {},
    "rician": {"k_factor": [0.5, 10]},
    "kronecker": {"rx_correlation": [0, 0.8], "tx_correlation": [0, 0.5]},
    "path_loss": {"path_loss_spread_db": [3, 10]},
    "multipath": {"delay_spread_ns": [0, 300, 3000], "spacing_khz": [30, 480]},
    "file": {
        "normalise": ["mean", "sample", "none"],
        "same_user": [[], ["time"]],
        "subcarriers": [None, "tone"],
    },
}
# Features that act on each other, but that independent draws would seldom bring together. Every third case
# takes the values of one of these.
FRESH = {"csi_error_tx": [0], "doppler": [0], "estimator": ["additive"]}
IDEAL = FRESH | {"cover": [0], "iq_imbalance": [0], "carrier_offset": [0], "radio": ["ideal"]}
PADS = {"pads": ["shared"], "modulation": ["bpsk", "qpsk"], "cover": [0], "masking": ["none"]}
MEETINGS = [
    {  # So many hypotheses that `replay` rules some out by bounds, and others after a few slots.
        **IDEAL,
        "precoder": ["anonymous", "anonymous", "symmetric", "slot_by_slot", "tied_slots"],
        "alias_selection": ["random"],
        "n_users": [5, 6],
        "n_rx": [6],
        "n_tx": [4, 5],
        "block_length": [9, 12],
        "epsilon": [1e-3, 0.1],
    },
    {  # Wrong symbols change the groups.
        "precoder": ["symmetric", "leaning"],
        "alias_selection": ["margin_matched"],
        "symbol_knowledge": ["decoded"],
        "n_users": [4],
        "n_aliases": [1],
        "n_streams": [2],
        **FRESH,
        "csi_error_rx": [0],
    },
    {  # The receiver must know the gain that mask and cover leave.
        "precoder": ["group", "soft_group", "zf", "anonymous", "with_gain"],
        "modulation": ["16qam", "64qam"],
        "masking": ["group", "outputs"],
    },
    {  # Members deliver one signal, so that only the covariances tell them apart.
        **IDEAL,
        "precoder": ["group", "symmetric"],
        "cover": [0, 0, 0.5],
        "csi_error_rx": [0],
        "symbol_knowledge": ["true"],
        "n_rx": [3, 4, 5],
        "n_tx": [3, 4],
    },
    {  # Each subcarrier's mask leaves a scale of its own, and the radios mix them.
        "precoder": ["anonymous", "group", "soft_group"],
        "n_subcarriers": [2, 3, 4],
        "masking": ["group", "outputs"],
        "iq_imbalance": [0.05],
        "carrier_offset": [0.01, 0.2],
    },
    PADS | {"precoder": ["soft_group"], "n_aliases": [1, 2, 3, 5]},
    PADS | {"precoder": ["soft_group", "group"], "code": ["ldpc", "Repetition"]},
]
CHOSEN = os.environ.get("NET_CASES")  # such as 17 or 0:5000
QUICK = 108  # cases in `make test`
MAX_GROUPS = 20  # under the `random` rule; the literal model designs for every member of each
ATTEMPTS = 1000
SHARE_IMPAIRED = 0.1  # of the cases that have any one of the users' impairments


class Case:
    """A composed config, and what `validate` makes of it."""

    def __init__(self, config):
        checked = validate(config)
        self.config, self.params = config, config["params"]
        self.job, self.experiment = checked.job, checked.experiment

    @property
    def channel(self):
        channel = self.config["channel"]
        return channel.get("name") or channel["_target_"].rpartition(".")[2]

    def __str__(self):
        """As keywords of `pipeline.run`."""
        keys = dict.fromkeys(("seed", "params", *PLUGINS))
        return ", ".join(f"{key}={self.config[key]}" for key in keys if self.config[key] != {})


def numbers(quick):
    """The cases to run: the first few, or those chosen."""
    first, _, end = (CHOSEN or f"0:{quick}").partition(":")
    return range(int(first), int(end or int(first) + 1))


def values_of(name):
    if name == "channel":
        built_in = sorted(path.stem for path in (ROOT / "conf" / "channel").glob("*.yaml"))
        return [*built_in, *_plugins("channel")]
    parameter = PARAMETERS[name]
    if parameter.choices:
        return [*parameter.choices, *(_plugins(parameter.plugins) if parameter.plugins else ())]
    assert name in NUMBERS, f"params.{name} is new: give it values in NUMBERS and a meaning in tests/literal"
    return NUMBERS[name]


@functools.lru_cache(QUICK)
def draw(number, **pinned):
    """A valid case. The precoders take turns, as some refuse most sizes."""
    rng, (turn, place) = np.random.default_rng(number), divmod(number, 3)
    precoders, meeting = values_of("precoder"), MEETINGS[turn % len(MEETINGS)] if place == 2 else {}
    precoder = _pick(rng, meeting["precoder"]) if meeting else precoders[(2 * turn + place) % len(precoders)]
    for _ in range(ATTEMPTS):
        params = {name: _draw_parameter(rng, name) for name in PARAMETERS}
        params |= (
            {name: _pick(rng, values) for name, values in meeting.items()} | {"precoder": precoder} | pinned
        )
        if params["csi_error_tx"] or params["csi_error_rx"]:  # Any other estimator would be refused.
            params["estimator"] = "additive"
        if not params["observer_antennas"]:  # Alone it would be refused, and observers become too common.
            params["observer"] = "joint"
        if not (_is_small(params) and _keeps_contracts(params)):
            continue
        config = copy.deepcopy(_defaults()) | {"params": params, "seed": number}
        config |= {"channel": _draw_channel(rng, params)} | _draw_plugins(rng, params)
        with contextlib.suppress(ConfigError):
            return Case(config)
    raise AssertionError(f"every experiment with {pinned} was refused")


def widened(case, rng):
    """The case with a second value of up to three parameters of the scheme."""
    names = [name for name, parameter in PARAMETERS.items() if parameter.stage is Stage.SCHEME]
    for name in rng.permutation(names)[:3].tolist():
        others = [value for value in values_of(name) if value != case.params[name]]
        params = case.params | {name: [case.params[name], _pick(rng, others)]}
        if _keeps_contracts(params):
            with contextlib.suppress(ConfigError):
                case = Case(case.config | {"params": params} | _draw_plugins(rng, params))
    return case


@functools.cache
def _defaults():
    return compose(["cluster=serial", "figures=false"])


def _plugins(section):
    return {function.__name__: function for function in PLUGINS[section]}


def _pick(rng, values):
    return values[rng.integers(len(values))]


def _draw_parameter(rng, name):
    """One value for a design point. The axes that a trial serves at once get several, in any order."""
    values, stage = values_of(name), PARAMETERS[name].stage
    if stage in (Stage.SYSTEM, Stage.SCHEME):
        return _pick(rng, values)
    size = len(values) if name == "detector" else rng.integers(1, 3)
    return [values[i] for i in rng.permutation(len(values))[:size]]


def _is_small(params):
    groups = math.comb(params["n_users"], params["n_aliases"] + 1)
    return params["alias_selection"] != "random" or groups <= MAX_GROUPS


def _keeps_contracts(params):
    """A plug-in that returns a signal without its gain fails under QAM, which only running it shows."""
    own = (_plugins("precoders").get(name) for name in np.atleast_1d(params["precoder"]))
    return "qam" not in str(params["modulation"]) or not any(hasattr(each, "psk_only") for each in own)


def _draw_spec(rng, section, function):
    options = {option: _pick(rng, values) for option, values in PLUGINS[section][function].items()}
    return {"_target_": f"net.plugins.{function.__name__}", **options}


def _draw_plugins(rng, params):
    chosen = {p.plugins: np.atleast_1d(params[name]) for name, p in PARAMETERS.items() if p.plugins}
    chosen["impairments"] = [name for name in _plugins("impairments") if rng.random() < SHARE_IMPAIRED]
    return {
        section: {
            name: _draw_spec(rng, section, function)
            for name, function in _plugins(section).items()
            if section not in chosen or name in chosen[section]
        }
        for section in PLUGINS
        if section != "channel"
    }


def _draw_channel(rng, params):
    name = _pick(rng, values_of("channel"))
    if name in _plugins("channel"):
        return _draw_spec(rng, "channel", _plugins("channel")[name])
    options = {option: _pick(rng, values) for option, values in CHANNEL_OPTIONS[name].items()}
    if name != "file":
        return {"name": name, **options}
    users = {"user": params["n_users"]} if rng.random() < 0.5 else {}
    positions = dict.fromkeys(options["same_user"], 4)
    tones = {"tone": params["n_subcarriers"] + rng.integers(2)} if options["subcarriers"] else {}
    n_rx = params["n_rx"] + params["observer_antennas"] + rng.integers(2)
    sizes = {"sample": 11, **positions, **users, **tones, "rx": n_rx, "tx": params["n_tx"]}
    path = Path(f"channels-{rng.integers(2**62)}.npy").resolve()
    np.save(path, 1.5 * gaussian(rng, *sizes.values()))
    return _file_defaults() | {"path": str(path), "axes": list(sizes), **options}


@functools.cache
def _file_defaults():
    return compose(["channel=file"])["channel"]


class Settings:
    """One cell of a config, as the literal model reads it. It notes what was read."""

    def __init__(self, config, cell, read=None):
        channel = dict(config["channel"])
        self._values = {**channel, "channel": channel.get("name"), **config["params"], **cell}
        self._config, self._read = config, set() if read is None else read
        self.metrics = {name: _bound(spec) for name, spec in config["metrics"].items()}
        self.impairments = {name: _bound(spec) for name, spec in config["impairments"].items()}

    def __getattr__(self, name):
        self._read.add(name)
        return self._values[name]

    def plugin(self, parameter):
        """The plug-in that a parameter names, with its options, or None for a built-in."""
        if parameter == "channel":
            return _bound(self._config["channel"]) if self.channel is None else None
        spec = self._config[PARAMETERS[parameter].plugins].get(getattr(self, parameter))
        return _bound(spec) if spec else None


def _bound(spec):
    options = dict(spec)
    return functools.partial(getattr(plugins, options.pop("_target_").rpartition(".")[2]), **options)
