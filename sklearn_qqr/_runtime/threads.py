"""One BLAS thread for small matrices, where waking more costs more than it saves."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

MIN_THREADED_ROWS = 600


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def threads_for(n_rows: int) -> Iterator[None]:
    # The limit holds for the whole process. If several threads set and restored it, one would
    # restore what another had set, so only the main thread touches it.
    if n_rows >= MIN_THREADED_ROWS or threading.current_thread() is not threading.main_thread():
        yield
        return
    with _controller().limit(limits=1, user_api="blas"):
        yield
