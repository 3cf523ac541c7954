"""Adding stores up. Nothing that they name is imported or run."""

import dataclasses

from pipeline.errors import StoreError
from pipeline.experiment.tally import TRIALS
from pipeline.store import corrections
from pipeline.store.contents import Contents
from pipeline.store.corrections import remedy
from pipeline.store.files import Folder
from pipeline.store.layout import find


def added_up(folders: list[Folder]) -> Contents:
    first = find(folders[0]).contents
    counts, seeds, outdated, corrected = first.experiment.tally.empty(), [], [], []
    for folder in folders:
        part = first if folder is folders[0] else find(folder).contents
        other = dataclasses.replace(part.experiment, seed=first.experiment.seed)
        if differences := first.experiment.differences(other) or other.differences(first.experiment):
            raise StoreError(
                f"{folder.location} holds another experiment than {folders[0].location}:\n  "
                + "\n  ".join(differences)
            )
        if shared := sorted(set(part.seeds) & set(seeds)):
            raise StoreError(
                f"{folder.location} repeats seed {shared[0]}, so the stores' trials overlap. "
                "Merge stores of different seeds only."
            )
        seeds += part.seeds
        counts += first.experiment.tally.adopt(part.counts, other.grid, other.tally.fields)
        if not part.uncorrected:
            corrected.append(folder.location)
        elif faults := corrections.faults(part.experiment, part.counts):
            causes = [fault.explain(part.experiment) for fault in faults]
            outdated.append(
                "\n  ".join([f"{folder.location}:", *causes, remedy(part, faults, folder.location)])
            )
    if outdated and corrected:
        raise StoreError(
            "\n".join(
                [f"The trials of {corrected[0]} are corrected, and cannot be added to those of", *outdated]
            )
        )
    experiment = dataclasses.replace(first.experiment, trials=int(counts[..., TRIALS].max()))
    return Contents(experiment, counts, tuple(seeds), uncorrected=bool(outdated))
