"""Maps in which the similar pairs are the close ones."""
