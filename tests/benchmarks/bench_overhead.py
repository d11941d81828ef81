"""small models, where overhead is all"""

import os
import subprocess
import sys

import sparenet as sn
from tests.benchmarks.measuring import show, timed
from tests.fleets import EXAMPLES


def process_seconds(*arguments):
    command = [sys.executable, *arguments]
    # An installed package has its bytecode, so let the first run write it.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return timed(
        lambda: subprocess.run(command, capture_output=True, check=True, env=env), repeats=9
    )[0]


def main():
    model = EXAMPLES / "two_bases.toml"
    network = sn.load(model)
    show("two bases, sn.solve(network)", timed(lambda: sn.solve(network), 300)[0] * 1e3, "ms")
    show(
        'two bases, sn.solve(network, "norton")',
        timed(lambda: sn.solve(network, "norton"), 300)[0] * 1e3,
        "ms",
    )
    whole = process_seconds("-m", "sparenet", "solve", str(model))
    floor = process_seconds("-c", "import attrs, networkx, numpy, pluggy, typer")
    show("a whole `sparenet solve` process", whole * 1e3, "ms")
    show("a process that only imports the libraries it needs", floor * 1e3, "ms")
    show("ratio", whole / floor, "times")
