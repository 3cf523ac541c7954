"""A store with what it takes to run it again, as one ZIP archive. None of the store's code is run."""

import hashlib
import io
import json
import os
import re
import textwrap
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from pipeline.config import literals, shell, sweep_file
from pipeline.errors import StoreError
from pipeline.plugins import passed, trust
from pipeline.plugins.blame import PROJECT, is_installed
from pipeline.plugins.modules import Source
from pipeline.plugins.recovery import recover
from pipeline.released import changes, corrections
from pipeline.results.reading import read
from pipeline.store import lock
from pipeline.store.contents import Contents
from pipeline.store.files import PARTIAL, Folder

STORE, SWEEP, REQUIREMENTS, README = "results.zarr", "sweep.yaml", "requirements.txt", "README.txt"
MAX_DATA_BYTES = 10 * 10**6  # of a data file, so that a bundle can still be mailed
_OURS = "anonymous-precoding"  # It is in no package index, where pip might find a stranger's of that name.
_VERSION = re.compile(r"[A-Za-z0-9][\w.+!-]*", re.ASCII)  # Other text could be an option for pip.
_WIDTH = 100


@dataclass
class Bundle:
    files: dict[str, bytes] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)  # what is left out, or may not be as it ran

    def archive(self) -> bytes:
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in sorted(self.files.items()):
                archive.writestr(name, content)
        return stream.getvalue()

    def add(self, name: str, content: bytes) -> bool:
        """Unless the name leads out of the bundle, or is taken by something else."""
        path = PurePosixPath(name)
        leads_out = path.is_absolute() or ".." in path.parts or re.search(r"^~|[\\:]", name)
        if leads_out or path.parts[0] in (STORE, SWEEP, REQUIREMENTS, README):
            return False
        return self.files.setdefault(str(path), content) == content


def bundle_of(location: str) -> Bundle:
    contents, results = read(location)
    experiment, bundle = contents.experiment, Bundle(_files_of(Folder(location)))
    config: dict[str, Any] = experiment.config() | {"name": experiment.name or "experiment"}
    for key, spec in trust.specs_of(experiment).items():
        source, label = experiment.sources[key], key.removesuffix("._target_")
        modules = _add_code(bundle, label, str(spec["_target_"]), source)
        for name, digest in changes.inputs(source).items():
            _add_plugins_file(bundle, label, name, digest, modules)
    if "channel.path" in experiment.sources:
        path = _add_channels(bundle, config["channel"]["path"], experiment.sources["channel.path"])
        config["channel"]["path"] = path
    if not experiment.shard:  # The last run may have asked for fewer trials than are stored.
        config["trials"] = max(config["trials"], int(results["n_trials"].max()))
    bundle.gaps += _unlike_a_rerun(contents, results, config["trials"])
    bundle.gaps += [
        f"A rerun corrects this: {fault.explain(experiment)}" for fault in corrections.faults(contents)
    ]
    versions = json.loads(results.attrs.get("versions", "{}"))
    bundle.gaps = list(dict.fromkeys(map(shell.printable, bundle.gaps)))
    texts = {
        SWEEP: sweep_file.written(literals.uninterpolated(config)),
        REQUIREMENTS: _requirements(versions),
        README: _readme(contents, config, versions, bundle.gaps),
    }
    bundle.files |= {name: text.encode() for name, text in texts.items()}
    return bundle


def _files_of(folder: Folder) -> dict[str, bytes]:
    """Byte for byte, so that the store keeps its format and its record of versions."""
    if lock.is_held(folder):
        raise StoreError(f"A run is writing {folder.location}. Export it when that has ended.")
    with folder.explained("read"):
        names = [n for n in folder.names() if n not in (lock.LOCK, lock.LEASE) and not n.endswith(PARTIAL)]
        if folder.is_local:  # A link may lead to any file of this machine.
            names = [n for n in names if (folder.path / n).is_file() and not (folder.path / n).is_symlink()]
        return {f"{STORE}/{name}": data for name, data in folder.read_all(names).items() if data is not None}


def _add_code(bundle: Bundle, label: str, target: str, recorded: Mapping[str, Any]) -> list[Source]:
    """Return the plug-in's modules, as far as they were found."""
    about = f"the code of {label} ({target})"
    if target.partition(".")[0] in PROJECT:
        return []
    if target.startswith(("__main__.", passed.PREFIX)):
        bundle.gaps.append(
            f"Left out: {about}. A script or notebook defined or made it, and the store holds only its hash. "
            "Send that script too, or define the plug-in at the top level of a module and run it again."
        )
        return []
    found = recover(target, recorded)
    if found is None:
        bundle.gaps.append(
            f"Left out: {about}. No modules here have the hash of those that ran. If they were edited, "
            "restore them; if they are elsewhere, export from the folder of the run."
        )
        return []
    for source in (*found.hashed, *found.others):
        name = _place(source)
        if is_installed(source.path):
            bundle.gaps.append(f"Left out: {about}. Install the package that has {target.partition('.')[0]}.")
        elif not bundle.add(name, source.text):
            bundle.gaps.append(f"Left out: {name}, which {label} imports. Another file has its name.")
        elif source in found.others and source.text.strip():
            bundle.gaps.append(f"Not checked: {name} is packed as it is now. The store has no hash of it.")
    if found.lacks_values:
        bundle.gaps.append(
            f"Left out: values that {label} took from outside its modules, such as the environment. Set them "
            f"as they were; resuming {STORE} is refused unless they are."
        )
    return found.hashed


def _place(source: Source) -> str:
    return source.name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py")


def _add_plugins_file(bundle: Bundle, label: str, name: str, digest: str, modules: Iterable[Source]) -> None:
    """A run looks for it in the working directory, and then beside the plug-in's modules."""
    places = {Path(os.path.expanduser(name)): name}
    for source in modules:
        places.setdefault(source.path.parent / name, str(PurePosixPath(_place(source)).parent / name))
    path = next(filter(os.path.isfile, places), next(iter(places)))
    content, obstacle = _data(path, digest)
    if obstacle or not bundle.add(places[path], content):
        obstacle = obstacle or "It has no place of its own within the bundle's folder"
        bundle.gaps.append(f"Left out: {name}, which {label} reads. {obstacle}. Its SHA-256 is {digest}.")


def _add_channels(bundle: Bundle, path: str, recorded: Mapping[str, Any]) -> str:
    """Return the path for the rerun. It is no part of the experiment, so the file may move."""
    if (n_files := recorded.get("n_files", 1)) > 1:
        bundle.gaps.append(f"Left out: the {n_files} channel files {path}. Set channel.path to your copies.")
        return path
    content, obstacle = _data(Path(os.path.expanduser(path)), recorded["sha256"])
    for name in () if obstacle else (path, f"channels/{Path(path).name}"):
        if bundle.add(name, content):
            return name
    bundle.gaps.append(
        f"Left out: the channel file {path}. {obstacle or 'Its name is not portable'}. Set channel.path to "
        f"your copy, whose SHA-256 is {recorded['sha256']}."
    )
    return path


def _data(path: Path, digest: str) -> tuple[bytes, str]:
    """A file's content, or why it cannot be packed."""
    if not os.path.isfile(path):
        return b"", "It was not found"
    if (size := path.stat().st_size) > MAX_DATA_BYTES:
        return b"", f"It has {size / 1e6:,.1f} MB, and the limit is {MAX_DATA_BYTES / 1e6:g} MB"
    try:
        content = path.read_bytes()
    except OSError as error:
        return b"", f"It cannot be read ({error.strerror})"
    return (
        (content, "")
        if hashlib.sha256(content).hexdigest() == digest
        else (b"", "It has changed since the run")
    )


def _unlike_a_rerun(contents: Contents, results: xr.Dataset, trials: int) -> list[str]:
    """Why the sweep file may not give the stored counts."""
    if contents.merged_seeds:
        return [
            "Left out: each seed's number of trials, which a merged store does not record. Fill in TRIALS."
        ]
    experiment = contents.experiment
    wanted = experiment.trials if experiment.shard else trials
    is_complete = (results["n_trials"] == wanted) | results["stop_reason"].isin(["precision", "skipped"])
    if not np.all(is_complete):
        return [f"Some cells hold fewer than the {wanted:,} trials of a rerun, so their counts will differ."]
    if experiment.stop.active:
        return ["If this store held trials before it followed its stop rule, a rerun may stop after fewer."]
    return []


def _requirements(versions: Mapping[str, Any]) -> str:
    return "".join(
        f"{name}=={version}\n"
        for name, version in versions.items()
        if name not in ("python", _OURS) and _VERSION.fullmatch(name) and _VERSION.fullmatch(str(version))
    )


def _readme(
    contents: Contents, config: Mapping[str, Any], versions: Mapping[str, Any], gaps: list[str]
) -> str:
    def command(*words: str) -> str:
        return "    " + shell.printable(shell.join([*shell.PROGRAM, *words]))

    rerun = f"+sweep={SWEEP}"
    if seeds := contents.merged_seeds:
        parts = {seed: f"rerun-{seed}.zarr" for seed in seeds}
        commands = [
            command(rerun, f"seed={seed}", "trials=TRIALS", f"output={parts[seed]}") for seed in seeds
        ]
        commands.append(command("merge", "rerun.zarr", *parts.values()))
    else:
        commands = [command(rerun, "output=rerun.zarr")]
    python, ours = (shell.printable(versions.get(name, "unknown")) for name in ("python", _OURS))
    lines = [
        f"The experiment {shell.printable(config['name'])}. Run these commands in the folder of this file.",
        "",
        f"Install {_OURS} ({ours}) under Python {python}, then the versions that last wrote the store.",
        "Other packages that plug-ins import are not recorded.",
        "",
        f"    python -m pip install -r {REQUIREMENTS}",
        "",
        "Show the results. This runs none of the plug-ins.",
        "",
        command("show", STORE),
        "",
        f"Compute them again. This runs the code that {SWEEP} names, so read that first.",
        "",
        *commands,
        command("show", "rerun.zarr"),
        "",
        *(textwrap.fill(gap, _WIDTH, break_long_words=False, break_on_hyphens=False) + "\n" for gap in gaps),
    ]
    return "\n".join(lines) + ("" if gaps else "\nNothing that the store names is left out.\n")
