"""Where pickles of format 1 look for labels."""

from sklearn_qqr._tables.pair_labels import PairLabels as PairLabels
