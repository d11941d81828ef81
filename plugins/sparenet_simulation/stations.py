"""Each station's measures and their half-widths, worked out for many stations at a time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sparenet import ClassMeasures, MultiServer, StationMeasures
from sparenet.analysis import Array, Lane, Name, RateServer, Role, Structure
from sparenet.solving import station_measures
from sparenet_simulation.intervals import listed, share_widths, spread, widths_of
from sparenet_simulation.model import visited
from sparenet_simulation.replications import Replications

_LANES_AT_A_TIME = 5000  # Their sums, for all replications, then take little memory.

ByStation = dict[Name, StationMeasures]


def estimate(
    checked: Structure, lanes: Sequence[Lane], runs: Replications
) -> tuple[ByStation, ByStation]:
    """Every station's measures, and their half-widths."""
    found: dict[Name, tuple[StationMeasures, StationMeasures]] = {}
    for group in _groups(visited(checked), lanes):
        found.update(_Group(checked, lanes, runs, group).estimates())
    for name in checked.stations.keys() - found.keys():
        found[name] = station_measures(checked, name, None, {}), StationMeasures()
    measures, widths = ({name: found[name][i] for name in checked.stations} for i in (0, 1))
    return measures, widths


def _groups(names: Sequence[Name], lanes: Sequence[Lane]) -> Iterator[list[list[int]]]:
    """For some stations at a time, the lanes that hold jobs at each."""
    held: dict[Name, list[int]] = {name: [] for name in names}
    for i, lane in enumerate(lanes):
        if lane.role != Role.RETURN:
            held[lane.station].append(i)
    group, size = [], 0
    for members in held.values():
        group.append(members)
        size += len(members)
        if size >= _LANES_AT_A_TIME:
            yield group
            group, size = [], 0
    if group:
        yield group


class _Group:
    def __init__(
        self, checked: Structure, lanes: Sequence[Lane], runs: Replications, held: list[list[int]]
    ) -> None:
        self._checked, self._runs, self._time = checked, runs, runs.time
        numbers = np.array([i for members in held for i in members])
        self._lanes = [lanes[i] for i in numbers]
        self._starts = np.cumsum([0, *map(len, held)])
        self._places = runs.model.lanes["station"][numbers[self._starts[:-1]]].astype(np.int64)
        self._jobs = runs.of_lanes("job_time", numbers)
        self._visits = runs.of_lanes("departures", numbers)

    def estimates(self) -> Iterator[tuple[Name, tuple[StationMeasures, StationMeasures]]]:
        total = self._time.sum()
        numbers = (self._jobs.sum(axis=0) / total).clip(0).tolist()
        rates = (self._visits.sum(axis=0) / total).tolist()
        work = self._visits * [self._work(lane) for lane in self._lanes]
        of_lanes = self._widths(self._jobs, self._visits, work)
        of_stations = self._widths(*map(self._by_station, (self._jobs, self._visits, work)))
        for (first, stop), whole, (chances, spreads, idle), stock in zip(
            pairwise(self._starts.tolist()), of_stations, self._bins(), self._stocks(), strict=True
        ):
            name, held = self._lanes[first].station, range(first, stop)
            classes = {self._lanes[i].flow.job_class: (numbers[i], rates[i]) for i in held}
            measures = station_measures(
                self._checked, name, chances, classes, mean_stock=stock[0], fill_rate=stock[1]
            )
            if isinstance(self._checked.stations[name], RateServer):
                whole = (*whole[:3], idle)
            shares = [_named(row) for row in (of_lanes[first:stop] if len(held) > 1 else [whole])]
            shown = len(measures.distribution or ())
            widths = StationMeasures(
                mean_number=whole[0],
                throughput=whole[1],
                sojourn_time=whole[2],
                utilization=whole[3],
                distribution=(*spreads[:shown], *(0.0,) * (shown - len(spreads))),
                classes=dict(zip(classes, shares, strict=True)),
                mean_stock=stock[2],
                fill_rate=stock[3],
            )
            yield name, (measures, widths)

    def _by_station(self, sums: Array) -> Array:
        return np.add.reduceat(sums, self._starts[:-1], axis=1)

    def _work(self, lane: Lane) -> float:
        """What each visit adds to the busy time of each server."""
        station = self._checked.stations[lane.station]
        if not isinstance(station, MultiServer):
            return 0.0
        return station.mean_time(lane.flow.job_class) / station.servers

    def _widths(self, jobs: Array, visits: Array, work: Array) -> list[tuple[float | None, ...]]:
        """Of each column's mean number, throughput, sojourn time and utilisation."""
        ratios = (jobs, self._time), (visits, self._time), (jobs, visits), (work, self._time)
        return list(zip(*(listed(widths_of(*ratio)) for ratio in ratios), strict=True))

    def _bins(self) -> Iterator[tuple[Array, list[float], float | None]]:
        """Each station's distribution, its half-widths, and that of the chance of being empty."""
        times, starts = self._runs.bins(self._places)
        sums, spreads = times.sum(axis=0), spread(times, self._time)
        chances = sums / np.repeat(np.add.reduceat(sums, starts[:-1]), np.diff(starts))
        idle = listed(widths_of(times[:, starts[:-1]], self._time))
        for (first, stop), width in zip(pairwise(starts.tolist()), idle, strict=True):
            yield chances[first:stop], spreads[first:stop].tolist(), width

    def _stocks(self) -> Iterator[tuple[float | None, ...]]:
        """Each station's mean stock and fill rate, and their half-widths."""
        runs, time = self._runs, self._time
        is_stock = [self._lanes[i].role == Role.REQUEST for i in self._starts[:-1]]
        # Each arrival sends off one item, and several classes may send theirs by the same lane.
        sends = np.array([max(lane.sends, 0) for lane in self._lanes])
        counted = np.isin(np.arange(len(sends)), np.unique(sends, return_index=True)[1])
        requests = self._by_station(runs.of_lanes("departures", sends) * counted)
        shelved = runs.of_stations("shelf_time", self._places)
        waited = runs.of_stations("marked", self._places)
        with np.errstate(invalid="ignore", divide="ignore"):
            fill_rates = 1 - waited.sum(axis=0) / requests.sum(axis=0)
        on_shelf = (shelved.sum(axis=0) / time.sum()).clip(0)
        away = (runs.model.stocks[self._places] - on_shelf).clip(0)
        columns = (
            on_shelf,
            fill_rates,
            widths_of(shelved, time),
            share_widths(waited, requests, 1 + away),
        )
        return zip(*(listed(np.where(is_stock, c, np.nan)) for c in columns), strict=True)


def _named(row: Sequence[float | None]) -> ClassMeasures:
    return ClassMeasures(
        mean_number=row[0], throughput=row[1], sojourn_time=row[2], utilization=row[3]
    )
