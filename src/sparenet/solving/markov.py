"""Stationary distributions of sparse Markov chains."""

from sparenet.markov.balance import Stationary, elimination_work, setup_seconds, stationary

__all__ = ["Stationary", "elimination_work", "setup_seconds", "stationary"]
