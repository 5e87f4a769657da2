"""Matching records: tidy cells, compare columns, find candidates, weigh the evidence, group."""
