"""Saving, so that a kill at any moment leaves a whole store."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from pipeline.store import layout, lock, snapshot
from pipeline.store.contents import Contents
from pipeline.store.files import Folder
from pipeline.store.packing import pack
from pipeline.store.root import ROOT, Root, read_root
from pipeline.store.snapshot import Snapshot


class Writer:
    def __init__(self, folder: Folder, confirm: Callable[[], None]) -> None:
        self._folder, self._confirm = folder, confirm
        root = read_root(folder)
        self.is_empty = not layout.is_store(folder)  # and so far nothing was committed
        self.started: float | None = None  # when the stored trials began, if they are kept
        with folder.explained("read"):
            saves: Sequence[Root | Snapshot] = [root] if root else layout.snapshots(folder)
        self._generation = saves[0].generation if saves else 0
        self._nodes = set(root.nodes if root else ())
        self._written: dict[str, str] = {}  # the checksums of the files that this writer has made

    def announce(self, contents: Contents) -> None:
        """In an empty place, record what is about to be computed, so that it can be listed and resumed."""
        if self.is_empty:
            self._write(self._snapshot(contents, 0, {}).files(pack(contents.counts)))

    def commit(self, contents: Contents) -> None:
        """Write the new save beside the current one, then switch to it by replacing the root."""
        from pipeline.store import zarr_files  # xarray is slow to import, and a run starts without it

        generation, packed = self._generation + 1, pack(contents.counts)
        files = zarr_files.encode(contents, contents.attributes(generation), packed)
        checksums = {name: str(snapshot.checksum(data)) for name, data in files.items()}
        changed = {name: data for name, data in files.items() if self._written.get(name) != checksums[name]}
        self._written = {name: checksum for name, checksum in self._written.items() if name not in changed}
        root = {ROOT: changed.pop(ROOT)}
        descriptions = {name: changed.pop(name) for name in list(changed) if name.endswith(ROOT)}
        self._write(self._snapshot(contents, generation, checksums).files(packed))
        self.is_empty = False
        for batch in (changed, descriptions, root):
            self._write(batch)
        self._generation = generation
        self._written |= checksums
        self._remove_all_but({name.rpartition("/")[0] for name in files})

    def _snapshot(self, contents: Contents, generation: int, checksums: dict[str, str]) -> Snapshot:
        self.started = self.started or time.time()
        return Snapshot(contents, contents.attributes(generation), checksums, self.started, time.time())

    def _write(self, files: dict[str, bytes]) -> None:
        with self._folder.explained("write"):
            self._confirm()
            self._folder.write(files)

    def _remove_all_but(self, nodes: set[str]) -> None:
        """An overwritten experiment may have had other coordinates and metrics."""
        obsolete, self._nodes = self._nodes - nodes, nodes
        with self._folder.explained("write"):
            for name in list(self._folder.names()) if obsolete else []:
                if name.split("/")[0] in obsolete:
                    self._folder.remove(name)


@contextlib.contextmanager
def open_writer(folder: Folder) -> Iterator[Writer]:
    """Hold the store. If the place was empty and nothing is committed, it is left as it was."""
    layout.is_store(folder)  # Refuse a stranger's folder before putting a lock in it.
    missing = (
        [path for path in (folder.path, *folder.path.parents) if not path.exists()] if folder.is_local else []
    )
    writer = None
    try:
        with lock.exclusive(folder) as confirm:
            writer = Writer(folder, confirm)
            try:
                yield writer
            finally:
                if writer.is_empty:
                    _withdraw(folder, confirm)
    finally:
        if writer and writer.is_empty and folder.is_local:
            _remove_if_empty([folder.path / "counts", *missing])


def rewrite(folder: Folder) -> None:
    """Save a store's contents again, which mends the files that a kill or damage left wrong."""
    with open_writer(folder) as writer:
        if found := layout.read(folder):
            writer.started = found.started
            writer.commit(found.contents)


def _withdraw(folder: Folder, confirm: Callable[[], None]) -> None:
    with contextlib.suppress(Exception):  # What stays behind is no obstacle to the next run.
        confirm()
        for name in (snapshot.NAMES[0], lock.LOCK):
            folder.remove(name)


def _remove_if_empty(folders: list[Path]) -> None:
    for path in folders:
        with contextlib.suppress(OSError):
            path.rmdir()
