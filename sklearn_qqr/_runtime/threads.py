"""How many threads to use: one for small matrices, where waking more costs more than it saves."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .._typing import Array

MIN_THREADED_ROWS = 600
CELLS_PER_BLOCK, MIN_BLOCK_ROWS = 2**18, 32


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


def one_pool() -> Any:
    """Hold SciPy's own BLAS to one thread. Its idle threads spin, and would starve NumPy's."""
    paths = [blas["filepath"] for blas in _controller().select(user_api="blas").info()]
    own = [path for path in paths if "scipy" in os.path.basename(os.path.dirname(path))]
    if not own or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _controller().select(filepath=own).limit(limits=1)


def allowed_threads() -> int:
    """Return as many as the caller allows the BLAS, which joblib lowers under `n_jobs`."""
    # Where the BLAS cannot be held to one thread, it does the sharing itself.
    if threading.current_thread() is not threading.main_thread():
        return 1
    return max((b["num_threads"] for b in _controller().select(user_api="blas").info()), default=1)


def side_by_side(n_threads: int, work: Callable[..., Any], *columns: Sequence[Any]) -> list[Any]:
    """Return `[*map(work, *columns)]`, with one thread of the BLAS for each job."""
    if min(n_threads, len(columns[0])) < 2:
        return [*map(work, *columns)]
    with _controller().limit(limits=1, user_api="blas"), ThreadPoolExecutor(n_threads) as pool:
        return [*pool.map(work, *columns)]


class Crew:
    """Threads that share passes over the rows of a square matrix, in blocks that stay in the cache.

    They are as many as the caller allows the BLAS, which meanwhile keeps to one.
    """

    def __init__(self, n_rows: int) -> None:
        is_large = n_rows >= MIN_THREADED_ROWS
        size = max(CELLS_PER_BLOCK // n_rows, MIN_BLOCK_ROWS) if is_large else n_rows
        self.blocks = [slice(start, start + size) for start in range(0, n_rows, size)]
        self.size = min(allowed_threads(), len(self.blocks)) if is_large else 1
        self._pool = ThreadPoolExecutor(os.cpu_count())

    def _blas(self, n_threads: int) -> Any:
        return (
            _controller().limit(limits=n_threads, user_api="blas")
            if self.size > 1
            else nullcontext()
        )

    @contextmanager
    def at_work(self) -> Iterator["Crew"]:
        with self._blas(1), self._pool:
            yield self

    def lent_to_blas(self) -> Any:
        """Return a context for a factorisation, which the BLAS shares out by itself."""
        return self._blas(self.size)

    def run(self, *jobs: Callable[[], Any]) -> list[Any]:
        if self.size == 1:
            return [job() for job in jobs]
        others = [self._pool.submit(job) for job in jobs[1:]]
        return [jobs[0](), *(other.result() for other in others)]

    def each_block(self, work: Callable[[slice], Any]) -> list[Any]:
        """Return the results in the blocks' order, whichever thread made them."""
        waiting = enumerate(self.blocks)
        results: list[Any] = [None] * len(self.blocks)

        def take_blocks() -> None:
            for at, rows in waiting:
                results[at] = work(rows)

        self.run(*[take_blocks] * self.size)
        return results

    def multiply(self, left: Array, right: Array) -> Array:
        """`left` has a row for each of the matrix's."""
        product = np.empty((len(left), right.shape[1]), left.dtype)
        size = -(-len(left) // self.size)
        shares = [slice(start, start + size) for start in range(0, len(left), size)]
        self.run(*(partial(np.matmul, left[rows], right, out=product[rows]) for rows in shares))
        return product
