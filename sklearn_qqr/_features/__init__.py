"""QQR with features: the similarity is a function of the objects, so new ones have it too."""
