"""Adding stores up: the shards of one run, or runs with different seeds."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator

from pipeline.errors import StoreError
from pipeline.experiment.channel_notices import with_places_recounted
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import TRIALS
from pipeline.store import corrections, layout
from pipeline.store.contents import Contents
from pipeline.store.files import Folder
from pipeline.store.status import Status, status

MAX_PROBLEMS = 20  # in a message
TOO_FEW = "merge needs a list of at least two stores."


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
        more = [f"and {len(problems) - MAX_PROBLEMS} more."] * (len(problems) > MAX_PROBLEMS)
        raise StoreError("\n  ".join(["The shards are not merged:", *problems[:MAX_PROBLEMS], *more]))
    counts = whole.tally.empty()
    for _, holder in sorted(holders.items()):
        part = layout.find(Folder(holder.location)).contents
        counts += whole.tally.adopt(part.counts, part.experiment.grid, part.experiment.tally.fields)
    return Contents(whole, counts)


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
    model, seeds, outdated, corrected = first.experiment, list[int](), [], []
    counts = model.tally.empty()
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
        counts += model.tally.adopt(part.counts, own.grid, own.tally.fields)
        if not part.uncorrected:
            corrected.append(folder.location)
        elif faults := corrections.faults(own, part.counts):
            remedy = corrections.remedy(part, faults, folder.location)
            outdated.append("\n  ".join([f"{folder.location}:", *(f.explain(own) for f in faults), remedy]))
    if outdated and corrected:
        heading = f"The trials of {corrected[0]} are corrected, and cannot be added to those of"
        raise StoreError("\n".join([heading, *outdated]))
    experiment = dataclasses.replace(model, trials=int(counts[..., TRIALS].max()))
    return Contents(with_places_recounted(experiment), counts, tuple(seeds), uncorrected=bool(outdated))
