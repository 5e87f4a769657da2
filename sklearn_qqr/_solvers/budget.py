"""How accurate a solver must be, and how long it may take."""

import time
from dataclasses import dataclass

import numpy as np

from .._problem import Measures


@dataclass(frozen=True)
class Budget:
    tol: float = 1e-4
    max_iter: int | None = None
    deadline: float = np.inf
    verbose: bool = False

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_spent(self, n_iter: int, default_max_iter: int) -> bool:
        return n_iter >= (self.max_iter or default_max_iter) or self.seconds_left <= 0

    def say(self, text: str) -> None:
        if self.verbose:
            print(f"[QQR] {text}", flush=True)

    def report(self, n_iter: int, measures: Measures, rank: int | None = None) -> None:
        gap = f", gap {measures.gap:.1e}" if np.isfinite(measures.bound) else ""
        at_rank = "" if rank is None else f", rank {rank}"
        self.say(f"iteration {n_iter}: violation {measures.hard_violation:.1e}{gap}{at_rank}")
