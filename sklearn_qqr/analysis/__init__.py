"""What a quantified experiment shows, and how much of it the labels determine."""

from ._anova import AnovaTable, anova, mandel_degrees_of_freedom
from ._completion import Completion, complete
from ._components import Components, components
from ._permutation import PermutationTest, permutation_test
from ._ranges import ValueRanges, value_ranges

__all__ = [
    "AnovaTable",
    "Completion",
    "Components",
    "PermutationTest",
    "ValueRanges",
    "anova",
    "complete",
    "components",
    "mandel_degrees_of_freedom",
    "permutation_test",
    "value_ranges",
]
