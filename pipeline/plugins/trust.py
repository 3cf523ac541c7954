"""The plug-ins that this process has run. Recomputing their trials brings in no code that is new to it."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from pipeline.experiment.record import PLUGIN_SECTIONS, Experiment
from pipeline.plugins import loading
from pipeline.plugins.modules import Library, Source

# By a plug-in's target, options and hash, the modules that it ran with. A store that another process wrote
# may name the same code with other options, and those are as little to be trusted as other code.
_RUN: dict[str, Collection[Source]] = {}


def specs_of(experiment: Experiment) -> dict[str, dict[str, Any]]:
    """Each plug-in's target and options, by its key in `sources` and in that order."""
    config = experiment.config()
    specs = {f"{each}.{name}": spec for each in PLUGIN_SECTIONS for name, spec in config[each].items()}
    specs["channel._target_"] = config["channel"]
    return {key: specs[key] for key in experiment.sources if key in specs}


def note_run(experiment: Experiment, targets: Sequence[Any]) -> None:
    """`targets` are in the order of the experiment's sources."""
    for identity, target in zip(_identities(experiment), targets, strict=True):
        _RUN[identity] = list(loading.texts_of(target).sources.values())


def has_run(experiment: Experiment) -> bool:
    """Whether this process ran all its plug-ins, and importing them would give the same modules."""
    identities = _identities(experiment)
    if len(identities) != len(experiment.targets) or not all(each in _RUN for each in identities):
        return False
    library = Library()
    return all(library.find(source.name) == source for each in identities for source in _RUN[each])


def _identities(experiment: Experiment) -> list[str]:
    return [
        json.dumps([key, spec, experiment.sources[key].get("sha256")], sort_keys=True)
        for key, spec in specs_of(experiment).items()
    ]
