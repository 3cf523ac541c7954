"""Running from the command line: one job, or those of a multirun, each ending with its table."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from pipeline.commands.guard import showing_plugin_tracebacks
from pipeline.config import arguments, shell
from pipeline.config.compose import compose
from pipeline.errors import ConfigError, PointsFailed
from pipeline.execution.cluster.local import cool_down, warming_up

if TYPE_CHECKING:
    import xarray as xr

    from pipeline.planning.validation import Config


def run(overrides: Sequence[str], config_dir: Path | None, *, multirun: bool, only_print: bool) -> None:
    """Compose the jobs that the arguments describe, and run them or print their configs."""
    jobs = arguments.split_jobs(overrides) if multirun else [list(overrides)]
    folders = config_folders(config_dir)
    composed = [compose(job, folders=folders, job_number=number) for number, job in enumerate(jobs)]
    if only_print:
        print(yaml.safe_dump_all(composed, sort_keys=False, default_flow_style=None), end="")
    else:
        run_composed(composed, [f"Job: {shell.join(job)}" for job in jobs] if len(jobs) > 1 else [""])


def config_folders(config_dir: Path | None) -> list[Path]:
    """The user's folder of configs, if one is given."""
    if config_dir and not config_dir.is_dir():
        raise ConfigError(f"--config-dir {config_dir} is not a folder.")
    return [config_dir] if config_dir else []


def run_composed(composed: Sequence[dict[str, Any]], titles: Sequence[str]) -> None:
    """Check all the jobs, then run one after another. One whose design points fail does not stop the rest."""
    with contextlib.ExitStack() as stack:
        if any(_cluster(job) == "local" and not job.get("dry_run") for job in composed):
            stack.enter_context(warming_up())  # before this process imports its own libraries
        else:
            cool_down()
        if any(_cluster(job) == "serial" for job in composed):
            stack.enter_context(showing_plugin_tracebacks())
        from pipeline.planning.validation import validate

        failures = {}
        for title, job, config in zip(
            titles, composed, _separate(list(map(validate, composed))), strict=True
        ):
            if title:
                print(title, flush=True)
            try:
                _run_one(config, job)
            except PointsFailed as failure:
                failures[title] = failure
        if failures:
            message = "\n".join(f"{title}\n{failure}".lstrip() for title, failure in failures.items())
            raise PointsFailed(message, next(iter(failures.values())).details)


def _cluster(job: dict[str, Any]) -> object:
    """The name of an unchecked job's cluster."""
    return job["cluster"].get("name") if isinstance(job.get("cluster"), dict) else None


def _run_one(config: "Config", composed: dict[str, Any]) -> None:
    from pipeline.commands import api, dry_run

    config = api.settle(config, composed, {})
    if config.dry_run:
        print(dry_run.describe(config))
    else:
        api.run_and_report(config, show=print_ending)


def print_ending(results: "xr.Dataset", report: str | None) -> None:
    from pipeline.results.table import print_summary

    print_summary(results)
    if report:
        print(f"Report: {report}")
    print(f"Store: {results.encoding['source']}", flush=True)


def _separate(configs: "list[Config]") -> "list[Config]":
    """Give jobs that name the same output a store each: x.zarr becomes x-<hash>.zarr, numbered if need be."""
    names = [config.output for config in configs]
    for tags in ([config.experiment.digest() for config in configs], range(len(configs))):
        uses = Counter(names)
        names = [
            f"{name.rstrip('/').removesuffix('.zarr')}-{tag}.zarr" if uses[name] > 1 else name
            for name, tag in zip(names, tags, strict=True)
        ]
    return [dataclasses.replace(config, output=name) for config, name in zip(configs, names, strict=True)]
