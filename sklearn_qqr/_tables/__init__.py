"""Turning tables into labels, and `PairLabels`, whose constructors read them."""
