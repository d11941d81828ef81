"""Arithmetic on distributions of counts. `sparenet.analysis` has the public names."""
