"""The command line: which command is meant, and with which arguments.

Each command imports its libraries only when it runs, so that help and refusals come quickly.
"""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from pipeline.commands import mistakes
from pipeline.commands.guard import guarded
from pipeline.config import shell
from pipeline.execution.cluster.local import warming_up

_RUN = """\
Run an anonymous-precoding experiment into a Zarr store. The same command resumes it.

  {program} +sweep=noise_heterogeneity
  {program} "params.snr_db=[10,20]" params.epsilon=1e-3 trials=5000 output=runs/mine.zarr
  {program} +sweep=my_sweep.yaml "params.snr_db={{start:0,stop:30,step:2}}" dry_run=true

Commands for stores, each with its own --help:
"""
_COMMANDS = {
    "list": ("[FOLDER]", "what each store is, when it ran and how far it is"),
    "show": ("STORE", "a store's settings, its command and its table"),
    "resume": ("STORE [key=value ...]", "continue or grow a store from its own config"),
    "export": ("STORE FILE", "write the results as .mat, .nc or .csv, or a .zip that reruns"),
    "merge": ("OUT IN [IN ...]", "join shards, or runs with different seeds"),
}


def main(arguments: Sequence[str] | None = None, program: Sequence[str] = shell.PROGRAM) -> int:
    """Carry out a command line, and return the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    return guarded(lambda: _dispatch(words, " ".join(program)), [*program, *words])


def _dispatch(words: list[str], program: str) -> None:
    command = words[0] if words and words[0] in _COMMANDS else None
    parser = _store_parser(program, command) if command else _run_parser(program)
    if command:
        words = words[1:]
    options, unknown = parser.parse_known_intermixed_args(words)
    if command in (None, "resume") and not getattr(options, "help", False):
        mistakes.refuse(words, unknown, options.overrides, _COMMANDS)
    elif command and unknown:
        parser.error(f"unrecognized arguments: {shell.join(unknown)}")

    if command:
        _on_stores(command, options)
    elif options.help:
        from pipeline.commands.help import reference

        print(parser.format_help() + reference())
    else:
        _run(options)


def _run(options: argparse.Namespace) -> None:
    """Local workers are the default, so their libraries start to load before the config is even read."""
    may_need_none = options.cfg or any(
        word.startswith(("cluster=", "dry_run=")) for word in options.overrides
    )
    with contextlib.nullcontext() if may_need_none else warming_up():
        from pipeline.commands import jobs

        jobs.run(
            options.overrides, options.config_dir, multirun=options.multirun, only_print=bool(options.cfg)
        )


def _on_stores(command: str, options: argparse.Namespace) -> None:
    from pipeline.commands import stores

    if command == "list":
        stores.list_stores(options.folder)
    elif command == "show":
        stores.show(options.store)
    elif command == "merge":
        stores.merge(
            options.output,
            options.parts,
            report=not options.no_report,
            figures=not options.no_figures,
            csv=not options.no_csv,
        )
    elif command == "export":
        stores.export(options.store, options.file)
    else:
        stores.resume(options.store, options.overrides, options.config_dir, options.import_plugins)


def _run_parser(program: str) -> argparse.ArgumentParser:
    commands = [f"  {f'{name} {usage}':<32}{meaning}" for name, (usage, meaning) in _COMMANDS.items()]
    parser = argparse.ArgumentParser(
        program,
        description=_RUN.format(program=program) + "\n".join(commands),
        formatter_class=argparse.RawTextHelpFormatter,
        add_help=False,
    )
    parser.add_argument("-h", "--help", action="store_true", help="show this help")
    parser.add_argument("-m", "--multirun", action="store_true", help="one job and store for each of key=a,b")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the composed config and stop")
    _add_settings(parser)
    return parser


def _store_parser(program: str, command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"{program} {command}", description=_COMMANDS[command][1])
    if command == "list":
        parser.add_argument("folder", nargs="?", metavar="FOLDER", help="by default, here and in runs/")
        return parser
    if command == "merge":
        parser.add_argument("output", metavar="OUT", help="the new store")
        parser.add_argument(
            "parts", nargs="+", metavar="IN", help="stores, or patterns such as runs/a-*.zarr"
        )
        parser.add_argument("--no-report", action="store_true", help="write the store alone")
        parser.add_argument("--no-figures", action="store_true", help="leave them out of the report")
        parser.add_argument("--no-csv", action="store_true", help="leave it out of the report")
        return parser
    parser.add_argument("store", metavar="STORE")
    if command == "export":
        parser.add_argument("file", metavar="FILE")
    elif command == "resume":
        _add_settings(parser)
        parser.add_argument("--import-plugins", action="store_true", help="run the code that the store names")
    return parser


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", default=[], metavar="key=value")
    parser.add_argument(
        "-cd", "--config-dir", type=Path, help="a folder with your own sweep/, channel/ or cluster/"
    )
