"""A quick check that each plug-in keeps its contract, and answers for a trial from that trial alone.

One that draws its own random numbers, or mixes the items of a batch, would give other counts for the same
seed. Every combination of its swept options is tried.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.contract import ContractError
from anoncore.trial.draws import Draws
from pipeline.errors import ConfigError
from pipeline.experiment.algorithms import CHOSEN_BY
from pipeline.experiment.blame import describe_error
from pipeline.experiment.grid import Variant
from pipeline.experiment.job import Job
from pipeline.experiment.plugins import Plugin, PluginError
from pipeline.experiment.probes import CALLS, Probe, precoded_by, settings_at

TOGETHER, ALONE = (0, 1), (1,)  # trials; so few, since a plug-in may take seconds for each
ROUNDING = 1e-6  # A relative difference below this is harmless.
GROSS = 1e-2  # One between the two is a solver's tolerance, as with a warm start, and gets a notice.

# A failure of these sections' plug-ins stops the run before it starts. The others' is left to the run, where
# it ends one design point and no other. So is any that may come from a lack of what only the workers have.
_STRICT = {"receivers": Exception, "radios": Exception, "codes": Exception, "metrics": ContractError}
_ELSEWHERE = (ImportError, OSError)
_CODE_SIZES = ("code_rate", "modulation", "n_streams", "block_length")


class _Subject(NamedTuple):
    section: str
    name: str  # its key, with the values of its swept options
    point: dict[str, Any]  # a design point that uses it
    answer: Callable[[Probe], NDArray[Any]]


def check_purity(job: Job, points: Iterable[int] | None = None) -> list[str]:
    """Refuse a plug-in that is unfit at these design points, and return notices about the nearly pure."""
    used = (
        [job.grid.point(index) for index in points or range(job.grid.shape.points)] if _has_any(job) else []
    )
    notices: dict[str, str] = {}
    for subject in _subjects(job, used):
        try:
            first, again, alone = (
                subject.answer(_probe(job, subject.point, t)) for t in (TOGETHER, TOGETHER, ALONE)
            )
            repeated, mixed = _difference(first, again), _difference(first[1:], alone)
        except Exception as error:
            _refuse_if_strict(subject, error)
            continue
        refusal = f"The same seed would not give the same counts: {subject.name} gives another answer"
        if repeated > GROSS:
            raise ConfigError(f"{refusal} to the same input. {_advice(subject.section)}")
        if mixed > GROSS:
            raise ConfigError(
                f"{refusal} for a block that is alone in its batch. Treat each item by itself, also in norms "
                "and means."
            )
        if (size := max(repeated, mixed)) > ROUNDING:
            notices[subject.name.split()[0]] = (
                f"{subject.name} repeats its answers only to {size:.0e}, so a few counts may differ between "
                "runs. Tighten its solver's tolerance, switch warm starts off, and draw no random numbers."
            )
    _check_common_combiners(job, used)
    return list(notices.values())


def _has_any(job: Job) -> bool:
    return bool(job.algorithms.own) or isinstance(job.system(job.grid.point(0)).channel, Plugin)


def _probe(job: Job, point: dict[str, Any], trials: tuple[int, ...]) -> Probe:
    return Probe(settings_at(job.grid, point), Draws(job.system(point), job.seed, trials))


def _subjects(job: Job, points: list[dict[str, Any]]) -> Iterator[_Subject]:
    grid = job.grid
    for values, point in _first_of_each(points, lambda point: tuple(point[n] for n in grid.channel_axes)):
        if isinstance(job.system(point).channel, Plugin):
            varying = [(n, v) for n, v in zip(grid.channel_axes, values, strict=True) if n in grid.dims]
            yield _Subject("channel", _named("channel", varying), point, lambda probe: probe.draws.channels)
    for (section, variant), plugin in job.algorithms.own.items():
        sizes = _CODE_SIZES if section == "codes" else ()
        for _, point in _first_of_each(_using(job, points, section, variant), partial(_values, job, sizes)):
            yield _Subject(
                section, _named(plugin.key, variant.options), point, partial(CALLS[section], plugin)
            )


def _using(job: Job, points: list[dict[str, Any]], section: str, variant: Variant) -> list[dict[str, Any]]:
    if section in ("detectors", "metrics"):
        return points[:1]
    return [point for point in points if job.grid.variant(CHOSEN_BY[section], point) == variant]


def _values(job: Job, names: tuple[str, ...], point: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(job.grid.setting(name, point) for name in names)


def _first_of_each(
    points: list[dict[str, Any]], key: Callable[[dict[str, Any]], tuple[Any, ...]]
) -> Iterable[tuple[tuple[Any, ...], dict[str, Any]]]:
    firsts: dict[tuple[Any, ...], dict[str, Any]] = {}
    for point in points:
        firsts.setdefault(key(point), point)
    return firsts.items()


def _named(key: str, options: Iterable[tuple[str, Any]]) -> str:
    listed = ", ".join(f"{name}={value}" for name, value in options)
    return f"{key} with {listed}" if listed else key


def _refuse_if_strict(subject: _Subject, error: Exception) -> None:
    if isinstance(error, _STRICT.get(subject.section, ())) and not isinstance(
        error.__cause__ or error, _ELSEWHERE
    ):
        cause = error if isinstance(error, ContractError | PluginError) else describe_error(error)
        raise ConfigError(f"{subject.name} failed its trial call: {cause}.") from error


def _check_common_combiners(job: Job, points: list[dict[str, Any]]) -> None:
    """Idle members keep their cover out of the combiner without knowing who sends."""
    covered = [point for point in points if job.grid.setting("cover", point)]
    for (section, variant), plugin in job.algorithms.own.items():
        for point in _using(job, covered, section, variant)[:1] if section == "precoders" else ():
            difference = 0.0
            with contextlib.suppress(Exception):  # left to the run
                probe = _probe(job, point, TOGETHER)
                difference = _difference(*(precoded_by(plugin, probe, sender).combiner for sender in (0, 1)))
            if difference > GROSS:
                raise ConfigError(
                    f"params.cover cannot be combined with {_named(plugin.key, variant.options)}: its "
                    "combiner depends on who sends, so idle members could not keep their cover out of it."
                )


def _difference(a: NDArray[Any], b: NDArray[Any]) -> float:
    size = max(np.linalg.norm(a), np.linalg.norm(b))
    return float(np.linalg.norm(a - b) / size) if size else 0.0


def _advice(section: str) -> str:
    return {
        "precoders": "For random numbers, set its attribute uses_rng = True; link.rngs[i] serves item i.",
        "channel": "Take all random numbers from its rng argument.",
        "radios": "What differs by user must come from its fingerprint argument; params.evm adds noise.",
    }.get(section, "It must use no random numbers.")
