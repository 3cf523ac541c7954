"""A folder, on disk or behind a URL, whose files are replaced whole or not at all."""

import contextlib
import errno
import os
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from pipeline.errors import PipelineError, StoreError
from pipeline.store import s3

PARTIAL = ".partial"
THREADS = 8  # A save is a hundred small files, and each waits for the disk or the network.
RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1, 2)

T = TypeVar("T")


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = os.fspath(location)
        if location.startswith("file://"):
            location = re.sub(r"^file://(/(?=[A-Za-z]:[/\\]))?", "", location)  # also file:///C:/...
        self.is_local = location.find("://") < 2  # One letter before it is a drive.
        self.location = (
            os.path.normpath(os.path.expanduser(location)) if self.is_local else location.rstrip("/")
        )
        self.lease: s3.Lease | None = None  # while this process holds one
        if self.is_local:
            self.path = Path(self.location).absolute()
            return
        if re.search(r"://[^/]*(:.*)?@|\?", location):
            raise StoreError(
                "The output URL must hold no credentials or query. Use AWS_ACCESS_KEY_ID, "
                "AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or an AWS profile."
            )
        import fsspec

        try:
            self._fs: Any
            self._fs, self._root = fsspec.url_to_fs(self.location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            hint = "Install this package's s3 extra." if location.startswith("s3") else "Use a path or s3://."
            raise StoreError(f"Cannot open {self.location}: {error}. {hint}") from None

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Turn any failure of the storage into a StoreError that holds no credentials."""
        try:
            yield
        except PipelineError:
            raise
        except Exception as error:
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            hint = (
                " The disk or quota is full. Free some space; what was saved before is intact."
                if full
                else ""
            )
            detail = _without_secrets(f"{type(error).__name__}: {error}")
            raise StoreError(f"Cannot {action} {self.location}: {detail}.{hint}") from None

    def read(self, name: str) -> bytes | None:
        try:
            if self.is_local:
                return _patiently((self.path / name).read_bytes)
            return bytes(self._fs.cat_file(self._url(name)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_all(self, names: Collection[str]) -> dict[str, bytes | None]:
        if self.is_local:
            return {name: self.read(name) for name in names}
        with ThreadPoolExecutor(THREADS) as pool:
            return dict(zip(names, pool.map(self.read, names), strict=True))

    def write(self, files: Mapping[str, bytes]) -> None:
        """Return only when all the files, and their names, are durable."""
        if not self.is_local:
            by_url = {self._url(name): data for name, data in files.items()}
            if self.lease and s3.serves(self._fs):
                s3.upload(self._fs, by_url, self.lease)
            else:
                self._fs.pipe(by_url)
            return
        folders = {self.path / folder for name in files for folder in Path(name).parents}
        folders |= {folder.parent for folder in (self.path, *self.path.parents) if not folder.exists()}
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(_replace, (self.path / name for name in files), files.values()))
            list(pool.map(_sync_folder, folders))

    def create(self, name: str, data: bytes) -> bool:
        """Write a file unless it exists, and say whether this call did. A failure leaves no file."""
        if not self.is_local and s3.serves(self._fs):
            return s3.put_if(self._fs, self._url(name), None, data)
        try:
            if self.is_local:
                _create(self.path / name, data)
            else:
                self._fs.pipe_file(self._url(name), data, mode="create")
        except FileExistsError:
            return False
        return True

    def renew(self, name: str, old: bytes, new: bytes) -> bool:
        """Change a small file of one's own if it still holds `old`, and say whether it did.

        On disk it is changed in place. So a call that stalls cannot touch a file that took its name since.
        """
        if not self.is_local:
            return self._replace_object(name, old, new)
        try:
            with _patiently(lambda: (self.path / name).open("r+b")) as stream:
                if stream.read() != old:
                    return False
                stream.seek(0)
                stream.write(new)
                stream.truncate()
        except FileNotFoundError:
            return False
        return self.read(name) == new  # It may have been moved aside meanwhile.

    def take_over(self, name: str, old: bytes, new: bytes) -> bool:
        """Replace another's file if it still holds `old`. Of several such calls, at most one succeeds."""
        if not self.is_local:
            return self._replace_object(name, old, new)
        path, aside = self.path / name, self.path / (name + PARTIAL)
        try:
            _patiently(lambda: os.replace(path, aside))  # Only one call can move a given file.
            if aside.read_bytes() != old:  # A rival was quicker, and this is its file.
                os.replace(aside, path)
                return False
            aside.unlink()
        except FileNotFoundError:
            return False
        return self.create(name, new)

    def remove(self, name: str) -> None:
        if not self.is_local:
            self._fs.rm_file(self._url(name))
            return
        _patiently(lambda: (self.path / name).unlink(missing_ok=True))
        with contextlib.suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (self.path / parent).rmdir()

    def names(self) -> Iterator[str]:
        """Every file and empty folder. The name "." stands for a file at the location itself."""
        if not self.is_local:
            yield from (
                name.removeprefix(self._root).lstrip("/") or "." for name in self._fs.find(self._root)
            )
        elif self.path.is_file():
            yield "."
        else:
            for parent, folders, files in os.walk(self.path, onerror=_raise_unless_missing):
                inside = Path(parent).relative_to(self.path)
                yield from ((inside / name).as_posix() for name in files)
                yield from ((inside / name).as_posix() for name in folders if _is_leaf(Path(parent, name)))

    def _replace_object(self, name: str, old: bytes, new: bytes) -> bool:
        if s3.serves(self._fs):
            return s3.put_if(self._fs, self._url(name), old, new)
        if self.read(name) != old:  # fsspec has no conditional replacement for other services.
            return False
        self._fs.pipe_file(self._url(name), new)
        return True

    def _url(self, name: str) -> str:
        return f"{self._root}/{name}"


def _create(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    stream = path.open("xb")
    try:
        with stream:
            stream.write(data)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        _patiently(lambda: os.replace(partial, path))
    except OSError:
        partial.unlink(missing_ok=True)
        raise


def _sync_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot.
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _patiently(action: Callable[[], T]) -> T:
    """On Windows a file cannot be replaced or removed while a reader or a virus scanner has it open."""
    for pause in RETRY_SECONDS:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def _is_leaf(folder: Path) -> bool:
    return folder.is_symlink() or not any(folder.iterdir())


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _without_secrets(message: str) -> str:
    for name, value in os.environ.items():
        if re.search("SECRET|TOKEN|PASSWORD|ACCESS_KEY|S3_KEY", name) and len(value) > 3:
            message = message.replace(value, "***")
    return re.sub(r"://[^/\s]*@", "://***@", message)
