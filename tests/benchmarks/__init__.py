"""Run `python -m tests.benchmarks` from the project's root. pytest leaves these alone."""
