"""Packs a state into a few machine words, and a chain into arrays for compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparenet import MultiServer
from sparenet.analysis import Array, Role, Server, flattened
from sparenet.productform import queue_of
from sparenet_ctmc.chain import Chain

Ints = NDArray[np.int64]
_WORD_BITS = 62

# Columns of `Code.lanes`. COUNT and SERVING are fields of the state.
STATION, ROLE, SENDS, COUNT, SERVING, TAG, HOME_TALLY = range(7)
# Columns of `Code.stations`. LINE is the first field of the waiting line, or -1 without order.
TOTAL, SHELF, LINE, SERVERS, STOCK_NUMBER, MACHINES = range(6)
# Columns of `Code.fields`.
WORD, SHIFT, MASK = range(3)


class Code(NamedTuple):
    fields: Ints
    lanes: Ints
    stations: Ints
    lane_rates: Array
    route_starts: Ints
    route_targets: Ints
    route_chances: Array
    member_starts: Ints
    members: Ints
    rate_starts: Ints
    rates: Array
    wait_chances: Array
    words: int
    stocks: int


class _Fields:
    def __init__(self) -> None:
        self.rows: list[tuple[int, int, int]] = []
        self.word = self._shift = 0

    def add(self, largest: int) -> int:
        bits = max(largest.bit_length(), 1)
        if self._shift + bits > _WORD_BITS:
            self.word, self._shift = self.word + 1, 0
        self.rows.append((self.word, self._shift, 2**bits - 1))
        self._shift += bits
        return len(self.rows) - 1


def encode(chain: Chain) -> Code:
    checked, fields = chain.structure, _Fields()
    place = {name: i for i, name in enumerate(chain.at)}
    machines = {cell.station: cell.machines for cell in checked.bases.values()}
    lanes = np.full((len(chain.lanes), 7), -1, dtype=np.int64)
    lanes[:, :COUNT] = [(place[lane.station], lane.role, lane.sends) for lane in chain.lanes]
    stations = np.full((len(place), 6), -1, dtype=np.int64)
    stocks = 0
    for row, (name, held) in zip(stations, chain.at.items(), strict=True):
        station, most, role = (
            checked.stations[name],
            checked.capacity[name],
            chain.lanes[held[0]].role,
        )
        row[TOTAL], row[MACHINES] = fields.add(most), machines.get(name, -1)
        row[SERVERS] = station.servers if isinstance(station, MultiServer) else 0
        if role == Role.REQUEST:
            row[SHELF], row[STOCK_NUMBER] = fields.add(checked.stock(name)), stocks
            stocks += 1
        for tag, lane in enumerate(held):
            lanes[lane, COUNT] = fields.add(most) if len(held) > 1 else row[TOTAL]
            lanes[lane, TAG] = tag
            if name in chain.ordered and role == Role.FCFS:
                lanes[lane, SERVING] = fields.add(int(row[SERVERS]))
        if name in chain.ordered:
            row[LINE] = min(fields.add(len(held) - 1) for _ in range(most - int(row[SERVERS])))

    for number, (job_class, flow) in enumerate(checked.classes.items()):
        lanes[chain.lane_of[flow.origin, job_class], HOME_TALLY] = stocks + 2 * number

    route_starts, targets = flattened([list(lane.routes) for lane in chain.lanes])
    member_starts, members = flattened(list(chain.at.values()))
    queues = [queue_of(checked.stations[name]) for name in chain.at]
    rate_starts, rates = flattened([queue.rates for queue in queues])
    served = [(checked.stations[lane.station], lane.flow.job_class) for lane in chain.lanes]
    return Code(
        fields=np.array(fields.rows, dtype=np.int64),
        lanes=lanes,
        stations=stations,
        lane_rates=np.array(
            [1 / s.mean_time(c) if isinstance(s, Server) else 0.0 for s, c in served]
        ),
        route_starts=route_starts,
        route_targets=targets.astype(np.int64),
        route_chances=flattened([list(lane.routes.values()) for lane in chain.lanes])[1],
        member_starts=member_starts,
        members=members.astype(np.int64),
        rate_starts=rate_starts,
        rates=rates,
        wait_chances=np.array([queue.wait_probability for queue in queues]),
        words=fields.word + 1,
        stocks=stocks,
    )


def stocked_start(chain: Chain, code: Code) -> Ints:
    """The state with every job at home and all stock on the shelf."""
    state = np.zeros(code.words, dtype=np.int64)

    def add(field: int, amount: int) -> None:
        state[code.fields[field, WORD]] += amount << int(code.fields[field, SHIFT])

    present = np.zeros(len(code.stations), dtype=np.int64)
    for name, flow in chain.structure.classes.items():
        lane = code.lanes[chain.lane_of[flow.origin, name]]
        station, before = code.stations[lane[STATION]], int(present[lane[STATION]])
        for field in {lane[COUNT], station[TOTAL]}:
            add(field, flow.population)
        for position in range(before, before + flow.population) if station[LINE] >= 0 else ():
            if position < station[SERVERS]:
                add(lane[SERVING], 1)
            else:
                add(station[LINE] + position - station[SERVERS], int(lane[TAG]))
        present[lane[STATION]] += flow.population
    for point, station in zip(chain.at, code.stations, strict=True):
        if station[SHELF] >= 0:
            add(station[SHELF], chain.structure.stock(point))
    return state


def read(code: Code, states: Ints, field: int) -> Ints:
    """One field of every state."""
    word, shift, mask = code.fields[field]
    values: Ints = states[:, word] >> shift & mask
    return values
