"""How accurate a solver must be, and how long it may take."""

import time
from dataclasses import dataclass

import numpy as np

from .callbacks import Progress


@dataclass(frozen=True)
class Budget:
    tol: float = 1e-4
    max_iter: int | None = None
    deadline: float = np.inf
    verbose: bool = False
    on_progress: Progress | None = None

    @property
    def was_stopped(self) -> bool:
        return self.on_progress is not None and self.on_progress.was_stopped

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.was_stopped else self.deadline - time.monotonic()

    def is_spent(self, n_iter: int, default_max_iter: int) -> bool:
        return n_iter >= (self.max_iter or default_max_iter) or self.seconds_left <= 0

    def say(self, text: str) -> None:
        if self.verbose:
            print(f"[QQR] {text}", flush=True)

    def report(self, n_iter: int, status: object) -> bool:
        """Return whether a callback has asked the fit to stop."""
        self.say(f"iteration {n_iter}: {status}")
        if self.on_progress is not None:
            self.on_progress.step()
        return self.was_stopped
