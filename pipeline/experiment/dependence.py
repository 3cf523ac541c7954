"""What the stages' declarations imply for a grid: which axes an outcome has, and where a detector is exact.

A store must open without its plug-ins, so each has a stand-in that declares what was recorded of it.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

import anoncore
from anoncore.arrays import Booleans
from anoncore.sweeps import Dependence, SweptUplink, is_bayes
from pipeline.config.parameters import PARAMETERS, Stage, names_at
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Depends

Sources = Mapping[str, Mapping[str, Any]]  # by config key, what a store records of a plug-in


class _StandIn:
    def __init__(self, source: Mapping[str, Any]) -> None:
        recorded = {name: source.get(name, False) for name in ("uses_noise", "uses_rng", "own_combiner")}
        self.traits = anoncore.Traits(**recorded)
        self.uses_noise, self.sender_only = recorded["uses_noise"], source.get("sender_only", False)
        self.all_levels = source.get("all_levels", False)


def link_with(sources: Sources, **settings: Any) -> SweptUplink:
    """A link that can be asked about, but not run. Any other parameter has its default."""
    stand_ins = {
        name: _StandIn(sources[key])
        for name, value in settings.items()
        if (key := f"{PARAMETERS[name].plugins}.{value}") in sources
    }
    sections = {key: key.partition(".") for key in sources}
    impairments = {
        name: _StandIn(sources[key]) for key, (its, _, name) in sections.items() if its == "impairments"
    }
    return SweptUplink(settings | stand_ins | {"impairments": impairments})


def of_grid(grid: Grid, sources: Sources) -> Dependence:
    """That of any of its links. Each stage is tried alone, and a number switches its stage on by its size."""
    links = [link_with(sources)]
    for name in (*names_at(Stage.SCHEME), "n_subcarriers"):
        values = grid.values(name) if PARAMETERS[name].choices else [max(grid.values(name))]
        links += [
            link_with(sources, **{name: value}) for value in values if value != PARAMETERS[name].default
        ]
    return functools.reduce(Dependence.union, (link.scheme.dependence for link in links))


def inner_axes(grid: Grid, dependence: Dependence, depends: Depends) -> tuple[str, ...]:
    """The axes after the design point's along which an outcome may vary."""
    with_snr, with_spread = {
        Depends.SIGNAL: dependence.emission,
        Depends.OWN_NOISE: dependence.reception,
        Depends.DESIGNS: dependence.any_design,
    }.get(depends, (True, True))
    axes = []
    if with_snr:
        axes.append("snr_db")
    if with_spread:
        axes.append("noise_spread_db")
    if depends in (Depends.RECEIVER, Depends.DESIGNS):
        axes += grid.receiver_axes
    return tuple(axes)


def exact_cells(grid: Grid, sources: Sources) -> Booleans:
    """Where the detector is the Bayes rule for what it knows, in the shape of `grid.sizes`."""
    precoders = grid.along("precoder")
    uses_rng = [
        link_with(sources, precoder=name).scheme.traits.uses_rng for name in precoders.ravel().tolist()
    ]
    is_genie = (grid.along("detector") == "genie") & ("detectors.genie" not in sources)
    settings = {name: grid.settings(name) for name in PARAMETERS}
    exact = is_bayes(
        settings,
        randomised=np.reshape(uses_rng, precoders.shape),
        is_genie=is_genie,
        gives_sounded=sources.get("channel._target_", {}).get("gives_sounded", False),
    )
    return np.broadcast_to(exact & (is_genie | (grid.along("detector") == "replay")), grid.sizes).copy()
