"""Plain implementations that share no code with sparenet: to check against, and to race."""

import random
from collections import deque

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, bicgstab
from scipy.special import gammaln, logsumexp


def _convolve(a, b):
    a, b = sorted((a, b), key=len)
    out = np.full(len(a) + len(b) - 1, -np.inf)
    for i, term in enumerate(a):
        np.logaddexp(out[i : i + len(b)], term + b, out=out[i : i + len(b)])
    return out


def _correlate(long, short):
    out = np.full(len(long) - len(short) + 1, -np.inf)
    for i, term in enumerate(short):
        np.logaddexp(out, term + long[i : i + len(out)], out=out)
    return out


def _servers(demand, servers, most):
    return np.concatenate(
        [[0], np.cumsum(np.log(demand / np.minimum(np.arange(1, most + 1), servers)))]
    )


def untruncated_availabilities(depot, bases):
    """Norton aggregation by a product tree in the log domain, with every term kept."""
    polynomials, whole, demand = [], [], 0.0
    for base in bases:
        items, away = base.machines + base.spares, 1 - base.local_repair_probability
        cell = _servers(1 / base.failure_rate, base.machines, items)
        shop = _servers(base.local_repair_probability / base.repair_rate, base.repairers, items)
        rest = _convolve(shop, _servers(away / base.transport_rate, items, items))[: items + 1]
        own = _convolve(cell, rest)[: items + 1]
        whole.append(
            (_convolve(cell[base.machines :], rest)[: base.spares + 1] - own[base.machines :])[::-1]
        )
        polynomials.append(own[::-1] + _servers(away, items, items))
        demand += away * np.exp(own[-2] - own[-1])
    levels = [polynomials]
    while len(levels[-1]) > 1:
        below = levels[-1]
        levels.append(
            [
                _convolve(*below[i : i + 2]) if below[i + 1 :] else below[i]
                for i in range(0, len(below), 2)
            ]
        )
    backlog = np.arange(len(levels[-1][0]))
    stocked = _servers(demand / depot.repair_rate, depot.repairers, depot.spares)
    repairs = _servers(1 / depot.repair_rate, depot.repairers, depot.spares + backlog[-1])[
        depot.spares :
    ]
    outside = [
        repairs
        - repairs[0]
        + gammaln(backlog + 1)
        + (stocked[-1] - logsumexp(stocked)) * (backlog > 0)
    ]
    for level in levels[-2::-1]:
        outside = [
            _correlate(outside[i // 2], level[i ^ 1]) if i ^ 1 < len(level) else outside[i // 2]
            for i in range(len(level))
        ]
    return [
        float(np.exp(logsumexp((h + c)[: len(w)] + w) - logsumexp(h + c)))
        for h, c, w in zip(polynomials, outside, whole, strict=True)
    ]


def _moves(rows, state):
    """A state is the items in depot repair, the waiting bases in order, and each base's counts."""
    repairing, line, bases = state

    def changed(b, shop=0, road=0):
        return (*bases[:b], (bases[b][0] + shop, bases[b][1] + road), *bases[b + 1 :])

    def shipped(b):
        return changed(b, road=1) if rows[b]["transport_rate"] else bases

    for b, (row, (shop, road)) in enumerate(zip(rows, bases, strict=True)):
        failures = row["failure_rate"] * min(
            row["machines"], row["machines"] + row["spares"] - shop - road - line.count(b)
        )
        if failures:
            local = row["local_repair_probability"]
            yield (repairing, line, changed(b, shop=1)), failures * local
            stocked = repairing < row["depot_spares"]
            yield (
                (
                    (repairing + 1, line, shipped(b))
                    if stocked
                    else (repairing + 1, (*line, b), bases)
                ),
                failures * (1 - local),
            )
        if shop:
            yield (
                (repairing, line, changed(b, shop=-1)),
                min(shop, row["repairers"]) * row["repair_rate"],
            )
        if road:
            yield (repairing, line, changed(b, road=-1)), road * row["transport_rate"]
    if repairing:
        rate = min(repairing, rows[0]["depot_repairers"]) * rows[0]["depot_repair_rate"]
        yield (repairing - 1, line[1:], shipped(line[0]) if line else bases), rate


def dictionary_chain(rows):
    """The first base's availability and the number of states, by a dict and SciPy's BiCGSTAB."""
    states = [(0, (), ((0, 0),) * len(rows))]
    numbers, sources, targets, rates = {states[0]: 0}, [], [], []
    for number, state in enumerate(states):
        for target, rate in _moves(rows, state):
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            sources.append(number)
            targets.append(numbers[target])
            rates.append(rate)
    into = csr_array((rates, (targets, sources)), shape=(len(states),) * 2)
    leaving = into.sum(axis=0)
    system = (diags_array(leaving) - into).tocsr()[1:, 1:]
    jacobi = LinearOperator(system.shape, lambda x: x / leaving[1:])
    first = into[1:, [0]].toarray().ravel()
    weights = np.full(len(first), 1e-3)
    while (
        np.abs(system @ weights - first).sum() > 1e-10
    ):  # BiCGSTAB can break down and need a restart.
        weights, _ = bicgstab(system, first, x0=weights, rtol=1e-14, M=jacobi, maxiter=1000)
    weights = np.append(1, weights)
    whole = [sum(bases[0]) + line.count(0) <= rows[0]["spares"] for _, line, bases in states]
    return float(weights[whole].sum() / weights.sum()), len(states)


def simpy_fleet(rows, until):
    """The first base's availability and the number of service completions, by SimPy."""
    import simpy

    rng, env, central = random.Random(1), simpy.Environment(), rows[0]
    works = simpy.Resource(env, int(central["depot_repairers"]))
    stock = simpy.Container(env, init=central["depot_spares"])
    tally = {"events": 0, "whole": 0.0, "since": 0.0}
    at_cell = deque()

    def serve(resource, rate):
        with resource.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(rate))
        tally["events"] += 1

    def depot_repair():
        yield from serve(works, central["depot_repair_rate"])
        yield stock.put(1)

    def book(row, change):
        if row is central:
            tally["whole"] += (env.now - tally["since"]) * (len(at_cell) >= row["machines"])
            tally["since"] = env.now
            change()

    def item(row, cell, shop):
        while True:
            book(row, lambda: at_cell.append(1))
            yield from serve(cell, row["failure_rate"])
            book(row, at_cell.pop)
            if rng.random() < row["local_repair_probability"]:
                yield from serve(shop, row["repair_rate"])
            else:
                env.process(depot_repair())
                yield stock.get(1)
                yield env.timeout(rng.expovariate(row["transport_rate"]))
                tally["events"] += 1

    for row in rows:
        cell, shop = (
            simpy.Resource(env, int(row["machines"])),
            simpy.Resource(env, int(row["repairers"])),
        )
        for _ in range(int(row["machines"] + row["spares"])):
            env.process(item(row, cell, shop))
    env.run(until)
    return tally["whole"] / tally["since"], tally["events"]
