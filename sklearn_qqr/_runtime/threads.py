"""One BLAS thread for small matrices, where waking more costs more than it saves."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

MIN_THREADED_ROWS = 600


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def threads_for(n_rows: int) -> AbstractContextManager[Any]:
    if n_rows >= MIN_THREADED_ROWS:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
