"""A run: config → schedule → chunks → counts → store."""

import importlib
import socket
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from anoncore.arrays import Floats
from pipeline.execution.driver import drive
from pipeline.execution.executors import open_executor
from pipeline.execution.failures import summarise
from pipeline.execution.progress import counted, say
from pipeline.execution.schedule import Schedule
from pipeline.execution.signals import Interrupts
from pipeline.planning.validation import Config
from pipeline.released import named_files
from pipeline.store import growth
from pipeline.store.files import Folder
from pipeline.store.writer import open_writer

if TYPE_CHECKING:
    from distributed import Client


def plan(config: Config, folder: Folder) -> tuple[Schedule, growth.StartingPoint]:
    """The work left, and what the store holds already."""
    experiment = config.experiment
    start = growth.nothing_yet(config) if config.overwrite else growth.starting_point(folder, config)
    if start.damage:
        say(f"Warning: {start.damage}")
    return Schedule(experiment, start.contents.counts, config.chunk_size, start.contents.answers), start


def run_to_store(config: Config, client: "Client | None" = None) -> None:
    """Return once every requested trial is stored. Whatever ends a run early, finished chunks are kept."""
    folder = Folder(config.output)
    if not config.overwrite:
        growth.refuse_early(folder, config)  # A refused run must not even take the lock.
    with Interrupts() as interrupts, open_writer(folder) as writer:

        def save(counts: Floats) -> None:
            named_files.check_unchanged(config.experiment)
            writer.commit(replace(start.contents, counts=counts, answers=schedule.answers))

        schedule, start = plan(config, folder)
        writer.started = start.started
        if shard := config.experiment.shard:
            say(f"Running {shard}: trials {shard.trials.start:,} to {shard.trials[-1]:,}.")
        done, wanted = schedule.progress
        if done:
            say(f"Resuming with {counted(done, wanted, schedule.n_points)}.")
        if schedule.finished:
            if not start.is_saved:
                with interrupts.deferred():
                    save(schedule.counts)
            return
        if start.unrecorded:
            say(
                f"Notice: the store does not record what {', '.join(start.unrecorded)} answered, so only a "
                "change in the code or in a file that it names would have been noticed. It does from now on."
            )
        writer.announce(start.contents)
        owner = f"{socket.gethostname()} {folder.path}" if folder.is_local else folder.location
        with open_executor(config, owner, client) as executor:
            drive(schedule, executor, save, interrupts, meanwhile=partial(_import_report, config))
    if schedule.failures:
        raise summarise(config.experiment.grid, schedule.failures)
    if silent := {each.key for each in config.job.questions} - {each.key for each in schedule.answers}:
        say(
            f"Notice: {', '.join(sorted(silent))} failed on the fixed trials by which a store notices a "
            "changed plug-in. Use a new store if anything that it depends on changes."
        )


def _import_report(config: Config) -> None:
    """Load the report's libraries while the workers compute or compile, and not after them."""
    if not config.report:
        return
    importlib.import_module("pipeline.commands.report")
    if config.figures:
        importlib.import_module("pipeline.figures.automatic")
        importlib.import_module("matplotlib.backends.backend_pdf")  # otherwise loaded by the first PDF
