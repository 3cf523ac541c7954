"""Finding one whole save in a store: also while it is written, and after a kill or a careless copy."""

from typing import Any, NamedTuple

from pipeline.errors import StoreError
from pipeline.execution.progress import say
from pipeline.store import snapshot
from pipeline.store.contents import Contents as Contents
from pipeline.store.files import PARTIAL, Folder
from pipeline.store.lock import LEASE, LOCK
from pipeline.store.root import ROOT, Root, read_root
from pipeline.store.snapshot import Snapshot

_BEGINNINGS = {"counts", LOCK, LEASE, ROOT + PARTIAL, *(name + PARTIAL for name in (LEASE, *snapshot.NAMES))}
_BEGINNINGS |= {".DS_Store", "desktop.ini", "Thumbs.db"}  # A file manager leaves these in an empty folder.
MAX_NAMED = 3  # damaged files in a message
WAY_OUT = "Restore it from a copy made while no run was writing, or set overwrite=true to discard it."


class Found(NamedTuple):
    contents: Contents
    attributes: dict[str, Any]
    started: float | None = None  # Format 1 records no times.
    updated: float | None = None
    tidy: bool = True  # Every Zarr file is that of this save.
    damage: str = ""  # if more is wrong than an interrupted save explains


def is_store(folder: Folder) -> bool:
    """True for a store of ours, and False for a place where one may begin. Anything else is refused."""
    with folder.explained("read"):
        is_ours = read_root(folder) or any(folder.read(name) is not None for name in snapshot.NAMES)
        if is_ours or set(folder.names()) <= _BEGINNINGS:
            return bool(is_ours)
        if any(folder.read(name) is not None for name in snapshot.NAMES):  # A run began it in the meantime.
            return True
    raise StoreError(
        f"{folder.location} is not a store of this program, so it is left alone. Set another output."
    )


def read(folder: Folder) -> Found | None:
    """The current save, or the newest whole one if that is damaged. None if there are no results."""
    while is_store(folder):
        root, found = read_root(folder), None
        try:
            with folder.explained("read the damaged or unreachable store"):
                found = _read(folder, root)
        except StoreError as error:
            if read_root(folder) == root:
                raise StoreError(f"{error} {WAY_OUT}") from None
            continue
        if not (found and found.damage) or read_root(folder) == root:  # Otherwise a writer overtook us.
            return found
    return None


def find(folder: Folder) -> Found:
    """Like `read`, for a store that must have results. Damage gets a warning."""
    found = read(folder)
    if found is None:
        raise StoreError(f"There are no results at {folder.location}.")
    if found.damage:
        say(f"Warning: {found.damage}")
    return found


def snapshots(folder: Folder) -> list[Snapshot]:
    """Those that are whole, the newest first."""
    whole = filter(None, (snapshot.parse(folder.read(name)) for name in snapshot.NAMES))
    return sorted(whole, key=lambda each: -each.generation)


def _read(folder: Folder, root: Root | None) -> Found | None:
    if root and root.version == 1:
        from pipeline.released import format1

        was_cut_off = any(folder.read(name) is not None for name in snapshot.NAMES)  # in its migration
        return (
            Found(format1.read(folder, root), root.attributes, tidy=not was_cut_off)
            if root.generation
            else None
        )
    whole = snapshots(folder)
    if not whole:
        raise ValueError(f"neither {' nor '.join(snapshot.NAMES)} is whole")
    named = (each for each in whole if root and each.checksums.get(ROOT) == snapshot.checksum(root.data))
    chosen = next(named, whole[0])
    actual = {name: snapshot.checksum(data) for name, data in folder.read_all(chosen.checksums).items()}
    wrong = [name for name, checksum in chosen.checksums.items() if actual[name] != checksum]
    if root and not chosen.checksums:
        wrong.append(ROOT)
    # A save that is under way, or was cut off, has replaced some arrays' descriptions but not yet the root.
    is_first = root is None and chosen.generation <= 1
    unexplained = [
        name
        for name in wrong
        if not is_first
        and not (name.endswith(f"/{ROOT}") and actual[name] == whole[0].checksums.get(name, ""))
    ]
    damage = _describe(folder, unexplained, chosen.generation) if unexplained else ""
    tidy = not wrong and chosen is whole[0]
    return Found(chosen.contents, chosen.attributes, chosen.started, chosen.updated, tidy, damage)


def _describe(folder: Folder, names: list[str], generation: int) -> str:
    listed = ", ".join(names[:MAX_NAMED]) + (
        f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else ""
    )
    return (
        f"{folder.location} is damaged or mixed from several saves ({listed}). Save {generation} was "
        "recovered whole from its snapshot. Until a run or resume has rewritten the store, xarray.open_zarr "
        "may show wrong numbers."
    )
