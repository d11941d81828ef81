"""Rewrites the tables and the plot of docs/accuracy.md: python -m tests.benchmarks.accuracy"""

import re
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import sparenet as sn
from tests import random_networks
from tests.agreement import worst_availability_gap
from tests.fleets import PROBLEMS, ROOT, SINGLE_BASE, published

SOLVERS = ["refined", "norton", "open-capacitated", "vari-metric", "metric"]
PRECISION = 0.001


def seeded(first, count, **ranges):
    return [partial(random_networks.fleet, seed, **ranges) for seed in range(first, first + count)]


SMALL = {"bases": (2, 2), "machines": (2, 4), "spares": (0, 2)}
SHOPS = {
    "bases": (1, 2),
    "machines": (2, 3),
    "spares": (0, 1),
    "depot_spares": (1, 4),
    "job_shop": True,
    "legs": 0.5,
}
SETS = {
    "published, one base": [partial(published, [row]) for row in SINGLE_BASE],
    "published, several bases": [partial(published, rows) for rows in PROBLEMS.values()],
    "one base, loads 0.3 to 1.2": seeded(1000, 150, bases=(1, 1), machines=(2, 10), spares=(0, 4)),
    "two bases, loads 0.3 to 0.7": seeded(2000, 150, load=(0.3, 0.7), **SMALL),
    "two bases, loads 0.8 to 1.2": seeded(3000, 150, load=(0.8, 1.2), **SMALL),
    "three bases, loads 0.3 to 1.2": seeded(
        4000, 100, bases=(3, 3), machines=(2, 3), spares=(0, 1), transport=0.25
    ),
    "job shops, loads 0.3 to 0.7": seeded(5000, 100, load=(0.3, 0.7), **SHOPS),
    "job shops, loads 0.8 to 1.2": seeded(6000, 100, load=(0.8, 1.2), **SHOPS),
    "long return legs, loads 0.3 to 0.7": seeded(
        8000,
        100,
        load=(0.3, 0.7),
        transport=0,
        legs=0.6,
        return_rate=(0.7, 4),
        depot_spares=(0, 4),
        **SMALL,
    ),
    "eight bases, loads 0.6 to 1.1": seeded(
        7000, 12, bases=(8, 8), machines=(3, 8), spares=(1, 3), load=(0.6, 1.1)
    ),
}


def errors(build):
    """Each solver's error, whether the reference was simulated, and whether norton warned."""
    network = build()
    try:
        truth = sn.solve(network, "ctmc", max_states=1_500_000)
    except sn.NotApplicableError:
        truth = sn.solve(network, "simulation", precision=PRECISION, workers=1)
    verdicts = sn.assess(network)
    found = {s: sn.solve(network, s) for s in SOLVERS if isinstance(verdicts[s], sn.Can)}
    gaps = [worst_availability_gap(found[s], truth) if s in found else np.nan for s in SOLVERS]
    warned = any("Check with" in note for note in found["norton"].notes)
    return [*gaps, truth.accuracy == "statistical", warned]


def cell(column):
    solved = column[~np.isnan(column)]
    if not len(solved):
        return "declines"
    text = " / ".join(
        "0"
        if x < 1e-9
        else np.format_float_positional(x, 2, fractional=False, trim="-")
        if x >= 1e-5
        else "<0.00001"
        for x in (np.median(solved), solved.max())
    )
    return text if len(solved) == len(column) else f"{text} ({len(solved)} solved)"


def tables(found):
    lines = [
        "| systems | count | simulated | " + " | ".join(f"`{s}`" for s in SOLVERS) + " |",
        "|---" * (3 + len(SOLVERS)) + "|",
    ]
    for name, rows in found.items():
        cells = [
            name,
            str(len(rows)),
            f"{rows[:, -2].sum():.0f}",
            *map(cell, rows.T[: len(SOLVERS)]),
        ]
        lines.append("| " + " | ".join(cells) + " |")
    every = np.vstack(list(found.values()))
    lines += ["", "| `norton`'s result | count | median / largest | over 0.01 |", "|---" * 4 + "|"]
    for label, flag in (("says to check", 1), ("does not", 0)):
        column = every[every[:, -1] == flag, SOLVERS.index("norton")]
        lines.append(f"| {label} | {len(column)} | {cell(column)} | {sum(column > 0.01)} |")
    return "\n".join(lines)


def plot(found):
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes, every = figure.add_subplot(), np.vstack(list(found.values()))
    for solver, column in zip(SOLVERS, every.T, strict=False):
        axes.ecdf(column[~np.isnan(column)].clip(1e-7), label=solver)
    axes.set(
        xscale="log",
        xlim=(1e-6, 1),
        xlabel="error in availability",
        ylabel="share of systems with no larger error",
    )
    axes.grid(color="#e3e7eb")
    axes.legend(loc="upper left", frameon=False, ncols=2)
    return figure


def main():
    found = {}
    for name, builders in SETS.items():
        found[name] = np.array(
            Parallel(-1)(delayed(errors)(build) for build in builders), dtype=float
        )
        print(name, flush=True)
    page = ROOT / "docs" / "accuracy.md"
    marked = r"(?<=<!-- generated -->\n).*(?=<!-- end -->)"
    page.write_text(
        re.sub(marked, f"\n{tables(found)}\n\n", page.read_text("utf-8"), flags=re.DOTALL), "utf-8"
    )
    sn.plots.save(plot(found), ROOT / "docs" / "images" / "accuracy.svg")


if __name__ == "__main__":
    main()
