"""Rewrites the tables and the plot of docs/accuracy.md: python -m tests.benchmarks.accuracy"""

import re

import numpy as np
from matplotlib.figure import Figure

import sparenet as sn
from tests.benchmarks import estimates, references
from tests.benchmarks.samples import EVENTS, SETS, spread, table, with_truth
from tests.fleets import ROOT

SOLVERS = ["refined", "norton", "open-capacitated", "vari-metric", "metric"]


def compared():
    """Each solver's error on each set, and whether the reference was simulated."""
    found = {}
    for name, builders in SETS.items():
        rows = []
        for network, truth in with_truth(builders, EVENTS.get(name)):
            answers = [references.solved(network, solver, keep=False) for solver in SOLVERS]
            gaps = [references.gap(answer, truth) if answer else np.nan for answer in answers]
            rows.append([*gaps, any(width for _, width in truth.values())])
        found[name] = np.array(rows, dtype=float)
        print(name, flush=True)
    return found


def errors_table(found):
    rows = [
        [name, len(rows), f"{rows[:, -1].sum():.0f}", *map(spread, rows.T[: len(SOLVERS)])]
        for name, rows in found.items()
    ]
    return table(["systems", "count", "simulated", *(f"`{s}`" for s in SOLVERS)], rows)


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
    found = compared()
    sn.plots.save(plot(found), ROOT / "docs" / "images" / "accuracy.svg")
    rewrite("errors", errors_table(found))
    rewrite("linearizer", estimates.linearizer_table())
    rewrite("estimates", estimates.coverage_table())
    rewrite("default", estimates.default_table())
    rewrite("climbed", estimates.climbed_table())


def rewrite(mark, text):
    page = ROOT / "docs" / "accuracy.md"
    marked = rf"(?<=<!-- generated: {mark} -->\n).*?(?=<!-- end -->)"
    page.write_text(
        re.sub(marked, f"\n{text}\n\n", page.read_text("utf-8"), count=1, flags=re.DOTALL), "utf-8"
    )
    print(text, flush=True)


if __name__ == "__main__":
    main()
