"""Quasi-Newton steps, principal axes and products of vectors."""
