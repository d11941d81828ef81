"""Point estimates and 95% intervals from the spread between replications."""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet import BaseMeasures, ClassMeasures, HalfWidths, MultiServer, StationMeasures
from sparenet.analysis import Array, Lane, Name, RateServer, Role, Structure
from sparenet.solving import base_measures, station_measures
from sparenet_simulation.model import BINS, Model, visited
from sparenet_simulation.replications import COUNT, Sample

_STUDENT = 2.0395134463964077  # The 97.5% point of t with COUNT - 1 = 31 degrees of freedom.
# With an event seen in fewer replications than this, their spread says little.
_ENOUGH = 24


def spread(sums: Array, per: Array) -> Array:
    """The half-width of sum(sums) / sum(per), by the delta method. Rows are replications."""
    per = per.reshape(COUNT, *[1] * (sums.ndim - 1))
    residuals = sums - sums.sum(axis=0) / per.sum() * per
    widths: Array = _STUDENT * np.sqrt((residuals**2).sum(axis=0) * COUNT / (COUNT - 1)) / per.sum()
    return widths


def _width(sums: Array, per: Array) -> float | None:
    """`None` if the replications show no spread, since ± 0 would be a false promise."""
    if not per.any():
        return None
    width = float(spread(sums, per))
    return width if width > 1e-13 * abs(sums.sum() / per.sum()) else None


@attrs.frozen(eq=False)
class BaseEstimate:
    measures: BaseMeasures
    widths: BaseMeasures
    short: int
    """The number of replications in which the base was ever short."""
    whole: int

    @property
    def is_rare(self) -> bool:
        return min(self.short, self.whole) < _ENOUGH


class Estimator:
    def __init__(self, checked: Structure, lanes: Sequence[Lane], model: Model) -> None:
        self._checked, self._lanes = checked, lanes
        self._place = {name: i for i, name in enumerate(visited(checked))}
        self._bins = model.stations[:, BINS]
        self._at: dict[Name, list[int]] = {name: [] for name in self._place}
        self._from: dict[Name, list[int]] = {}
        for i, lane in enumerate(lanes):
            if lane.role != Role.RETURN:
                self._from.setdefault(lane.flow.origin, []).append(i)
                self._at[lane.station].append(i)

    def _times(self, sample: Sample, name: Name) -> Array:
        i = self._place[name]
        return sample.tally.bins[:, self._bins[i] : self._bins[i + 1]]

    def imprecision(self, sample: Sample) -> float:
        """The largest half-width that `precision` is about."""
        if self._checked.bases:
            return max(base.widths.availability or 0.0 for base in self.bases(sample).values())
        worst = 0.0
        for i, lane in enumerate(self._lanes):
            most = self._checked.capacity[lane.station]
            worst = max(worst, float(spread(sample.tally.job_time[:, i], sample.time)) / most)
            if lane.flow.population and lane.station == lane.flow.origin:
                visits = sample.tally.departures[:, i]
                rate = visits.sum() / sample.time.sum()
                worst = max(worst, float(spread(visits, sample.time)) / rate if rate else 1.0)
        return worst

    def bases(self, sample: Sample) -> dict[str, BaseEstimate]:
        return {name: self._base(sample, name) for name in self._checked.bases}

    def _base(self, sample: Sample, name: str) -> BaseEstimate:
        cell = self._checked.bases[name]
        times, time = self._times(sample, cell.station), sample.time
        failures = sample.tally.departures[:, self._at[cell.station][0]]
        replaced = sample.tally.marked[:, self._place[cell.station]]
        fill_rate = float(replaced.sum() / failures.sum()) if failures.any() else None
        short, whole = times[:, : cell.machines].sum(axis=1), times[:, cell.machines :].sum(axis=1)
        missing = times[:, : cell.machines] @ np.arange(cell.machines, 0, -1)
        backorders = _width(missing, time)
        estimate = BaseEstimate(
            base_measures(cell.machines, times.sum(axis=0) / times.sum(), fill_rate),
            BaseMeasures(
                availability=_width(short, time),
                operating=backorders,
                backorders=backorders,
                fill_rate=_width(replaced, failures),
            ),
            int(np.count_nonzero(short)),
            int(np.count_nonzero(whole)),
        )
        if not estimate.is_rare:
            return estimate
        # By the rule of three, up to three more spells may be due. A shortage lasts about as long
        # as an item is away, and a spell with all machines running lasts until the next failure.
        home = self._at[cell.station][0]
        lanes = [i for origin in (cell.station, cell.stock) for i in self._from.get(origin, ())]
        away = sample.tally.job_time[:, [i for i in lanes if i != home]].sum()
        running = (cell.machines * time - missing).sum()
        spells = away if estimate.short < estimate.whole else running / cell.machines
        floor = min(1.0, float(3 * spells / failures.sum() / time.sum())) if failures.any() else 1.0
        widths = attrs.evolve(
            estimate.widths,
            availability=(estimate.widths.availability or 0.0) + floor,
            operating=(backorders or 0.0) + floor,
            backorders=(backorders or 0.0) + floor,
        )
        return attrs.evolve(estimate, widths=widths)

    def stations(
        self, sample: Sample
    ) -> tuple[dict[Name, StationMeasures], dict[Name, StationMeasures]]:
        """Every station's measures, and their half-widths."""
        measures, widths = {}, {}
        for name in self._checked.stations:
            if name in self._place:
                measures[name] = self._station(sample, name)
                widths[name] = self._station_widths(sample, name, measures[name])
            else:
                measures[name] = station_measures(self._checked, name, None, {})
                widths[name] = StationMeasures()
        return measures, widths

    def _station(self, sample: Sample, name: Name) -> StationMeasures:
        tally, time, place = sample.tally, float(sample.time.sum()), self._place[name]
        classes = {
            self._lanes[i].flow.job_class: (
                max(0.0, float(tally.job_time[:, i].sum()) / time),
                float(tally.departures[:, i].sum()) / time,
            )
            for i in self._at[name]
        }
        times = self._times(sample, name).sum(axis=0)
        overflowed = len(times) <= self._checked.capacity[name] and times[-1] > 0
        on_shelf = fill_rate = None
        if self._lanes[self._at[name][0]].role == Role.REQUEST:
            requests = tally.departures[:, self._at[name]].sum()
            on_shelf = max(0.0, float(tally.shelf_time[:, place].sum()) / time)
            waited = tally.marked[:, place].sum()
            fill_rate = float(1 - waited / self._requests(sample, name).sum()) if requests else None
        distribution = None if overflowed else times / times.sum()
        return station_measures(
            self._checked, name, distribution, classes, mean_stock=on_shelf, fill_rate=fill_rate
        )

    def _requests(self, sample: Sample, name: Name) -> Array:
        """The arrivals at a stock point, each of which sends off one item."""
        sent = list({self._lanes[i].sends for i in self._at[name]})
        return np.asarray(sample.tally.departures[:, sent].sum(axis=1))

    def _station_widths(
        self, sample: Sample, name: Name, measures: StationMeasures
    ) -> StationMeasures:
        tally, time, station = sample.tally, sample.time, self._checked.stations[name]
        times, held, place = self._times(sample, name), self._at[name], self._place[name]

        def widths(lanes: list[int]) -> ClassMeasures:
            jobs, visits = (
                tally.job_time[:, lanes].sum(axis=1),
                tally.departures[:, lanes].sum(axis=1),
            )
            busy = None
            if isinstance(station, MultiServer):
                work = [
                    station.mean_time(self._lanes[i].flow.job_class) / station.servers
                    for i in lanes
                ]
                busy = _width(tally.departures[:, lanes] @ work, time)
            elif isinstance(station, RateServer) and lanes == held:
                busy = _width(times[:, 0], time)
            return ClassMeasures(
                mean_number=_width(jobs, time),
                throughput=_width(visits, time),
                sojourn_time=_width(jobs, visits),
                utilization=busy,
            )

        total = widths(held)
        stock, shown = measures.mean_stock is not None, measures.distribution
        return StationMeasures(
            **attrs.asdict(total),
            distribution=None
            if shown is None
            else tuple(spread(times[:, : len(shown)], time).tolist()),
            classes={
                self._lanes[i].flow.job_class: widths([i]) if held[1:] else total for i in held
            },
            mean_stock=_width(tally.shelf_time[:, place], time) if stock else None,
            fill_rate=_width(tally.marked[:, place], self._requests(sample, name))
            if stock
            else None,
        )


def half_widths(
    bases: dict[str, BaseEstimate], stations: dict[Name, StationMeasures]
) -> HalfWidths:
    return HalfWidths(bases={name: base.widths for name, base in bases.items()}, stations=stations)
