"""Benchmarks. Run `python -m tests.benchmarks` from the project's root; pytest leaves them alone."""
