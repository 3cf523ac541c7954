"""What a run would cost, from a few trials in this process. Nothing is written."""

from pipeline.commands.preflight import preflight
from pipeline.commands.runner import plan
from pipeline.config.cluster import expected_workers
from pipeline.execution.cost import estimate
from pipeline.execution.progress import duration
from pipeline.planning.validation import Config
from pipeline.store.files import Folder


def describe(config: Config) -> str:
    preflight(config)
    grid, (schedule, _) = config.experiment.grid, plan(config, Folder(config.output))
    cost, workers = estimate(config.job, schedule.remaining()), expected_workers(config.cluster)
    replays = config.job.uplink_without_channel(grid.point(grid.points[0])).replays
    stops = config.experiment.stop.active
    solves = f"Solves: {_at_most(stops or replays)}{cost.most_slots:,} slots still to design"
    if replays:
        solves += " (replay rules most of its share out at a high SNR)"
    time = f"{_at_most(stops or cost.is_bound)}{duration(cost.seconds)} on one core like this one"
    if workers > 1:
        time += f", {duration(cost.seconds / workers)} on {workers} workers"
    return "\n".join(
        [
            "Grid:",
            *(f"  {grid.key(name)} = {grid.as_typed(name)}" for name in grid.axes),
            f"{len(grid.points):,} design points, {grid.wanted.sum():,} cells, "
            f"{_at_most(stops)}{config.experiment.trials:,} trials each"
            + (f", as {config.experiment.shard}" if config.experiment.shard else ""),
            solves,
            f"Estimated time: {time}, plus start-up",
            f"Store: {config.output} (not written)",
        ]
    )


def _at_most(is_bound: bool) -> str:
    return "at most " if is_bound else ""
