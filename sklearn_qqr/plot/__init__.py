"""Pictures of labels, values and maps. They need matplotlib."""

from ._comparison import ComparisonDisplay
from ._completion import CompletionDisplay
from ._components import ComponentProfileDisplay, ScreeDisplay, VectorMapDisplay
from ._heatmap import HeatmapDisplay
from ._map import MapDisplay

__all__ = [
    "ComparisonDisplay",
    "CompletionDisplay",
    "ComponentProfileDisplay",
    "HeatmapDisplay",
    "MapDisplay",
    "ScreeDisplay",
    "VectorMapDisplay",
]
