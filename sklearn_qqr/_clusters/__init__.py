"""Clusters that obey links: evidence from features, messages on links, and their consensus."""
