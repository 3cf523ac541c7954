"""Writing to S3 safely beside a rival, although s3fs may retry a request for minutes."""

import asyncio
import concurrent.futures
import time
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Protocol

CONFLICT_SECONDS = (0.05, 0.2, 0.5, 1, 2)  # between attempts, when S3 asks for another
UPLOADS = 8  # at once. botocore keeps ten connections, and the lease needs one.
WATCH_SECONDS = 0.25
MAX_LAPSES = 5  # of the lease during one upload


class Lease(Protocol):
    """The right to write, which ends unless it is renewed."""

    @property
    def is_fresh(self) -> bool:
        """Whether it is certain to last for some seconds more."""

    def confirm(self) -> None:
        """Renew it, or raise if it is lost."""


def serves(filesystem: Any) -> bool:
    """Whether an fsspec file system is that of s3fs."""
    return "s3" in filesystem.protocol


def put_if(filesystem: Any, url: str, old: bytes | None, new: bytes) -> bool:
    """Write an object if it holds `old`, or for None if there is none. Returns whether it now holds `new`.

    No other call may write the same `new`. That is how a request is recognised whose answer was lost, so that
    its retry was refused.
    """
    condition = {"mode": "create"}
    if old is not None:
        try:
            # The tag is read first: if the object changes in between, the write is refused.
            condition = {"IfMatch": filesystem.info(url, refresh=True)["ETag"]}
        except FileNotFoundError:
            return False
        if _read(filesystem, url) != old:
            return False
    pauses = list(CONFLICT_SECONDS)
    while True:
        try:
            filesystem.pipe_file(url, new, **condition)
            return True
        except OSError as error:
            status = _status(error)
            refused = status == HTTPStatus.PRECONDITION_FAILED
            if refused or (status == HTTPStatus.NOT_FOUND and old is not None):
                found = _read(filesystem, url)
                if old is None or found != old:
                    return found == new
            if "IfMatch" in condition and (refused or status == HTTPStatus.NOT_IMPLEMENTED):
                condition = {}  # The service cannot compare tags, so our own comparison has to do.
            elif status == HTTPStatus.CONFLICT and pauses:  # Another request for the object was under way.
                time.sleep(pauses.pop(0))
            else:
                raise


def upload(filesystem: Any, files: Mapping[str, bytes], lease: Lease) -> None:
    """Write the objects only while the lease is fresh: a late retry would overwrite a successor's."""
    left = dict(files)
    for _ in range(MAX_LAPSES):
        if not lease.is_fresh:
            lease.confirm()
        running = asyncio.run_coroutine_threadsafe(_upload(filesystem, left), filesystem.loop)
        try:
            while lease.is_fresh and not running.done():
                concurrent.futures.wait([running], WATCH_SECONDS)
            if running.done():
                return running.result()
        finally:
            running.cancel()
    raise TimeoutError("the service is too slow to keep the store's lease alive")


async def _upload(filesystem: Any, left: dict[str, bytes]) -> None:
    """Take each object out of `left` once it is written. A failure or a cancellation ends all requests."""
    places = asyncio.Semaphore(UPLOADS)

    async def put(url: str, data: bytes) -> None:
        async with places:
            await filesystem._pipe_file(url, data)  # The underscore is fsspec's mark for its coroutines.
        left.pop(url, None)

    tasks = [asyncio.create_task(put(url, data)) for url, data in left.items()]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


def _read(filesystem: Any, url: str) -> bytes | None:
    try:
        return bytes(filesystem.cat_file(url))
    except FileNotFoundError:
        return None


def _status(error: OSError) -> int | None:
    """s3fs turns botocore's error into an OSError, whose kind depends on the service's wording."""
    response = getattr(error.__cause__, "response", None) or {}
    status: int | None = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status
