"""Stationary distributions of sparse Markov chains. Importing this loads SciPy and numba."""

from sparenet.markov.balance import Stationary, elimination_work, stationary

__all__ = ["Stationary", "elimination_work", "stationary"]
