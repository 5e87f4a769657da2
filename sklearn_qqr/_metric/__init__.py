"""The similarity as a function of features."""
