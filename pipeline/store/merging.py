"""Adding stores up: the shards of one run, or runs with different seeds."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pipeline.errors import StoreError
from pipeline.experiment import answers
from pipeline.experiment.answers import Answers
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import TRIALS
from pipeline.planning.channel_notices import with_places_recounted
from pipeline.released import corrections
from pipeline.store import layout
from pipeline.store.contents import FORMAT_VERSION, Contents
from pipeline.store.files import Folder
from pipeline.store.status import Status, status

MAX_PROBLEMS = 20  # in a message
TOO_FEW = "merge needs a list of at least two stores."


class _Outdated(NamedTuple):
    """A store with wrong cells."""

    mended_in: int  # the first format whose trials differ from its own
    why: str


def added_up(folders: list[Folder]) -> Contents:
    """It holds the counts of one store at a time, however many there are."""
    parts = [status(folder.location) or Status(location=folder.location) for folder in folders]
    if any(part.experiment and part.experiment.shard for part in parts):
        return _of_shards(parts)
    if len(folders) < 2:
        raise StoreError(TOO_FEW)
    return _of_seeds(folders)


def _of_shards(parts: list[Status]) -> Contents:
    """The store of a single run. The shards are added in their own order, so that even rounding is fixed."""
    shards = [part.experiment for part in parts if part.experiment and part.experiment.shard]
    runs = [(each.digest(), each.shard._replace(number=0)) for each in shards if each.shard]
    model = shards[runs.index(Counter(runs).most_common(1)[0][0])]  # The odd one out is the foreign one.
    assert model.shard
    whole, holders = dataclasses.replace(model, shard=None, trials=model.shard.total), dict[int, Status]()
    problems = [problem for part in parts for problem in _enter(part, model, holders)]
    if missing := [number for number in range(model.shard.among) if number not in holders]:
        problems.insert(0, f"Missing: shard.index={_as_ranges(missing)} of shard.count={model.shard.among}.")
    if problems:
        lines = ["The shards are not merged:", *problems[:MAX_PROBLEMS]]
        if len(problems) > MAX_PROBLEMS:
            lines.append(f"and {len(problems) - MAX_PROBLEMS} more.")
        raise StoreError("\n  ".join(lines))
    total = _Total(whole)
    for _, holder in sorted(holders.items()):
        total.add(layout.find(Folder(holder.location)).contents, holder.location)
    return total.contents()


class _Total:
    """The sum of stores of one experiment. It never mixes old and corrected trials, or changed plug-ins."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._counts = experiment, experiment.tally.empty()
        self._answers: Answers = {}
        self._formats: dict[str, int] = {}  # of the trials, by location
        self._outdated: dict[str, _Outdated] = {}

    def add(self, part: Contents, location: str) -> None:
        own = part.experiment
        if changes := answers.changes(self._answers, part.answers):
            heading = f"{location} ran with other plug-ins than the stores before it, so they are not merged:"
            raise StoreError("\n  ".join([heading, *changes]))
        self._answers = answers.joined(self._answers, part.answers)
        self._counts += self._experiment.tally.adopt(part.counts, own.grid, own.tally.fields)
        self._experiment = self._experiment.continuing(own)
        self._formats[location] = part.trials_format
        if faults := corrections.faults(part):
            lines = [*(fault.explain(own) for fault in faults), corrections.remedy(part, faults, location)]
            mended_in = min(fault.mended_in for fault in faults)
            self._outdated[location] = _Outdated(mended_in, "\n  ".join([f"{location}:", *lines]))

    def contents(self) -> Contents:
        newest = max(self._formats, key=self._formats.__getitem__)
        if behind := [
            each.why for each in self._outdated.values() if each.mended_in <= self._formats[newest]
        ]:
            heading = f"The trials of {newest} are corrected, and cannot be added to those of"
            raise StoreError("\n".join([heading, *behind]))
        oldest = min((self._formats[location] for location in self._outdated), default=FORMAT_VERSION)
        return Contents(self._experiment, self._counts, trials_format=oldest, answers=self._answers)


def _enter(part: Status, model: Experiment, holders: dict[int, Status]) -> Iterator[str]:
    """Note which of the model's shards a store holds, and yield what is wrong with it."""
    own = part.experiment
    if own is None:
        yield part.problem or f"{part.location} holds no results."
        return
    assert model.shard
    if not own.shard:
        yield f"{part.location} is foreign: it is no shard."
        return
    wanted = dataclasses.replace(model, shard=model.shard._replace(number=own.shard.number))
    if differences := _differences(wanted, own):
        yield "\n    ".join([f"{part.location} is foreign: the others ask for another run.", *differences])
    elif (first := holders.setdefault(own.shard.number, part)) is not part:
        yield f"{part.location} repeats shard {own.shard.number}, which {first.location} holds."
    elif not part.finished:
        state = "still running" if part.live else "resume it"
        done = 100 * part.trials_done // part.trials_wanted
        yield f"{part.location} is unfinished: shard {own.shard.number} stands at {done} % ({state})."


def _as_ranges(numbers: Iterable[int]) -> str:
    """As `sbatch --array` takes them.

    >>> _as_ranges([0, 3, 4, 5])
    '0,3-5'
    """
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ",".join("-".join(map(str, run)) for run in runs)


def _differences(wanted: Experiment, stored: Experiment) -> list[str]:
    """Neither may extend the other."""
    return wanted.differences(stored) or [
        f"{difference.partition(':')[0]}: the stored grid lacks some of those asked"
        for difference in stored.differences(wanted)
    ]


def _of_seeds(folders: list[Folder]) -> Contents:
    first = layout.find(folders[0]).contents
    model, seeds = first.experiment, list[int]()
    total = _Total(model)
    for folder in folders:
        part = first if folder is folders[0] else layout.find(folder).contents
        own = dataclasses.replace(part.experiment, seed=model.seed)
        if differences := _differences(model, own):
            heading = f"{folder.location} holds another experiment than {folders[0].location} asks for:"
            raise StoreError("\n  ".join([heading, *differences]))
        if shared := sorted(set(part.seeds) & set(seeds)):
            raise StoreError(
                f"{folder.location} repeats seed {shared[0]}, so the stores' trials overlap. "
                "Merge stores of different seeds only."
            )
        seeds += part.seeds
        total.add(part, folder.location)
    contents = total.contents()
    experiment = dataclasses.replace(contents.experiment, trials=int(contents.counts[..., TRIALS].max()))
    return dataclasses.replace(
        contents, experiment=with_places_recounted(experiment), merged_seeds=tuple(seeds)
    )
