"""Where pickles of format 1 look for the parts of a metric."""
