"""Compiling, workers and progress. `sparenet.solving` has the public names."""
