"""Douglas-Rachford splitting (ADMM) between the cone and the box."""

from .rounds import solve

__all__ = ["solve"]
