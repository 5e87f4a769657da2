"""The program on sparse labels: an augmented Lagrangian on a thin factor."""

from .rounds import solve

__all__ = ["solve"]
