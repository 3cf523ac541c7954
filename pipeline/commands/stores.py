"""The commands for existing stores: list, show, resume, export and merge."""

import glob
import json
import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path, PurePosixPath

from pipeline.config import literals, shell
from pipeline.config.parameters import defaults
from pipeline.errors import ConfigError, StoreError
from pipeline.experiment.record import Experiment
from pipeline.results.columns import wrapped
from pipeline.results.command import command_line, model_arguments
from pipeline.results.export import encoder_for
from pipeline.results.reading import load, read, warn, write_merged
from pipeline.results.table import print_summary
from pipeline.store import layout
from pipeline.store.files import Folder
from pipeline.store.root import ROOT
from pipeline.store.status import Status, status
from pipeline.store.writer import rewrite

MAX_VALUES = 4  # of an axis, in a listing


def list_stores(folder: str | None) -> None:
    """Print each store in a folder and its subfolders, the latest last. By default: here, and in runs/."""
    if folder is None:
        places = [*filter(_looks_like_a_store, os.listdir()), *_candidates("runs")]
    elif Folder(folder).is_local and not Folder(folder).path.is_dir():
        raise ConfigError(f"{folder} is not a folder.")
    else:
        places = list(_candidates(folder))
    found = list(filter(None, map(status, sorted(places))))
    for store in sorted(found, key=lambda store: store.updated or datetime.max):
        print(shell.printable(store.location))
        for line in filter(None, (_progress(store), store.experiment and _summary(store.experiment))):
            print(wrapped(f"  {line}", "    "))
    if not found:
        print(f"There are no stores in {folder or 'this folder or in runs/'}.")


def show(location: str) -> None:
    """Print a store's progress, settings, notices, command and table."""
    (_, results), found = read(location, quiet=True), status(location)
    config = json.loads(results.attrs["config"])
    print(f"Store: {shell.printable(results.encoding['source'])}")
    if found:
        print(wrapped(f"  {_progress(found)}", "    "))
    print("Settings:")
    for key, value in config.items():
        inner = (
            {f"{key}.{name}": item for name, item in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
        for name, item in inner.items():
            if item is not None:
                print(wrapped(f"  {name} = {item}", "    "))
    for notice in json.loads(results.attrs.get("notices", "[]")):
        print(wrapped(notice, "  "))
    if seeds := results.attrs.get("merged_seeds"):
        print(wrapped(f"Merged from seeds {seeds}. Fill in each one's SEED and TRIALS below."))
    print(f"Command:\n  {shell.printable(command_line(results))}")
    print_summary(results, whole=True)


def resume(location: str, overrides: Sequence[str], config_dir: Path | None, import_plugins: bool) -> None:
    """Run a store's own config, changed by the overrides, into that store.

    A store merged from several seeds has no config to run, and can only be repaired.
    """
    from pipeline.commands import jobs
    from pipeline.config.compose import compose

    found = layout.find(Folder(location))
    experiment = found.contents.experiment
    if found.contents.merged_seeds:
        if found.tidy:
            raise StoreError(f"{location} is merged, and cannot grow. Resume its parts and merge them again.")
        if overrides:
            raise StoreError(f"{location} is merged, and cannot grow. To repair it, resume it with no keys.")
        rewrite(Folder(location))
        print(f"Repaired: {shell.printable(location)}")
        return
    if (targets := experiment.targets) and not import_plugins:
        raise ConfigError(
            f"This store's trials ran {shell.printable(', '.join(targets))}. "
            "Add --import-plugins if you trust that code."
        )
    stored = experiment.config() | {"name": experiment.name or "experiment", "output": location}
    jobs.run_composed([compose(overrides, folders=jobs.config_folders(config_dir), stored=stored)], [""])


def export(location: str, file: str) -> None:
    """Write a store's dataset, or a bundle that reruns it. The file is replaced whole or not at all."""
    encode = None if file.lower().endswith(".zip") else encoder_for(file)
    parent, name = os.path.split(file)
    folder = Folder(parent or ".")
    if folder.is_local and (folder.path / name).is_dir():
        raise ConfigError(f"{file} is a folder. Give the exported file another name.")
    if encode:
        content = encode(load(location))
    else:
        from pipeline.commands.bundle import bundle_of

        bundle = bundle_of(location)
        content = bundle.archive()
        warn(bundle.gaps)
    with folder.explained(f"write {name} in"):
        folder.write({name: content})
    print(f"Exported: {file}")


def merge(output: str, parts: Sequence[str], *, report: bool, figures: bool, csv: bool) -> None:
    """Join stores, and end as a run does. Patterns are expanded here, since Windows' shells do not."""
    from pipeline.commands.jobs import print_ending
    from pipeline.commands.report import report_on

    found = ([part] if os.path.exists(part) else sorted(glob.glob(part)) or [part] for part in parts)
    write_merged([store for stores in found for store in stores], output)
    _, results = read(output, quiet=True)
    print_ending(results, report_on(results, figures=figures, csv=csv) if report else None)


def _candidates(location: str) -> Iterator[str]:
    """The folders at and below a location that may be stores."""
    folder = Folder(location)
    if not folder.is_local:
        with folder.explained("list"):
            names = [PurePosixPath(name) for name in folder.names()]
        groups = {name.parent for name in names if name.name == ROOT}
        outermost = (group for group in groups if groups.isdisjoint(group.parents))
        yield from (f"{folder.location}/{group}".removesuffix("/.") for group in outermost)
        return
    for parent, children, _ in os.walk(folder.location):
        if _looks_like_a_store(parent):
            children.clear()
            yield parent
        children[:] = [child for child in children if not child.startswith(".")]


def _looks_like_a_store(path: str) -> bool:
    return path.endswith(".zarr") or os.path.isfile(os.path.join(path, ROOT))


def _progress(store: Status) -> str:
    if store.experiment is None:
        return store.problem or ("starting" if store.live else "no results yet")
    state = (
        "running" if store.live else "merged" if store.merged else "finished" if store.finished else "stopped"
    )
    if not store.finished:
        state += f" at {100 * store.trials_done // store.trials_wanted} % of {store.trials_wanted:,} trials"
    moments = {"started": store.started, "saved": store.updated}
    times = [f"{what} {when:%Y-%m-%d %H:%M}" for what, when in moments.items() if when]
    return "; ".join(filter(None, [state, *times, store.problem]))


def _summary(experiment: Experiment) -> str:
    """The name, and what differs from the defaults."""
    config = experiment.config()
    usual, changed = defaults(), []
    for name, value in config["params"].items():
        if isinstance(value, list):
            items = value if len(value) <= MAX_VALUES else [value[0], value[1], "...", value[-1]]
            changed.append(f"{name}=[{','.join(map(str, items))}]")
        elif value != usual[name]:
            changed.append(f"{name}={value}")
    others = [word for word in model_arguments(config) if not word.startswith("params.")]
    keys = {key: config[key] for key in ("trials", "seed", "paired", "impossible", "shard") if key in config}
    rest = [word for key, value in keys.items() for word in literals.overrides(key, value)]
    if experiment.solver != "fast":
        rest.append(f"solver={experiment.solver}")
    return f"{experiment.name or 'experiment'}: {' '.join([*changed, *others, *rest])}"
