"""twenty unequal bases of ten machines, once compiled"""

import sparenet as sn
from tests.benchmarks.measuring import show, timed
from tests.fleets import base, depot, problem


def fleet(load):
    bases = [
        base(f"base{i}", machines=10, spares=2 + i % 3, failure_rate=1 + i / 50, repair_rate=4)
        for i in range(20)
    ]
    demand = sum(each.machines * each.failure_rate / 2 for each in bases)
    return sn.two_echelon(depot(spares=6, repairers=10, repair_rate=demand / 10 / load), bases)


def main():
    sn.solve(problem(30), "refined")
    for load in (0.8, 0.95, 1.3):
        show(
            f"depot load {load}", timed(lambda load=load: sn.solve(fleet(load), "refined"))[0], "s"
        )
