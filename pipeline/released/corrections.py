"""Which cells hold wrong results if an earlier release computed their trials.

A store does not record what a plug-in precoder does. With the job at hand the plug-in is tried; without
it nothing is imported, and its cells are only suspects.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Booleans
from pipeline.config import shell
from pipeline.config.parameters import PARAMETERS
from pipeline.experiment.job import Job
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import TRIALS
from pipeline.released.conduct import Conduct, observe
from pipeline.store.contents import Contents

# These lists describe the releases that wrote those formats, so they never grow.
_WITHOUT_ALIASES = ("ci", "zf", "mmse", "svd")
_WITH_OWN_COMBINER = ("group", "soft_group", "svd")
_MATCHED_RULES = ("noise_matched", "noise_optimal", "margin_matched")
_DETECTION, _LINK = "the DER", "the link's error rates, margin and sdr, and the DER with decoded symbols"


class Fault(NamedTuple):
    cells: Booleans  # in the shape of the counts
    spoils: str  # which results
    cause: str
    mended_in: int  # the first format whose trials are right
    is_certain: bool = True

    @property
    def spoils_bayes(self) -> bool:
        return self.is_certain and self.spoils == _DETECTION

    def explain(self, experiment: Experiment) -> str:
        verdict = "got" if self.is_certain else "may have got"
        where = experiment.grid.describe_cells(self.cells)
        return f"An earlier release {verdict} {self.spoils} wrong in {where}: {self.cause}."


def faults(contents: Contents, job: Job | None = None) -> list[Fault]:
    """Those of the stored trials, also where a point is now skipped or off the steps of paired keys."""
    experiment, found = contents.experiment, []
    has_trials = contents.counts[..., TRIALS] > 0
    if contents.trials_format < 3:
        found += _mended_in_3(experiment, has_trials, job)
    if contents.trials_format < 4:
        found += _mended_in_4(experiment)
    return [fault._replace(cells=cells) for fault in found if (cells := fault.cells & has_trials).any()]


def _among(experiment: Experiment, parameter: str, *names: str) -> Booleans:
    """Where the parameter names one of these built-ins, and not a plug-in of that name."""
    own = experiment.plugins.get(PARAMETERS[parameter].plugins, ())
    return np.isin(experiment.grid.settings(parameter), [name for name in names if name not in own])


def _mended_in_4(experiment: Experiment) -> list[Fault]:
    among = functools.partial(_among, experiment)
    told = among("combiner", "averaged") & ~among("precoder", *_WITH_OWN_COMBINER)
    cause = "the detector did not use the group, which combiner=averaged gives to the base station"
    return [Fault(experiment.grid.by_cell(told & among("detector", "replay", "genie")), _DETECTION, cause, 4)]


def _mended_in_3(experiment: Experiment, has_trials: Booleans, job: Job | None) -> list[Fault]:
    grid, among = experiment.grid, functools.partial(_among, experiment)
    n_users, size = grid.along("n_users"), grid.along("n_aliases") + 1
    replay = among("detector", "replay")
    whole_groups = among("alias_selection", *_MATCHED_RULES) & (n_users % size == 0) & (n_users > size)
    shuffled = replay & among("masking", "group") & whole_groups
    shared = replay & among("alias_selection", "random", *_MATCHED_RULES)
    estimated = (grid.along("csi_error_tx") > 0) | (grid.along("csi_error_rx") > 0)
    mixed_up = "replay scored users with the signals of others"
    combiner = "the base station's combiner came from the sender's channel estimates, not from its own"
    found = [
        Fault(grid.by_cell(shuffled & among("precoder", *_WITHOUT_ALIASES)), _DETECTION, mixed_up, 3),
        Fault(grid.by_cell(estimated & among("precoder", "svd")), _LINK, combiner, 3),
        Fault(grid.by_cell(estimated & among("precoder", "group")), "margin and sdr", combiner, 3),
    ]

    own = np.isin(grid.along("precoder"), list(experiment.plugins["precoders"]))
    conduct_at = functools.cache(lambda point: observe(job, point) if job else None)

    def if_plugin(where: Booleans, does: Callable[[Conduct], bool], spoils: str, cause: str) -> Fault:
        cells = grid.by_cell(where & own) & has_trials
        for point in np.flatnonzero(cells.any(axis=(1, 2, 3))).tolist():
            if conduct := conduct_at(point):
                cells[point] &= does(conduct)
        return Fault(cells, spoils, cause, 3, is_certain=job is not None)

    swept = [o.plugin for o in grid.options.values() if o.section == "precoders"]
    given = "as" if job else "if"
    return [
        *found,
        if_plugin(
            shuffled,
            lambda conduct: conduct.ignores_aliases,
            _DETECTION,
            f"{given} the plug-in sets uses_aliases = False, {mixed_up}",
        ),
        if_plugin(
            shared | (replay & np.isin(grid.along("precoder"), swept)),
            lambda conduct: conduct.misleads_replay,
            _DETECTION,
            f"{given} the plug-in sets same_for_group = True falsely or is random without saying so, replay "
            "did not rerun what was sent",
        ),
        if_plugin(
            estimated,
            lambda conduct: conduct.returns_combiner,
            _LINK,
            f"{given} the plug-in returns a combiner, {combiner}",
        ),
    ]


def remedy(contents: Contents, found: list[Fault], location: str) -> str:
    """How to mend a store's faults. The command follows a line break."""
    action = "compute those cells again"
    if not all(fault.is_certain for fault in found):
        action = "try the plug-in, compute the wrong cells again"
    if contents.merged_seeds:
        action, location = f"{action} in each part of this merged store, before merging anew,", "PART"
    words = ["resume", location, "rerun_affected=true"]
    if contents.experiment.targets:
        words.append("--import-plugins")
    return f"To {action} and keep the others, run:\n  {shell.join([*shell.PROGRAM, *words])}"
