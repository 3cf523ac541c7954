"""Hydra composes our config and runs nothing. Its keys that ask for more are refused, and never ignored."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import ConfigError

_SWEEP = (
    "For a dimension give a key a list, as in params.snr_db=[10,20]. For a store per value use -m key=a,b."
)
_ENVIRONMENT = "Set the variable before the run, or under cluster.prologue."
# Each key under `hydra`, the values that ask for nothing, and what to do instead. Its other keys concern
# Hydra's own logs and folders, which no run has.
_UNUSED: dict[str, tuple[tuple[Any, ...], str]] = {
    "sweeper.params": (({},), _SWEEP),
    "sweeper._target_": (("hydra._internal.core_plugins.basic_sweeper.BasicSweeper",), _SWEEP),
    "mode": (("RUN",), _SWEEP),
    "launcher": (
        ({"_target_": "hydra._internal.core_plugins.basic_launcher.BasicLauncher"},),
        "Choose where trials run with cluster=.",
    ),
    "callbacks": (({},), "Call pipeline.run from a script of your own."),
    "job.chdir": ((False,), "Paths start from the working directory; name the store with output=."),
    "job.env_set": (({},), _ENVIRONMENT),
    "job.env_copy": (([],), _ENVIRONMENT),
}


def refuse_unused(hydra: Mapping[str, Any]) -> None:
    """Raise if a `hydra` section asks for what no run does."""
    for key, (harmless, instead) in _UNUSED.items():
        value: Any = hydra
        for name in key.split("."):
            value = value.get(name) if isinstance(value, Mapping) else None
        if value is not None and value not in harmless:
            raise ConfigError(
                f"hydra.{key} is not supported, since Hydra only composes the config. {instead}"
            )
