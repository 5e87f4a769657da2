"""`quantify`, its result, and the choice of the model that runs."""

from .function import quantify

__all__ = ["quantify"]
