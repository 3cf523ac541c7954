"""What a store already holds of an experiment that continues it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from pipeline.config.parameters import PARAMETERS, Stage, names_at
from pipeline.errors import StoreError
from pipeline.experiment import answers
from pipeline.experiment.grid import Grid, PairedAxes
from pipeline.experiment.tally import TRIALS
from pipeline.planning.validation import Config
from pipeline.released import corrections
from pipeline.store import layout
from pipeline.store.contents import FORMAT_VERSION, Contents, described, format_of_trials
from pipeline.store.files import Folder
from pipeline.store.root import SUMS, read_root

_VALUES = "To extend it, keep every stored value and add yours."
_ANSWERS = "To extend it, restore what has changed."
_SHARDS = "Each shard has a store of its own, and more trials are added after merging."


class StartingPoint(NamedTuple):
    contents: Contents  # in the new experiment's layout
    is_saved: bool = False  # The store describes just this, and needs no repair.
    started: float | None = None
    damage: str = ""
    unrecorded: tuple[str, ...] = ()  # the plug-ins that have trials in the store, but no answers


def nothing_yet(config: Config) -> StartingPoint:
    experiment, present = config.experiment, config.examiner.ask(config.job.questions)
    return StartingPoint(Contents(experiment, experiment.tally.empty(), answers=present))


def refuse_early(folder: Folder, config: Config) -> None:
    """Raise if the store cannot take this experiment. Usually its root alone shows that it can."""
    root = read_root(folder)
    if root and SUMS in root.nodes:
        stored = described(root.attributes, root.nodes[SUMS]["attributes"]["axes"])
        is_outdated = format_of_trials(root.attributes) < FORMAT_VERSION
        needs_a_look = is_outdated or "merged_seeds" in root.attributes or "answers" in root.attributes
        if needs_a_look or config.experiment.differences(stored):
            starting_point(folder, config)


def starting_point(folder: Folder, config: Config) -> StartingPoint:
    """The stored trials that are sound. Wrong ones are left out if the config says so, and refused if not."""
    experiment = config.experiment
    found = layout.read(folder)
    if found is None or not found.contents.counts[..., TRIALS].any():
        return nothing_yet(config)
    if found.contents.merged_seeds:
        raise StoreError(
            f"{folder.location} is a merged store and cannot grow. Grow its parts and merge again."
        )
    stored = _without_idle_plugins(found.contents)
    if differences := experiment.differences(stored.experiment):
        advice = _VALUES if experiment.shard == stored.experiment.shard else _SHARDS
        raise _another_experiment(folder, differences, advice)
    present = config.examiner.ask([*stored.answers, *config.job.questions])
    if changes := answers.changes(stored.answers, present):
        raise _another_experiment(folder, changes, _ANSWERS)
    counts = experiment.tally.adopt(stored.counts, stored.experiment.grid, stored.experiment.tally.fields)
    is_saved = found.tidy and found.contents.experiment.config() == experiment.config()
    adopted = Contents(experiment, counts, trials_format=stored.trials_format)
    if corrections.faults(adopted):
        is_saved = False  # Suspects that are cleared now should not be named again.
        _discard_wrong_cells(adopted, folder, config)
    unrecorded = {each.key for each in present} - {each.key for each in stored.answers}
    return StartingPoint(
        Contents(
            experiment.continuing(stored.experiment), counts, answers=answers.joined(stored.answers, present)
        ),
        is_saved,
        found.started,
        found.damage,
        tuple(sorted(unrecorded & stored.experiment.sources.keys())),
    )


def _another_experiment(folder: Folder, differences: list[str], advice: str) -> StoreError:
    return StoreError(
        f"{folder.location} holds another experiment, and is left as it is:\n  "
        + "\n  ".join(differences)
        + f"\n{advice} Otherwise set another output, or overwrite=true to discard it."
    )


def _discard_wrong_cells(contents: Contents, folder: Folder, config: Config) -> None:
    faults = corrections.faults(contents, config.job)
    if faults and not config.rerun_affected:
        raise StoreError(
            f"{folder.location} holds results that have since been corrected, and is left as it is:\n  "
            + "\n  ".join(fault.explain(config.experiment) for fault in faults)
            + "\nAdd rerun_affected=true to compute these cells again and keep the others."
        )
    for fault in faults:
        contents.counts[fault.cells] = 0


def _without_idle_plugins(contents: Contents) -> Contents:
    """Leave out the plug-ins that have no trial, as after a failure, so that their code may be corrected."""
    for name in names_at(Stage.SCHEME):
        if PARAMETERS[name].plugins and contents.experiment.grid.is_parameter(name):
            contents = _without_idle(contents, name, PARAMETERS[name].plugins)
    return contents


def _without_idle(contents: Contents, parameter: str, section: str) -> Contents:
    experiment, grid = contents.experiment, contents.experiment.grid
    counts, position = contents.counts.reshape(*grid.sizes, -1), list(grid.axes).index(parameter)
    own, names = experiment.plugins[section], grid.axes[parameter]
    idle = {str(name) for i, name in enumerate(names) if name in own and not counts.take(i, position).any()}
    if not idle:
        return contents
    kept = [i for i, name in enumerate(names) if name not in idle]
    gone = [c for c, option in grid.options.items() if option.section == section and option.plugin in idle]
    # Along an idle plug-in's options the other values only repeat, as far as they were run.
    counts = counts.take(kept, position)
    for axis in sorted(map(list(grid.axes).index, gone), reverse=True):
        fullest = counts[..., TRIALS, None].argmax(axis, keepdims=True)
        counts = np.take_along_axis(counts, fullest, axis).squeeze(axis)

    def shortened(group: PairedAxes) -> PairedAxes:
        keys = tuple(name for name in group.names if name not in gone)
        steps = (dict(zip(group.names, row, strict=True)) for row in group.rows)
        return PairedAxes(
            keys, tuple(tuple(s[key] for key in keys) for s in steps if s.get(parameter) not in idle)
        )

    axes = {name: values for name, values in grid.axes.items() if name not in gone}
    smaller = Grid(
        axes | {parameter: tuple(names[i] for i in kept)},
        tuple(dim for dim in grid.dims if dim not in gone),
        grid.channel_axes,
        {name: option for name, option in grid.options.items() if name not in gone},
        tuple(group for group in map(shortened, grid.groups) if group.names),
    )
    experiment = dataclasses.replace(
        experiment,
        grid=smaller,
        plugins={**experiment.plugins, section: {name: own[name] for name in own.keys() - idle}},
        sources={k: v for k, v in experiment.sources.items() if k.removeprefix(f"{section}.") not in idle},
    )
    return dataclasses.replace(
        contents,
        experiment=experiment,
        counts=counts.reshape(*smaller.shape, -1),
        answers={each: answer for each, answer in contents.answers.items() if each.key in experiment.sources},
    )
