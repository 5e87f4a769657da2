"""Pair labels: how they are read, stored and sampled."""
