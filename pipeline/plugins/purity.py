"""A quick check that each plug-in keeps its contract, and answers for a trial from that trial alone.

One that draws its own random numbers, or mixes the items of a batch, would give other counts for the same
seed. Every combination of its swept options is tried.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.sweeps import ContractError, SettingError, check_common_combiner, probes
from pipeline.config.parameters import in_config_words
from pipeline.errors import ConfigError
from pipeline.experiment.answers import CHANNEL
from pipeline.experiment.grid import Variant
from pipeline.experiment.job import Job
from pipeline.plugins.blame import describe_error
from pipeline.plugins.loading import Plugin, PluginError
from pipeline.plugins.questions import kind_of, settings_for, stage_of, stages_at

TOGETHER, ALONE = (0, 1), (1,)  # trials; so few, since a plug-in may take seconds for each
ROUNDING = 1e-6  # A relative difference below this is harmless.
GROSS = 1e-2  # One between the two is a solver's tolerance, as with a warm start, and gets a notice.

# A failure of these sections' plug-ins stops the run before it starts. The others' is left to the run, where
# it ends one design point and no other. So is any that may come from a lack of what only the workers have.
_STRICT = {
    "receivers": Exception,
    "radios": Exception,
    "estimators": Exception,
    "codes": Exception,
    "impairments": Exception,
    "metrics": ContractError,
}
_ELSEWHERE = (ImportError, OSError)
_CODE_SIZES = ("code_rate", "modulation", "n_streams", "block_length", "n_subcarriers")


class _Subject(NamedTuple):
    section: str
    variant: Variant
    point: dict[str, Any]  # a design point that uses it


def check_purity(job: Job, points: Iterable[int] | None = None) -> list[str]:
    """Refuse a plug-in that is unfit at these design points, and return notices about the nearly pure."""
    has_own_channel = isinstance(job.channel(job.grid.point(0)), Plugin)
    if not job.algorithms.own and not has_own_channel:
        return []
    used = [job.grid.point(index) for index in points or range(job.grid.shape.points)]
    notices: dict[str, str] = {}
    for subject in _subjects(job, used, has_own_channel=has_own_channel):
        name = _named(job, subject)
        try:
            first, again, alone = (_answer(job, subject, trials) for trials in (TOGETHER, TOGETHER, ALONE))
            repeated, mixed = _difference(first, again), _difference(first[1:], alone)
        except Exception as error:
            _refuse_if_strict(subject.section, name, error)
            continue
        refusal = f"The same seed would not give the same counts: {name} gives another answer"
        if repeated > GROSS:
            raise ConfigError(f"{refusal} to the same input. {_advice(subject.section)}")
        if mixed > GROSS:
            raise ConfigError(
                f"{refusal} for a block that is alone in its batch. Treat each item by itself, also in norms "
                "and means."
            )
        if (size := max(repeated, mixed)) > ROUNDING:
            notices[name.split()[0]] = (
                f"{name} repeats its answers only to {size:.0e}, so a few counts may differ between "
                "runs. Tighten its solver's tolerance, switch warm starts off, and draw no random numbers."
            )
    _check_common_combiners(job, used)
    if has_own_channel:
        _check_observers(job, used)
    return list(notices.values())


def _subjects(job: Job, points: list[dict[str, Any]], *, has_own_channel: bool) -> list[_Subject]:
    """Each variant at its first design point. A code may fit some sizes only, so it is tried at all."""
    firsts: dict[tuple[Any, ...], _Subject] = {}
    for point in points:
        for section, variant in stages_at(job, point):
            if (section, variant) in job.algorithms.own or (section == CHANNEL and has_own_channel):
                sizes = [job.grid.setting(name, point) for name in _CODE_SIZES if section == "codes"]
                firsts.setdefault((section, variant, *sizes), _Subject(section, variant, point))
    return list(firsts.values())


def _answer(job: Job, subject: _Subject, trials: Sequence[int]) -> NDArray[Any]:
    """On the run's own channels."""
    settings = dict(settings_for(subject.section, job.grid, subject.point))
    if subject.section != CHANNEL:
        settings["channel"] = job.channel(subject.point)
    stage = stage_of(job, subject.section, subject.variant)
    return probes.answer(kind_of(subject.section), stage, settings, trials, job.seed)


def _named(job: Job, subject: _Subject) -> str:
    """Its key, with the values of its swept options."""
    is_channel, (name, options) = subject.section == CHANNEL, subject.variant
    key = CHANNEL if is_channel else f"{subject.section}.{name}"
    listed = ", ".join(
        f"{option}={value}" for option, value in options if not is_channel or option in job.grid.dims
    )
    return f"{key} with {listed}" if listed else key


def _refuse_if_strict(section: str, name: str, error: Exception) -> None:
    if isinstance(error, _STRICT.get(section, ())) and not isinstance(error.__cause__ or error, _ELSEWHERE):
        cause = error if isinstance(error, ContractError | PluginError) else describe_error(error)
        raise ConfigError(f"{name} failed its trial call: {cause}.") from error


def _check_common_combiners(job: Job, points: list[dict[str, Any]]) -> None:
    """Each of the user's precoders, at the first point where idle members emit."""
    tried = set()
    for point in points:
        subject = _Subject("precoders", job.grid.variant("precoder", point), point)
        if ("precoders", subject.variant) not in job.algorithms.own or subject.variant in tried:
            continue
        if job.uplink_without_channel(point).scheme.sender_only:
            continue
        tried.add(subject.variant)
        try:
            check_common_combiner(job.uplink(point).send_together(TOGETHER, job.seed), _named(job, subject))
        except SettingError as error:
            raise ConfigError(in_config_words(error)) from None
        except Exception:  # It is left to the run.
            continue


def _check_observers(job: Job, points: list[dict[str, Any]]) -> None:
    """The user's channel model, at the first point with an observer."""
    for point in [point for point in points if job.grid.setting("observer_antennas", point)][:1]:
        try:
            job.uplink(point).check_observer(job.seed)
        except ContractError as error:
            raise ConfigError(
                f"params.observer_antennas cannot be used with this channel: {error}."
            ) from None
        except Exception:  # It is left to the run.
            return


def _difference(a: NDArray[Any], b: NDArray[Any]) -> float:
    size = max(np.linalg.norm(a), np.linalg.norm(b))
    return float(np.linalg.norm(a - b) / size) if size else 0.0


def _advice(section: str) -> str:
    return {
        "precoders": "For random numbers, set its attribute uses_rng = True; link.rngs[i] serves item i.",
        "estimators": "For random numbers, set its attribute uses_rng = True, and use sounding.rngs.",
        "channel": "Take all random numbers from its rng argument.",
        "impairments": "It only describes its noise, which the simulation then draws.",
        "radios": "What differs by user must come from its fingerprint argument; params.evm adds noise.",
    }.get(section, "It must use no random numbers.")
