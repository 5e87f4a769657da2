"""Pair labels: how they are read, stored and sampled."""

# Pickles of format 1 name modules that have moved, before anything can run.
__path__.append(f"{__path__[0]}/../_legacy/paths/labels")
