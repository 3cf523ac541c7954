"""The `cluster` section of a config."""

import os
import re
import shlex
from dataclasses import dataclass, replace
from typing import Any

from pipeline.config.checks import Check, choice, number, optional, section, text, texts, whole
from pipeline.errors import ConfigError

# A worker holds about 250 MB, and about 400 MB while it compiles. Dask restarts it at 95 % of its share.
LEAST_MEGABYTES_PER_CORE = 500
DEFAULT_GIGABYTES_PER_CORE = 1
DEFAULT_GIGABYTES_AT_LEAST = 2  # for a job, which also holds the process that watches its workers


@dataclass(frozen=True, kw_only=True)
class ClusterSettings:
    """The keys of conf/cluster/*.yaml. Those of another kind of cluster keep these placeholders."""

    name: str
    n_workers: int | None = None
    address: str = ""
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    queue: str | None = None
    account: str | None = None
    cores: int = 1
    memory: str = ""
    walltime: str = ""
    lifetime: float | None = None
    min_jobs: int = 0
    max_jobs: int = 1
    interface: str | None = None
    log_directory: str = ""
    directives: tuple[str, ...] = ()
    prologue: tuple[str, ...] = ()

    @property
    def walltime_seconds(self) -> int:
        """The walltime, from [days-]hours:minutes:seconds."""
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


def expected_workers(settings: ClusterSettings) -> int:
    """How many workers a run may get. A remote cluster counts as one, since its size is not known here.

    >>> expected_workers(ClusterSettings(name="slurm", max_jobs=4, cores=16))
    64
    """
    if settings.name == "local":
        return settings.n_workers or _available_cores()
    return settings.max_jobs * settings.cores


def _available_cores() -> int:
    """Count the cores by Dask, which heeds affinity and quotas, and by Slurm, which may not enforce them."""
    import dask.system

    cores = int(dask.system.cpu_count())
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):  # The first is set only with --cpus-per-task.
        if (allotted := os.environ.get(name, "")).isdecimal() and int(allotted):
            return min(cores, int(allotted))
    return cores


def _matching(pattern: str, description: str) -> Check:
    def check(key: str, value: Any) -> str:
        if value is None or not re.fullmatch(pattern, text(key, value)):
            raise ConfigError(f"{key} must be {description}.")
        return str(value)

    return check


# These values go into a job script, so they may hold nothing that a shell or sbatch would interpret.
_WORD = _matching(r"\w[\w.,+@-]*", "a plain name of letters, digits and . , + @ - _")
_PATH = _matching(r"[\w./][\w./+@-]*", "a path of letters, digits and . / + @ - _")
_OPTION = _matching(r"-[^\x00-\x1f]+", "a list of one-line sbatch options such as --qos=short")
_TLS = ("tls_ca_file", "tls_cert", "tls_key")


def _directives(key: str, value: Any) -> tuple[str, ...]:
    options = tuple(_OPTION(key, item) for item in texts(key, value))
    for option in options:
        try:
            shlex.split(option, comments=True)
        except ValueError:
            raise ConfigError(f"{key} has an unclosed quote or a last backslash in {option!r}.") from None
    return options


_KINDS: dict[str, dict[str, Check]] = {
    "serial": {},
    "local": {"n_workers": optional(whole(1, 1024))},
    "remote": {
        "address": _matching(
            r"((tcp|tls)://)?[\w.:\[\]-]+:\d+", "the scheduler's address, such as tcp://head-node:8786"
        ),
        **dict.fromkeys(_TLS, optional(text)),
    },
    "slurm": {
        **dict.fromkeys(("queue", "account", "interface"), optional(_WORD)),
        "cores": whole(1, 1024),
        "memory": optional(_matching(r"\d+(\.\d+)? ?[MGT]i?B?", "a size such as 2GB")),
        "walltime": _matching(
            r"(\d+-)?\d+:[0-5]\d:[0-5]\d", "[days-]hours:minutes:seconds, such as 01:00:00"
        ),
        "lifetime": optional(number(1, 1e9)),
        "min_jobs": whole(0, 10_000),
        "max_jobs": whole(1, 10_000),
        "log_directory": _PATH,
        "directives": _directives,
        "prologue": texts,
        **dict.fromkeys(_TLS, optional(_PATH)),
    },
}


def cluster_settings(given: dict[str, Any]) -> ClusterSettings:
    """Return the checked settings of a config's `cluster` section."""
    name = choice(_KINDS)("cluster.name", given.get("name"))
    if name == "serial":  # so that cluster=serial can be added to a local run's command
        given = {key: value for key, value in given.items() if key != "n_workers"}
    for key in given.keys() - _KINDS[name].keys():
        if owners := [kind for kind, checks in _KINDS.items() if key in checks]:
            raise ConfigError(f"cluster.{key} is not a key of cluster={name}. Add cluster={owners[0]}.")
    settings = ClusterSettings(**section("cluster", given, {"name": text} | _KINDS[name]))
    if any(getattr(settings, key) for key in _TLS):
        for key in _TLS:
            if not os.path.isfile(getattr(settings, key) or ""):
                raise ConfigError(f"cluster.{key} must name a file: TLS needs all of {', '.join(_TLS)}.")
    if settings.min_jobs > settings.max_jobs:
        raise ConfigError("cluster.min_jobs must be at most cluster.max_jobs.")
    if name == "slurm" and (settings.lifetime or 0) >= settings.walltime_seconds:
        raise ConfigError("cluster.walltime must be longer than cluster.lifetime, and than zero.")
    return replace(settings, memory=_job_memory(settings)) if name == "slurm" else settings


def _job_memory(settings: ClusterSettings) -> str:
    from dask.utils import parse_bytes

    if not settings.memory:
        return f"{max(DEFAULT_GIGABYTES_AT_LEAST, DEFAULT_GIGABYTES_PER_CORE * settings.cores)}GB"
    share = parse_bytes(settings.memory) / settings.cores / 1e6
    if share < LEAST_MEGABYTES_PER_CORE:
        raise ConfigError(
            f"cluster.memory={settings.memory} is for a whole job, and leaves {share:.0f} MB for each of its "
            f"cluster.cores={settings.cores} workers. Give at least "
            f"{LEAST_MEGABYTES_PER_CORE * settings.cores}MB, or null for the default."
        )
    return settings.memory
