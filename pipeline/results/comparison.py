"""A paired test between two points of a store."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from anoncore.arrays import Floats
from anoncore.statistics import paired
from pipeline.errors import ConfigError, StoreError
from pipeline.experiment.job import Job
from pipeline.experiment.outcomes import BY_NAME, Coverage, Kind, Outcome, Scope
from pipeline.experiment.tally import TRIALS, Tally
from pipeline.results.per_trial import chances, choose_cell, in_scope, narrowed, recompute
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import completed, rebuild
from pipeline.store.layout import Contents

ROUNDING = 1e-12  # A smaller relative difference between two trials is none.
AGREEMENT = 1e-6  # of recomputed and stored sums of real numbers, which other machines round otherwise
WITNESS = BY_NAME["margin"]  # Other trials may give the same count by chance, but not the same real sum.


def compare(
    store: Location,
    variable: str,
    first: Mapping[str, Any],
    second: Mapping[str, Any],
    /,
    *,
    trials: int | Mapping[int, int] | None = None,
    seed: int | None = None,
    import_plugins: bool = False,
    channel_path: Location | None = None,
    **shared: Any,
) -> xr.Dataset:
    """Test whether a variable differs between two points of a store, trial by trial.

    `shared` holds for both points; axes on which the variable does not depend need no value. The result has
    `difference` (first minus second), its 95 % limits `low` and `high`, the two-sided `p_value`, and the
    means `first` and `second` over the `n_trials` that both points have.

    The trials are recomputed, and must give the stored sums. A merged store's are taken to be equally many
    from each seed; `seed` keeps those of one. `trials` sets the number instead, for every seed or as
    {seed: number}. `import_plugins` and `channel_path` are as in `replay_trial`.

    >>> import pipeline
    >>> quick = {"trials": 16, "cluster": "serial", "figures": False}
    >>> _ = pipeline.run("params.snr_db=[0,20]", output="two.zarr", **quick)
    >>> found = pipeline.compare("two.zarr", "ser", {"snr_db": 0}, {"snr_db": 20})
    >>> bool(found["low"] > 0), bool(found["p_value"] < 0.05)
    (True, True)
    """
    contents, _ = read(store)
    outcome = _outcome(contents, variable)
    if not isinstance(first, Mapping) or not isinstance(second, Mapping):
        raise ConfigError('Give each point as a dictionary, such as {"epsilon": 1e-3}.')
    for name in shared.keys() & (first.keys() | second.keys()):
        raise ConfigError(f"{name} is given both for one point and for both. Keep one of the two.")
    job = rebuild(contents, contents.seeds[0] if seed is None else seed, import_plugins, channel_path)
    cells = [_Cell.at(contents, job, outcome, shared | dict(point)) for point in (first, second)]
    ones, others = (cell.values(_shares(contents, cell.n_trials, trials)) for cell in cells)
    seeds = [each for each in ones if seed in (None, each)]
    common = {each: min(len(ones[each]), len(others[each])) for each in seeds}
    if sum(common.values()) < 2:
        raise ConfigError("A comparison needs at least two trials that both points have. Run more.")
    one, other = (np.concatenate([side[each][: common[each]] for each in seeds]) for side in (ones, others))

    found = _test(outcome, one, other)._asdict()
    found |= {"first": one.mean(), "second": other.mean(), "n_trials": len(one)}
    return xr.Dataset(found, attrs={"variable": variable, "units": outcome.units, "seeds": seeds})


@dataclass(frozen=True)
class _Cell:
    """One of the two points that are compared."""

    job: Job  # narrowed to it
    outcome: Outcome
    counts: Floats  # (fields,), as stored
    tally: Tally  # of those

    @classmethod
    def at(cls, contents: Contents, job: Job, outcome: Outcome, point: Mapping[str, Any]) -> "_Cell":
        """Return the cell at a point. Where the point leaves a choice, take the cell with the most trials."""
        stored, grid = contents.experiment, contents.experiment.grid
        point = completed(stored, point)
        matter = (*grid.design_axes, *stored.inner_axes(outcome.depends))
        choose_cell(stored, job, point, optional=[name for name in grid.axes if name not in matter])
        axes = {name: [point[name]] if name in point else axis for name, axis in grid.axes.items()}
        indices = [[grid.axes[name].index(value) for value in axis] for name, axis in axes.items()]
        counts = contents.counts.reshape(*grid.sizes, -1)[np.ix_(*indices)]
        fullest = np.unravel_index(stored.tally.trials(counts, outcome).argmax(), counts.shape[:-1])
        cell = {
            name: axis[among[at]]
            for (name, axis), among, at in zip(grid.axes.items(), indices, fullest, strict=True)
        }
        if not in_scope(contents, outcome, cell, [cell["detector"]]).item():
            raise ConfigError(f"{outcome.name} is NaN at {dict(point)}: {_OUT_OF_SCOPE[outcome.scope]}")
        return cls(narrowed(job, cell, [cell["detector"]]), outcome, counts[fullest], stored.tally)

    @property
    def n_trials(self) -> int:
        if self.outcome.coverage is Coverage.CATCHING_UP:
            return int(self.tally.trials(self.counts, self.outcome))
        return int(self.counts[TRIALS])

    def values(self, shares: Mapping[int, int]) -> dict[int, Floats]:
        """Return by seed the outcome of so many of that seed's first trials."""
        if not all(shares.values()):
            raise ConfigError(f"One of the points has no trials of {self.outcome.name} yet.")
        start = self.job.first_trial
        summed = {
            seed: recompute(dataclasses.replace(self.job, seed=seed), range(start, start + n))
            for seed, n in shares.items()
        }
        for outcome in (self.outcome, WITNESS):
            values = np.concatenate([each[outcome.summed] for each in summed.values()])
            if len(values) == self.tally.trials(self.counts, outcome):
                self._verify(outcome, values, is_merged=len(shares) > 1)
        size = chances(self.job, self.outcome.kind)
        return {seed: each[self.outcome.summed][:, 0] / size for seed, each in summed.items()}

    def _verify(self, outcome: Outcome, values: Floats, *, is_merged: bool) -> None:
        stored = float(self.tally.sums(self.counts, outcome)[0])
        is_count = outcome.kind not in (Kind.MEAN, Kind.PROBABILITY)
        allowed = 0 if is_count else AGREEMENT * (1 + np.abs(values).sum())
        if abs(values.sum() - stored) > allowed:
            cause = _UNEQUAL if is_merged else "Other code, or other versions of its libraries, wrote it."
            raise StoreError(
                f"The recomputed trials are not the store's: their {outcome.summed} add up to "
                f"{values.sum():.8g}, not {stored:.8g}. {cause}"
            )


_OUT_OF_SCOPE = {
    Scope.BAYES: "the detector is not the Bayes rule there. Compare der instead.",
    Scope.CODED: "the link has no code there.",
    Scope.ONE_SENDER: "it assumes one sender, and under pads all members send.",
}
_UNEQUAL = (
    "A merged store does not record how many trials each seed gave. If they differ, pass "
    "trials={seed: number, ...}."
)


def _outcome(contents: Contents, variable: str) -> Outcome:
    known = {each.name: each for each in contents.experiment.outcomes if each.kind is not Kind.TOTAL}
    if variable not in known:
        raise ConfigError(f"{variable!r} is no outcome of a trial. Choose from: {', '.join(known)}.")
    return known[variable]


def _shares(contents: Contents, n_stored: int, trials: int | Mapping[int, int] | None) -> dict[int, int]:
    """Decide how many trials to take from each seed."""
    if trials is None:
        trials, rest = divmod(n_stored, len(contents.seeds))
        if rest:
            raise StoreError(_UNEQUAL)
        return dict.fromkeys(contents.seeds, trials)
    shares = dict(trials) if isinstance(trials, Mapping) else dict.fromkeys(contents.seeds, trials)
    if shares.keys() != set(contents.seeds) or not all(
        isinstance(n, int | np.integer) and n > 0 for n in shares.values()
    ):
        raise ConfigError(f"trials must be a whole number from 1, or one for each of {list(contents.seeds)}.")
    return shares


def _test(outcome: Outcome, one: Floats, other: Floats) -> paired.Difference:
    differences = np.where(np.isclose(one, other, rtol=ROUNDING, atol=0), 0, one - other)
    if outcome.kind is Kind.PROBABILITY:
        return paired.of_probabilities(differences)
    if outcome.kind not in (Kind.RATE, Kind.MEAN):
        return paired.of_clustered(differences)
    is_event = np.isin([one, other], (0, 1)).all()  # as a user's metric may be, too
    return paired.of_events(differences) if is_event else paired.of_means(differences)
