"""Where pickles of format 1 look for the reader."""

from sklearn_qqr._io.read import read_labels as read_labels
