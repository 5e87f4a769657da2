"""Features for objects that are not yet rows of numbers."""

from ._image_features import ImageFeatures

__all__ = ["ImageFeatures"]
