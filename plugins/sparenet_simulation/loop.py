"""The compiled event loop.

It is one function, with closures that numba inlines: passing arrays between compiled functions
costs reference counting on every event. Indices are cast to unsigned, which spares the check for
negative ones.
"""

from typing import Any

import numpy as np

from sparenet.analysis import Array, Role
from sparenet.solving import compiled
from sparenet_simulation import model as m
from sparenet_simulation import state as s
from sparenet_simulation.model import Model
from sparenet_simulation.state import State, Tally

_AMPLE, _FCFS, _PS, _RATES = map(int, (Role.AMPLE, Role.FCFS, Role.PS, Role.RATES))
_REQUEST, _RETURN = int(Role.REQUEST), int(Role.RETURN)
u: Any = np.uint64


@compiled
def _draw(rng: np.random.Generator, shape: int, values: Array) -> float:
    if shape == m.GAMMA:
        return float(rng.standard_gamma(values[0]) * values[1])
    if shape == m.LOGNORMAL:
        return float(np.exp(values[0] + values[1] * rng.standard_normal()))
    if shape == m.WEIBULL:
        return float(values[1] * rng.standard_exponential() ** values[0])
    if shape == m.UNIFORM:
        return float(values[0] + values[1] * rng.random())
    if shape == m.FIXED:
        return float(values[0])
    half = len(values) // 2
    chosen = values[half + np.searchsorted(values[:half], rng.random(), side="right")]
    return float(chosen * rng.standard_exponential() if shape == m.MIXTURE else chosen)


@compiled
def run(
    model: Model,
    state: State,
    tally: Tally,
    rng: np.random.Generator,
    until: float,
    most_events: int,
) -> tuple[float, int]:
    """Simulate until the time `until` or for `most_events`. Returns the time and events used.

    The clock starts from 0 in every call, so it never grows large enough to lose precision.
    """
    lanes, stations, route_targets, route_limits, parameters, rates, wait_chances = model
    (
        status,
        clocks,
        in_lane,
        lines,
        finishes,
        due,
        winners,
        slot_lanes,
        free_slots,
        movers,
        counters,
    ) = state
    bins, job_time, departures, shelf_time, marked = tally
    slots = len(slot_lanes)

    def set_due(slot: Any, time: Any) -> None:
        node, winner = u(slots + slot), np.int64(slot)
        due[node] = time
        while node > u(1):
            rival, rival_time = winners[node ^ u(1)], due[node ^ u(1)]
            winner += (rival - winner) & -np.int64(rival_time < time)
            time = min(time, rival_time)
            node >>= u(1)
            due[node], winners[node] = time, winner

    def service_time(lane: Any) -> Any:
        first = u(lanes[lane, m.PARAMETERS])
        if lanes[lane, m.SHAPE] == m.EXPONENTIAL:
            return parameters[first] * rng.standard_exponential()
        return _draw(
            rng, lanes[lane, m.SHAPE], parameters[first : u(lanes[lane + u(1), m.PARAMETERS])]
        )

    def count(station: Any, lane: Any, now: float, change: int) -> Any:
        """Book a job in or out. Returns how many were there before."""
        before, elapsed = status[station, s.PRESENT], now - clocks[station, s.CHANGED]
        bins[u(min(stations[station, m.BINS] + before, stations[station + u(1), m.BINS] - 1))] += (
            elapsed
        )
        clocks[station, s.CHANGED], status[station, s.PRESENT] = now, before + change
        job_time[lane] -= change * now
        in_lane[lane] += change
        return before

    def enqueue(station: Any, lane: Any, place: Any) -> None:
        if stations[station, m.SOLE_LANE] < 0:
            at, end = (
                stations[station, m.LINE] + status[station, s.HEAD] + place,
                stations[station + u(1), m.LINE],
            )
            lines[u(at if at < end else at - end + stations[station, m.LINE])] = lane

    def dequeue(station: Any) -> Any:
        lane = stations[station, m.SOLE_LANE]
        if lane < 0:
            at = stations[station, m.LINE] + status[station, s.HEAD]
            lane = lines[u(at)]
            wraps = at + 1 == stations[station + u(1), m.LINE]
            status[station, s.HEAD] = 0 if wraps else status[station, s.HEAD] + 1
        return u(lane)

    def restock(station: Any, now: float, change: int) -> None:
        status[station, s.SHELF] += change
        shelf_time[station] -= change * now

    def share_work(station: Any, now: float) -> None:
        """Bring the work under processor sharing up to date."""
        present = status[station, s.PRESENT]
        if present == 0:
            clocks[station, s.WORK] = 0.0
        else:
            speed = min(1.0, stations[station, m.SERVERS] / present)
            clocks[station, s.WORK] += (now - clocks[station, s.CHANGED]) * speed

    def heap_push(base: Any, at: Any, finish: float, lane: Any) -> None:
        while at > 0 and finishes[base + (at - 1) // 2] > finish:
            parent = base + (at - 1) // 2
            finishes[base + at], lines[base + at] = finishes[parent], lines[parent]
            at = (at - 1) // 2
        finishes[base + at], lines[base + at] = finish, lane

    def heap_pop(base: Any, size: Any) -> None:
        """Remove the first of `size` + 1 jobs: sink its gap to a leaf, for the last job."""
        at = 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and finishes[base + child + 1] < finishes[base + child]:
                child += 1
            finishes[base + at], lines[base + at] = finishes[base + child], lines[base + child]
            at = child
        heap_push(base, at, finishes[base + size], lines[base + size])

    def time_to_next(station: Any, role: Any) -> Any:
        """At a station with one clock for all its jobs."""
        present = status[station, s.PRESENT]
        if role == _RATES:
            last = stations[station + u(1), m.RATES] - 1
            return (
                rng.standard_exponential()
                / rates[min(stations[station, m.RATES] + present - 1, last)]
            )
        left = max(finishes[stations[station, m.LINE]] - clocks[station, s.WORK], 0.0)
        return left * max(1.0, present / stations[station, m.SERVERS])

    now, events = 0.0, 0
    free, moving = counters[s.FREE], counters[s.MOVERS]
    # The slot of the service that has just ended. Most often the next service takes it over,
    # which saves one update of the tree.
    vacant, source = -1, u(0)
    status[:, s.STAMP] = -1
    while True:
        while moving > 0:
            moving -= 1
            mover = movers[u(moving)]
            lane = u(~mover)
            if mover >= 0:
                departures[u(mover)] += 1
                route = u(lanes[u(mover), m.ROUTES])
                if route_limits[route] < 2:
                    chance = rng.random()
                    while route_limits[route] <= chance:
                        route += u(1)
                lane = u(route_targets[route])
            station, role = u(lanes[lane, m.STATION]), lanes[lane, m.ROLE]
            present = status[station, s.PRESENT]
            if role <= _FCFS:
                count(station, lane, now, 1)
                if role == _FCFS and present >= stations[station, m.SERVERS]:
                    enqueue(station, lane, present - stations[station, m.SERVERS])
                    continue
                delay, slot = service_time(lane), -1
            elif role == _REQUEST:
                if status[station, s.SHELF] > 0:
                    restock(station, now, -1)
                    movers[u(moving)] = lane
                    moving += 1
                else:
                    enqueue(station, lane, count(station, lane, now, 1))
                    fresh = status[station, s.FRESH] if status[station, s.STAMP] == events else 0
                    status[station, s.STAMP], status[station, s.FRESH] = events, fresh + 1
                    marked[station] += 1
                movers[u(moving)] = lanes[lane, m.SENDS]
                moving += 1
                continue
            elif role == _RETURN:
                if present == 0:
                    restock(station, now, 1)
                    continue
                if status[station, s.STAMP] == events and present <= status[station, s.FRESH]:
                    marked[station] -= 1  # Filled in the instant that it came, so it never waited.
                lane = dequeue(station)
                count(station, lane, now, -1)
                movers[u(moving)] = lane
                moving += 1
                continue
            elif role == _PS or (
                role == _RATES and (present > 0 or rng.random() < wait_chances[station])
            ):
                if role == _PS:
                    share_work(station, now)
                    heap_push(
                        stations[station, m.LINE],
                        present,
                        clocks[station, s.WORK] + service_time(lane),
                        lane,
                    )
                else:
                    enqueue(station, lane, present)
                count(station, lane, now, 1)
                delay, slot = (
                    time_to_next(station, role),
                    status[station, s.SLOT] if present else -1,
                )
            else:
                movers[u(moving)] = lane
                moving += 1
                continue
            if slot < 0:
                if vacant < 0:
                    free -= 1
                    vacant = free_slots[u(free)]
                slot, vacant = vacant, -1
                slot_lanes[u(slot)], status[station, s.SLOT] = lane, slot
            set_due(slot, now + delay)
        if vacant >= 0:
            set_due(vacant, np.inf)
            free_slots[u(free)] = vacant
            free += 1
        if events:
            marked[source] += status[source, s.PRESENT] >= stations[source, m.MACHINES]

        if due[1] > until:
            now = until
            break
        if events == most_events:
            break
        now, vacant = due[1], winners[1]
        events += 1
        lane = u(slot_lanes[u(vacant)])
        source, role = u(lanes[lane, m.STATION]), lanes[lane, m.ROLE]
        if role == _PS:
            share_work(source, now)
            lane = u(lines[stations[source, m.LINE]])
            heap_pop(stations[source, m.LINE], status[source, s.PRESENT] - 1)
        elif role == _RATES:
            lane = dequeue(source)
        left = count(source, lane, now, -1) - 1
        if role == _FCFS and left >= stations[source, m.SERVERS]:
            following = dequeue(source)
            slot_lanes[u(vacant)] = following
            set_due(vacant, now + service_time(following))
            vacant = -1
        elif role >= _PS and left > 0:
            set_due(vacant, now + time_to_next(source, role))
            vacant = -1
        movers[0], moving = lane, 1

    for i in range(len(status)):
        share_work(u(i), now)
        count(u(i), u(0), now, 0)
        shelf_time[i] += status[i, s.SHELF] * now
        clocks[i, s.CHANGED] = 0.0
    for i in range(len(in_lane)):
        job_time[i] += in_lane[i] * now
    for i in range(len(due)):
        due[i] -= now
    counters[s.FREE], counters[s.MOVERS] = free, 0
    return now, events
