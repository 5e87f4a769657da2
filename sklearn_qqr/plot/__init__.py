"""Pictures of labels, values and maps. They need matplotlib."""

from ._comparison import ComparisonDisplay
from ._components import ComponentProfileDisplay, ScreeDisplay, VectorMapDisplay
from ._heatmap import HeatmapDisplay
from ._map import MapDisplay

__all__ = [
    "ComparisonDisplay",
    "ComponentProfileDisplay",
    "HeatmapDisplay",
    "MapDisplay",
    "ScreeDisplay",
    "VectorMapDisplay",
]
