"""Trying the plug-ins on a few fixed trials, which are the same whatever the seed and the channel model.

Stores keep the answers. So a change in these trials, or in what probes.py makes of them, needs a new format.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.link.channels import Rayleigh
from anoncore.trial.draws import Draws, System
from pipeline.config.parameters import Stage, names_at
from pipeline.experiment.algorithms import CHOSEN_BY
from pipeline.experiment.answers import CHANNEL, Answer, Answers, Question, Sketch
from pipeline.experiment.grid import Grid, Variant
from pipeline.experiment.job import Chunk, Job
from pipeline.experiment.probes import CALLS, Probe

SEED = 0
TRIALS = range(4)  # so few, since a plug-in may take seconds for each
MAX_QUESTIONS = 8  # to one plug-in, though every combination of its swept options gets one
TRIALS_PER_CHECK = 16  # A chunk is followed by one fixed trial for so many of its own.
# Beside the system's sizes, the settings that shape each kind's input.
_SETTINGS = {
    CHANNEL: (),
    "precoders": ("n_aliases", "modulation", "combiner", "epsilon"),
    "detectors": ("modulation",),
    "alias_rules": ("n_aliases",),
    "receivers": ("modulation",),
    "radios": (),
    "codes": ("modulation", "code_rate"),
    "metrics": ("n_aliases", "modulation"),
}


def choose(job: Job, *, has_own_channel: bool) -> tuple[Question, ...]:
    """Questions that span the settings at which each plug-in is run, in whatever order the grid has them."""
    own = job.algorithms.own
    if not own and not has_own_channel:
        return ()
    settings: dict[tuple[str, Variant], set[Any]] = {}
    for point in map(job.grid.point, job.grid.points):
        for section, variant in _stages_at(job, point):
            if (section, variant) in own or (section == CHANNEL and has_own_channel):
                settings.setdefault((section, variant), set()).add(_settings_for(section, job.grid, point))
    n_variants = Counter((section, variant.name) for section, variant in settings)
    questions = []
    for (section, variant), distinct in settings.items():
        share = max(1, MAX_QUESTIONS // n_variants[section, variant.name])
        evenly_spaced = sorted(distinct)[:: math.ceil(len(distinct) / share)]
        questions += [Question(section, variant, each) for each in evenly_spaced]
    return tuple(questions)


class Examiner:
    """Puts each question to a job's plug-ins once, however often a run needs the answer."""

    def __init__(self, job: Job) -> None:
        self._job, self._answers = job, dict[Question, Answer]()

    def ask(self, questions: Iterable[Question]) -> Answers:
        """Without those that a plug-in fails to answer, as it may if only the workers have what it needs."""
        questions = list(questions)
        for question in questions:
            if question not in self._answers:
                self._answers[question] = self._with_scatter(question)
        return {each: self._answers[each] for each in questions if self._answers[each].sketches}

    def _with_scatter(self, question: Question) -> Answer:
        answer = _answer(self._job, question, TRIALS)
        if not answer.difference(_answer(self._job, question, TRIALS[:1])):
            return answer
        return answer._replace(scatter=answer.difference(_answer(self._job, question, TRIALS)))


def ask_after(job: Job, chunk: Chunk) -> Answers:
    """One question to each plug-in that a chunk has used, at a small share of the chunk's cost.

    The worker's environment may not be the client's, and a file may change during a run.
    """
    if not job.questions:
        return {}
    used = {stage for index in chunk.points for stage in _stages_at(job, job.grid.point(index))}
    first = {(each.section, each.variant): each for each in reversed(job.questions)}
    trials = TRIALS[: max(1, (chunk.stop - chunk.start) // TRIALS_PER_CHECK)]
    answers = {question: _answer(job, question, trials) for stage, question in first.items() if stage in used}
    return {question: answer for question, answer in answers.items() if answer.sketches}


def _stages_at(job: Job, point: Mapping[str, Any]) -> Iterator[tuple[str, Variant]]:
    """The section and variant of all that a design point runs, built in or not."""
    grid = job.grid
    yield CHANNEL, Variant("", tuple((name, point[name]) for name in grid.channel_axes))
    for section, parameter in CHOSEN_BY.items():
        if section != "detectors":
            yield section, grid.variant(parameter, point)
    yield from (("detectors", variant) for variant in job.detectors)
    yield from (("metrics", variant) for variant in job.metrics(point).values())


def _settings_for(section: str, grid: Grid, point: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((name, grid.setting(name, point)) for name in (*names_at(Stage.SYSTEM), *_SETTINGS[section]))


def _answer(job: Job, question: Question, trials: range) -> Answer:
    sketches = {}
    with contextlib.suppress(Exception):  # A failure that matters shows in the run, with its trial.
        call = _caller(job, question)
        for trial in trials:
            if np.isfinite((sketch := Sketch.of(call(trial))).norm):
                sketches[trial] = sketch
    return Answer(sketches)


def _caller(job: Job, question: Question) -> Callable[[int], NDArray[Any]]:
    """From a trial's index to the plug-in's answer."""
    settings: dict[str, Any] = dict(question.settings)
    system = partial(System, **{name: settings[name] for name in names_at(Stage.SYSTEM)})
    if question.section == CHANNEL:
        model = job.make_channel(**dict(question.variant.options))
        return lambda trial: Draws(system(channel=model), SEED, [trial]).channels
    plugin, call = job.algorithms.own[question.section, question.variant], CALLS[question.section]
    return lambda trial: call(plugin, Probe(settings, Draws(system(channel=Rayleigh()), SEED, [trial])))
