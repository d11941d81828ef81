"""time and peak process memory of sn.solve, for unequal bases of about 24 items"""

import sparenet as sn
from tests.benchmarks.bench_norton import solve_seconds
from tests.benchmarks.measuring import in_fresh_process, show, timed
from tests.fleets import DATA


def main():
    print(f"{'bases':>6}{'depot load 0.95':>24}{'depot load 5':>24}")
    for count in (10, 100, 1000, 10_000):
        runs = [in_fresh_process(solve_seconds, count, load) for load in (0.95, 5)]
        cells = "".join(f"{seconds * 1e3:>12,.1f} ms{memory:>6.0f} MB" for seconds, memory in runs)
        print(f"{count:>6,}{cells}", flush=True)
    closed = sn.load(DATA / "networks" / "ten_classes.toml")
    seconds, result = timed(lambda: sn.solve(closed), repeats=3)
    show(f"ten classes of 50 jobs at 20 stations, {result.solver}", seconds, "s", at_most=1)
