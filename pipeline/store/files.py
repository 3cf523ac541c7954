"""A folder, on disk or behind a URL, whose files are replaced whole or not at all."""

import contextlib
import errno
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import fsspec

from pipeline.errors import PipelineError, StoreError

PARTIAL = ".partial"


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = os.fspath(location).removeprefix("file://")
        self.is_local = "://" not in location
        self.location = (
            os.path.normpath(os.path.expanduser(location)) if self.is_local else location.rstrip("/")
        )
        if self.is_local:
            self.path = Path(self.location).absolute()
            return
        if re.search(r"://[^/]*(:.*)?@|\?", location):
            raise StoreError(
                "The output URL must hold no credentials or query. Use AWS_ACCESS_KEY_ID, "
                "AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or an AWS profile."
            )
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
            hint = " The disk or quota is full. Free some space; what was saved before is intact." * full
            detail = _without_secrets(f"{type(error).__name__}: {error}")
            raise StoreError(f"Cannot {action} {self.location}: {detail}.{hint}") from None

    def read(self, name: str) -> bytes | None:
        try:
            return (
                (self.path / name).read_bytes()
                if self.is_local
                else bytes(self._fs.cat_file(self._url(name)))
            )
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, files: Mapping[str, bytes]) -> None:
        """Return only when all the files are durable."""
        if not self.is_local:
            self._fs.pipe({self._url(name): data for name, data in files.items()})
            return
        for name, data in files.items():
            path = self.path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(path.name + PARTIAL)
            try:
                with partial.open("wb") as stream:
                    stream.write(data)
                    stream.flush()
                    os.fsync(stream.fileno())
                partial.replace(path)
            except OSError:
                partial.unlink(missing_ok=True)
                raise

    def create(self, name: str, data: bytes) -> bool:
        """Write a file unless it exists, and say whether this call did."""
        try:
            if self.is_local:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                with (self.path / name).open("xb") as stream:
                    stream.write(data)
            else:
                self._fs.pipe_file(self._url(name), data, mode="create")
        except FileExistsError:
            return False
        return True

    def remove(self, name: str) -> None:
        if not self.is_local:
            self._fs.rm_file(self._url(name))
            return
        (self.path / name).unlink(missing_ok=True)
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

    def _url(self, name: str) -> str:
        return f"{self._root}/{name}"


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
