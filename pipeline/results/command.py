"""The command that computes a store's results again."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from pipeline.config import literals, shell
from pipeline.config.parameters import defaults
from pipeline.experiment.record import PLUGIN_SECTIONS

_SIZES_FROM_A_FILE = ("n_users", "n_rx", "n_tx", "n_streams")  # With channel=file they have no fixed default.
_USUAL = {"solver": "fast", "name": "experiment", "stop.metric": "both"}


def command_line(results: xr.Dataset) -> str:
    """Return a command, quoted for a shell, that runs this dataset's experiment into its default output.

    A merged store does not record each seed's share of the trials, so its command has SEED and TRIALS to fill
    in.
    """
    config = json.loads(results.attrs["config"])
    if "merged_seeds" in results.attrs:
        config |= {"seed": "SEED", "trials": "TRIALS"}
    elif "n_trials" in results:  # The last run may have asked for fewer than were stored.
        config["trials"] = max(config["trials"], int(results["n_trials"].max()))
    keys = {key: config[key] for key in ("trials", "seed", "solver")}
    keys |= {f"stop.{key}": value for key, value in config["stop"].items()}
    keys |= {key: config.get(key) for key in ("paired", "impossible", "shard")}
    keys["name"] = results.attrs.get("name") or None
    rest = [
        word
        for key, value in keys.items()
        if value not in (None, _USUAL.get(key))
        for word in literals.overrides(key, value)
    ]
    return shell.join([*shell.PROGRAM, *model_arguments(config), *rest])


def model_arguments(config: Mapping[str, Any]) -> list[str]:
    """Return the arguments for a stored config's channel, parameters and plug-ins, without the defaults."""
    channel = dict(config["channel"])
    model = channel.pop("name", "rayleigh")
    usual = {k: v for k, v in defaults().items() if model != "file" or k not in _SIZES_FROM_A_FILE}
    sections = {
        "channel": channel,
        "params": {name: value for name, value in config["params"].items() if value != usual.get(name)},
        **{section: config.get(section) for section in PLUGIN_SECTIONS},
    }
    words = [] if model == "rayleigh" else list(literals.overrides("channel", model))
    return words + [word for key, keys in sections.items() if keys for word in literals.overrides(key, keys)]
