"""The stored format, and the readers of older ones."""
