"""Time and peak memory."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def timed(function, *args, **kwargs):
    """Return the seconds that a call took, and its result."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


def _with_peak_gb(function, *args):
    result = function(*args)
    # Linux only. getrusage would count what the parent held when it started this process.
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return result, int(status["VmHWM"].split()[0]) * 1024 / 1e9


def in_fresh_process(function, *args):
    """Return a call's result, and the peak resident GB of a new process that made it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_gb, function, *args).result()


def with_checkout(checkout, function, *args):
    """Return a call's result in a new process, which imports the package from `checkout`."""
    sys.path.insert(0, str(checkout or Path(__file__).parents[2]))
    try:
        return in_fresh_process(function, *args)[0]
    finally:
        del sys.path[0]
