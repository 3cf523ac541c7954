"""Running Dask's coroutines on the kind of event loop that Dask itself would choose."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from distributed.config import get_loop_factory


def run(coroutine: Coroutine[Any, Any, None]) -> None:
    """Like `asyncio.run`, whose loop on Windows lacks calls that Dask's sockets need."""
    with asyncio.Runner(loop_factory=get_loop_factory()) as runner:
        runner.run(coroutine)
