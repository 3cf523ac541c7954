"""Trying the plug-ins on a few fixed trials, which are the same whatever the seed and the channel model.

Stores keep the answers. So a change in these trials needs a new format.
"""

import contextlib
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from anoncore import Rayleigh
from anoncore.arrays import Complexes
from anoncore.sweeps import probes, traits_of
from pipeline.config.parameters import CHOSEN_BY
from pipeline.experiment.answers import CHANNEL, Answer, Answers, Question, Sketch
from pipeline.experiment.grid import Grid, Variant
from pipeline.experiment.job import Chunk, Job
from pipeline.plugins.algorithms import KINDS

SEED = 0
# By trial, the channels' amplitude and the noise spread's share. In a weak trial a detector's small prior
# shows, and so does how a code fails. The other kinds get full strength, at which solvers are accurate.
STRENGTHS = (1, 1 / 8, 1 / 64, 1 / 512)
TRIALS = range(len(STRENGTHS))  # so few, since a plug-in may take seconds for each
SPREAD_DB = 1.5
ANOTHER_ROUNDING = 1 + 1e-12  # A channel times this is the same, but all that follows is rounded anew.
# For one plug-in, though every combination of its swept options gets one of each.
MAX_SETTINGS, MAX_SNRS = 8, 64
TRIALS_PER_CHECK = 16  # A chunk is followed by one fixed trial for so many of its own.


def choose(job: Job, *, has_own_channel: bool) -> tuple[Question, ...]:
    """Questions that span the settings at which each plug-in is run, in whatever order the grid has them."""
    own = job.algorithms.own
    if not own and not has_own_channel:
        return ()
    settings: dict[tuple[str, Variant], set[Any]] = {}
    for point in map(job.grid.point, job.grid.points):
        for section, variant in stages_at(job, point):
            if (section, variant) in own or (section == CHANNEL and has_own_channel):
                settings.setdefault((section, variant), set()).add(settings_for(section, job.grid, point))
    n_variants = Counter((section, variant.name) for section, variant in settings)
    questions = []
    for (section, variant), distinct in settings.items():
        among = n_variants[section, variant.name]
        chosen = _evenly_spaced(distinct, MAX_SETTINGS // among)
        if _reads_noise(job, section, variant):  # Every setting at one SNR, and one setting at every other.
            reference = ("snr_reference", min(job.grid.values("snr_reference")))
            first, *others = _evenly_spaced(job.grid.values("snr_db"), MAX_SNRS // among)
            pairs = [*((each, first) for each in chosen), *((chosen[0], snr) for snr in others)]
            chosen = [(*each, reference, ("snr_db", snr)) for each, snr in pairs]
        questions += [Question(section, variant, each) for each in chosen]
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
        """Asking again shows what a warm start or mere rounding does to the answer."""
        answer = _answer(self._job, question, TRIALS)
        # A precoder may be slow, and one trial of it has entries enough.
        again = TRIALS[:1] if question.section == "precoders" else TRIALS
        scatter = answer.difference(_answer(self._job, question, again, ANOTHER_ROUNDING))
        return answer._replace(scatter=scatter)


def ask_after(job: Job, chunk: Chunk) -> Answers:
    """One question to each plug-in that a chunk has used, at a small share of the chunk's cost.

    The worker's environment may not be the client's, and a file may change during a run.
    """
    if not job.questions:
        return {}
    used = {stage for index in chunk.points for stage in stages_at(job, job.grid.point(index))}
    trials, answers = TRIALS[: max(1, (chunk.stop - chunk.start) // TRIALS_PER_CHECK)], {}
    for stage in used:
        if own := [each for each in job.questions if (each.section, each.variant) == stage]:
            question = own[random.Random(chunk.start).randrange(len(own))]
            if (answer := _answer(job, question, trials)).sketches:
                answers[question] = answer
    return answers


def stages_at(job: Job, point: Mapping[str, Any]) -> Iterator[tuple[str, Variant]]:
    """The section and variant of all that a design point runs, built in or not."""
    grid = job.grid
    yield CHANNEL, Variant("", tuple((name, point[name]) for name in grid.channel_axes))
    for section, parameter in CHOSEN_BY.items():
        if section != "detectors":
            yield section, grid.variant(parameter, point)
    yield from (("detectors", variant) for variant in job.detectors)
    for section in ("metrics", "impairments"):
        yield from ((section, variant) for variant in job.variants(section, point))


def kind_of(section: str) -> str:
    return KINDS.get(section, CHANNEL)


def settings_for(section: str, grid: Grid, point: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Those of a design point that shape a plug-in's input."""
    return tuple(probes.settings_for(kind_of(section), grid.design_settings(point)).items())


def stage_of(job: Job, section: str, variant: Variant) -> Any:
    return (
        job.make_channel(**dict(variant.options))
        if section == CHANNEL
        else job.algorithms.own[section, variant]
    )


def _evenly_spaced(values: Iterable[Any], most: int) -> list[Any]:
    ordered = sorted(values)
    return ordered[:: math.ceil(len(ordered) / max(1, most))]


def _reads_noise(job: Job, section: str, variant: Variant) -> bool:
    if section == "metrics":
        return job.algorithms.metrics[variant].uses_noise
    plugin = job.algorithms.own.get((section, variant))
    return section in ("detectors", "receivers") or (plugin is not None and traits_of(plugin).uses_noise)


def _answer(job: Job, question: Question, trials: Sequence[int], factor: float = 1) -> Answer:
    """A failure that matters shows in the run, with its trial. Here it only leaves a sketch out."""
    try:
        kind, stage = kind_of(question.section), stage_of(job, question.section, question.variant)
    except Exception:
        return Answer({})
    sketches = {}
    for trial in trials:
        strength = STRENGTHS[trial] if kind in ("detector", "code") else 1
        fixed = {"channel": partial(_rayleigh, strength * factor), "noise_spread_db": strength * SPREAD_DB}
        with contextlib.suppress(Exception):
            answer = probes.answer(kind, stage, dict(question.settings) | fixed, [trial], SEED)
            # A detector may rule a user out with −10⁹, which would hide all its other statistics.
            sketches[trial] = Sketch.of(np.arcsinh(answer) if kind == "detector" else answer)
    return Answer({trial: sketch for trial, sketch in sketches.items() if np.isfinite(sketch.norm)})


def _rayleigh(amplitude: float, rng: np.random.Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
    return amplitude * Rayleigh()(rng, n_users, n_rx, n_tx)
