"""What plug-ins answered on a few fixed trials, so that a later change in them shows, whatever its cause.

This is the record alone, which runs no code. `plugins/questions.py` does the asking.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipeline.experiment.grid import Value, Variant
from pipeline.experiment.record import to_json

CHANNEL = "channel"  # stands for a section, in a question to a channel plug-in
N_SUMS = 4  # in a sketch. With so many, a change is very unlikely to look a tenth of its size.
DIGITS = 7  # that a sketch keeps
# Answers that differ by less than this share of their size are the same. Single precision on another
# processor stays far below it, and so does an interior-point solver.
TOLERANCE = 1e-3
# A plug-in that does not even repeat itself may differ by so many times its scatter.
ROOM_FOR_SCATTER = 30


class Question(NamedTuple):
    """A plug-in, and the settings at which it is tried."""

    section: str
    variant: Variant  # A channel's has no name, and its axes as options.
    settings: tuple[tuple[str, Value], ...]

    @property
    def key(self) -> str:
        """The plug-in's, in a config."""
        return "channel._target_" if self.section == CHANNEL else f"{self.section}.{self.variant.name}"


class Sketch(NamedTuple):
    """An array in a few numbers. Two sketches lie about as far apart as their arrays do."""

    norm: float
    sums: list[float]  # the real and imaginary parts of N_SUMS weighted sums

    @classmethod
    def of(cls, array: NDArray[Any]) -> Self:
        """Each entry goes into one of the sums, with a phase that looks random.

        >>> one, other = np.ones(1000), np.append(np.ones(999), 2)
        >>> round(Sketch.of(one).difference(Sketch.of(other)), 3), round(1 / 1003**0.5, 3)
        (0.032, 0.032)
        """
        entries = np.ravel(array).astype(complex)
        turned = entries * np.exp(1j * np.arange(len(entries)) ** 2)
        sums = np.array([turned[start::N_SUMS].sum() for start in range(N_SUMS)])
        return cls(_rounded(np.linalg.norm(entries)), [_rounded(part) for part in sums.view(float)])

    def difference(self, other: "Sketch") -> float:
        """As a share of the larger array's norm."""
        distance = max(float(np.linalg.norm(np.subtract(self.sums, other.sums))), abs(self.norm - other.norm))
        return distance / max(self.norm, other.norm) if distance else 0.0


class Answer(NamedTuple):
    sketches: Mapping[int, Sketch]  # by trial, but for those on which the plug-in failed
    scatter: float = 0.0  # by how much it differed from itself, as after a warm start or other rounding

    def difference(self, other: "Answer") -> float:
        """The largest on a trial that both have."""
        shared = self.sketches.keys() & other.sketches.keys()
        return max((self.sketches[trial].difference(other.sketches[trial]) for trial in shared), default=0.0)


Answers: TypeAlias = Mapping[Question, Answer]


def changes(earlier: Answers, later: Answers) -> list[str]:
    """A sentence for each plug-in that answers differently."""
    largest: dict[str, float] = {}
    for question in earlier.keys() & later.keys():
        one, other = earlier[question], later[question]
        difference = one.difference(other)
        if difference > max(TOLERANCE, ROOM_FOR_SCATTER * one.scatter):
            largest[question.key] = max(difference, largest.get(question.key, 0))
    return [
        f"{key} answers the same input differently, by {100 * difference:.3g} %. Something that it uses has "
        "changed, such as a file, a package or an environment variable"
        for key, difference in sorted(largest.items())
    ]


def joined(earlier: Answers, later: Answers) -> Answers:
    """All of both. The earlier answer stands, so that small changes cannot add up unnoticed."""
    both = dict(earlier)
    for question, answer in later.items():
        first = both.setdefault(question, answer)
        both[question] = first._replace(sketches={**answer.sketches, **first.sketches})
    return both


def as_json(answers: Answers) -> str:
    records = [
        {
            "section": question.section,
            "name": question.variant.name,
            "options": dict(question.variant.options),
            "settings": dict(question.settings),
            "sketches": dict(sorted(answer.sketches.items())),
            "scatter": answer.scatter,
        }
        for question, answer in answers.items()
    ]
    return to_json(sorted(records, key=to_json))


def from_json(text: str) -> Answers:
    answers = {}
    for record in json.loads(text):
        variant = Variant(record["name"], tuple(record["options"].items()))
        sketches = {int(trial): Sketch(*numbers) for trial, numbers in record["sketches"].items()}
        question = Question(record["section"], variant, tuple(record["settings"].items()))
        answers[question] = Answer(sketches, record["scatter"])
    return answers


def _rounded(value: Any) -> float:
    return float(f"{value:.{DIGITS}g}")
