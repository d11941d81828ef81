"""Counts a chain's states without building it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from sparenet import MultiServer, SynchronizationQueue, TypicalServer
from sparenet.analysis import Flow, Name, Role, Server, Structure
from sparenet_ctmc.chain import Chain

HOPELESS = 10**18
_MOST_STEPS = 100_000
_MOST_PLACES, _MOST_SHELVES = 2000, 256

# The jobs still to place, and the totals so far at the stations where lanes affect each other.
Partial = dict[tuple[int, tuple[int, ...]], int]


def at_least(checked: Structure) -> int:
    """A quick lower bound, whose cost is bounded however many stations there are.

    Each closed class can spread over its own route, and each shelf can be full or not.
    """
    states = 1
    for flow in checked.classes.values():
        places = sum(_holds(checked, name, flow) for name in islice(flow.routes, _MOST_PLACES))
        states *= _spreads(flow.population, places)
        if states > HOPELESS:
            return HOPELESS
    shelves = {
        stock
        for (stock, _), loop in islice(checked.loops.items(), _MOST_SHELVES)
        if checked.stock(stock) and _takes_time(checked, loop)
    }
    return min(max(states, 1 << len(shelves)), HOPELESS)


def _holds(checked: Structure, name: Name, flow: Flow) -> bool:
    """Whether a job of `flow` surely can stay at a station."""
    station = checked.stations[name]
    if isinstance(station, SynchronizationQueue):
        return _takes_time(checked, checked.loop(name, flow.job_class))
    if isinstance(station, Server):
        return station.mean_time(flow.job_class) > 0
    return not isinstance(station, TypicalServer) or station.wait_probability > 0


def _takes_time(checked: Structure, loop: Flow, depth: int = 3) -> bool:
    for name in islice(loop.routes, 1, 8):
        if not isinstance(checked.stations[name], SynchronizationQueue):
            if _holds(checked, name, loop):
                return True
        elif depth and _takes_time(checked, checked.loop(name, loop.job_class), depth - 1):
            return True
    return False


def _spreads(jobs: int, places: int) -> int:
    return math.comb(jobs + places - 1, jobs) if places else int(jobs == 0)


def count(chain: Chain) -> tuple[int, bool]:
    """The number of states, and whether the count was finished. If not, it is a lower bound.

    Jobs are placed lane by lane, the closed classes first and then each stock point's items. It is
    exact unless some placements cannot be reached or several classes queue for several servers.
    """
    stocks = list(dict.fromkeys(stock for stock, _ in chain.structure.loops))
    axes = list(dict.fromkeys([*stocks, *chain.ordered]))
    partial: Partial = {(0, (0,) * len(axes)): 1}
    steps = 0
    for owner, held in _groups(chain, stocks):
        if isinstance(owner, int):
            partial = {(owner, totals): ways for (_, totals), ways in partial.items()}
        else:
            partial = _release(partial, axes.index(owner[0]), chain.structure.stock(owner[0]))
        linked = [name for name in held if name in axes]
        for name in linked:
            steps += sum(left + 1 for left, _ in partial) * (1 + len(axes) // 16)
            if steps > _MOST_STEPS or sum(partial.values()) > HOPELESS:
                return min(sum(partial.values()), HOPELESS), False
            partial = _place(partial, axes.index(name), ordered=name in chain.ordered)
        rest: Partial = defaultdict(int)
        for (left, totals), ways in partial.items():
            rest[0, totals] += ways * _spreads(left, len(held) - len(linked))
        partial = rest
    return max(1, min(sum(partial.values()), HOPELESS) // _orders_in_service(chain)), True


def _groups(chain: Chain, stocks: list[Name]) -> Iterator[tuple[int | tuple[Name], list[Name]]]:
    """Each population or stock point, with the station of each lane that its jobs can be in."""
    holding = [lane for lane in chain.lanes if lane.role != Role.RETURN]
    for flow in chain.structure.classes.values():
        yield flow.population, [lane.station for lane in holding if lane.flow is flow]
    for stock in stocks:
        yield (stock,), [lane.station for lane in holding if lane.flow.origin == stock]


def _release(partial: Partial, axis: int, stock: int) -> Partial:
    """With k requests waiting, stock + k items are away. With none, any number up to the stock."""
    found: Partial = defaultdict(int)
    for (_, totals), ways in partial.items():
        waiting, cleared = totals[axis], (*totals[:axis], 0, *totals[axis + 1 :])
        for away in [stock + waiting] if waiting else range(stock + 1):
            found[away, cleared] += ways
    return found


def _place(partial: Partial, axis: int, *, ordered: bool) -> Partial:
    found: Partial = defaultdict(int)
    for (left, totals), ways in partial.items():
        orders = ways
        for jobs in range(left + 1):
            total = totals[axis] + jobs
            if ordered and jobs:
                orders = min(orders * total // jobs, HOPELESS + 1)
            found[left - jobs, (*totals[:axis], total, *totals[axis + 1 :])] += orders
    return found


def _orders_in_service(chain: Chain) -> int:
    """Roughly how far the count errs by ordering the jobs that are being served."""
    excess = 1.0
    for name in chain.ordered:
        station, kinds = chain.structure.stations[name], len(chain.at[name])
        if isinstance(station, MultiServer):
            servers = min(station.servers, 20)
            excess *= math.sqrt(kinds**servers / _spreads(servers, kinds))
    return int(min(excess, HOPELESS))
