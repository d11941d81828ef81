"""Sparse Markov chains. `sparenet.solving.markov` has the public names."""
