"""Where pickles of format 1 look for this error."""

from sklearn_qqr._exact.feasibility import InfeasibleError as InfeasibleError
