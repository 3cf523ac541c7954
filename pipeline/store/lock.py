"""One writer at a time. A dead writer's lock frees itself."""

import contextlib
import json
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import psutil

from pipeline.errors import StoreError
from pipeline.execution.progress import say
from pipeline.store.files import Folder

LOCK = "counts/writer.lock"
LEASE = "counts/writer.lease"
LEASE_BYTES = 192
RENEWAL_ATTEMPTS = 3  # One fails if the file has changed, which a late request of our own may have done.
HEARTBEAT_SECONDS, EXPIRY_SECONDS = 2.0, 20.0
FRESH_SHARE = 0.5  # of the expiry, during which a renewal permits uploads; the rest is for those on their way
BOOT_SLACK_SECONDS = 2.0  # On Windows each process finds its own boot time, up to a second off.


@contextlib.contextmanager
def exclusive(folder: Folder) -> Iterator[Callable[[], None]]:
    """Hold the store. Yields a function that raises if the hold was lost; call it before each write."""
    with contextlib.ExitStack() as stack:
        with folder.explained("lock"):
            in_place = _flock(folder, stack) if folder.is_local else None
            # Even where flock succeeds it may bind one node only, as with Lustre's localflock.
            lease = stack.enter_context(_Lease(folder, machine_is_locked=in_place is not None))

        def confirm() -> None:
            if in_place:
                in_place()
            lease.confirm()

        yield confirm


def is_held(folder: Folder) -> bool:
    """Whether a run seems to be writing. It only reads, and across machines it trusts their clocks."""
    with contextlib.suppress(ValueError, KeyError, TypeError, OSError):
        holder = json.loads(folder.read(LEASE) or b"")
        is_gone = _is_on_this_machine(holder) and not _is_running(holder["pid"])
        return not is_gone and bool(time.time() - holder["time"] < EXPIRY_SECONDS)
    return False


def _busy(folder: Folder) -> StoreError:
    return StoreError(
        f"Another run is writing to {folder.location} and holds its lock. Wait, or set another output."
    )


def _flock(folder: Folder, stack: contextlib.ExitStack) -> Callable[[], None] | None:
    """The operating system's lock, which ends with its process. None where the file system has none."""
    path = folder.path / LOCK
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        import fcntl
    except ImportError:
        return None
    handle = stack.enter_context(path.open("ab"))
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _busy(folder) from None
    except OSError:  # File systems have many numbers for "no locks here", and the lease needs none.
        return None

    def confirm() -> None:
        if not path.exists() or not os.path.samestat(path.stat(), os.fstat(handle.fileno())):
            raise StoreError(f"{folder.location} was moved or deleted during the run.")

    return confirm


class _Lease:
    """A file that its holder rewrites every few seconds. One that stays unchanged has lost its holder.

    Each change is made only if the file is as it was last read, so two runs never both hold it.
    """

    def __init__(self, folder: Folder, *, machine_is_locked: bool) -> None:
        self._machine_is_locked = machine_is_locked  # Then no other writer on this machine is alive.
        self._folder, self._ended, self._guard = folder, threading.Event(), threading.Lock()
        self._holder = {"id": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid()}
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._renewed = -math.inf  # when the last renewal that succeeded began

    def __enter__(self) -> "_Lease":
        found = self._folder.read(LEASE)
        if found is not None:
            self._outlive(found)
        self._renewed = time.monotonic()
        if found is None:
            is_ours = self._folder.create(LEASE, self._content())
        else:
            is_ours = self._folder.take_over(LEASE, found, self._content())
        if not is_ours:
            raise _busy(self._folder)
        self._folder.lease = self
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.lease = None
        self._ended.set()
        self._heart.join()
        with contextlib.suppress(Exception):  # A lease left behind expires.
            self._read_own()
            self._folder.remove(LEASE)

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() - self._renewed < FRESH_SHARE * EXPIRY_SECONDS

    def confirm(self) -> None:
        with self._guard:
            for _ in range(RENEWAL_ATTEMPTS):
                found, began = self._read_own(), time.monotonic()
                if self._folder.renew(LEASE, found, self._content()):
                    self._renewed = began
                    return
        raise OSError("its lease keeps changing, and cannot be renewed")

    def _read_own(self) -> bytes:
        found = self._folder.read(LEASE) or b""
        if str(self._holder["id"]).encode() not in found:
            raise StoreError(f"Another run took over {self._folder.location} while this one was stalled.")
        return found

    def _content(self) -> bytes:
        """Always of one length, so that a reader finds no remains of the one before."""
        clocks = {"boot": psutil.boot_time(), "time": time.time()}
        return json.dumps(self._holder | clocks).encode().ljust(LEASE_BYTES)

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(Exception):  # The next write reports a lasting failure.
                self.confirm()

    def _outlive(self, found: bytes) -> None:
        """Return once the holder is known to be dead. No clocks are compared."""
        with contextlib.suppress(ValueError, KeyError):
            holder = json.loads(found)
            if _is_on_this_machine(holder) and (self._machine_is_locked or not _is_running(holder["pid"])):
                return
        seconds = EXPIRY_SECONDS
        if found:
            say(f"{self._folder.location} has another run's lease. Watching it for up to {seconds:g} s.")
        else:  # It is just being created, or its writer was killed at that moment.
            seconds = HEARTBEAT_SECONDS / 4
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT_SECONDS / 4)
            if self._folder.read(LEASE) != found:
                raise _busy(self._folder)


def _is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def _is_on_this_machine(holder: dict[str, Any]) -> bool:
    """Whether the holder's process id means the same here. Boot times tell machines of one name apart."""
    same_name = holder["machine"] == _machine()
    return bool(same_name and abs(holder["boot"] - psutil.boot_time()) <= BOOT_SLACK_SECONDS)


def _machine() -> str:
    """The host's name and its space of process ids, which in a container is not the host's."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""
    return uuid.uuid5(uuid.NAMESPACE_OID, f"{socket.gethostname()} {namespace}").hex
