"""What must hold in any result, whatever the network."""

import json
import math
from collections.abc import Iterator
from typing import Any

import attrs

from sparenet.expecting import expect
from sparenet.model.network import Graph, Name
from sparenet.model.stations import SynchronizationQueue
from sparenet.model.structure import Flow, Structure
from sparenet.model.validation import structure
from sparenet.solving.result import ClassMeasures, Result, StationMeasures

_SHARES = ("availability", "fill_rate", "utilization")


class ConformanceError(AssertionError):
    """A solver broke the contract. The message lists how."""


def check_result(network: Graph, result: Result) -> None:
    """Raise `ConformanceError` unless `result` is well formed and obeys the network's laws.

    These are flow balance, Little's law and the conservation of jobs and items. A measure that is
    `None` is not checked.
    """
    expect(result, Result, "check_result", "a solver")
    faults = list(broken_laws(network, result))
    if faults:
        raise ConformanceError("\n".join(faults))


def broken_laws(network: Graph, result: Result) -> Iterator[str]:
    checked = structure(network)
    faults = list(_form(checked, result))
    yield from faults
    if faults:
        return
    # Simulated flows differ by the jobs that are under way when measuring starts and stops.
    flow_slack = 0.02 if result.accuracy == "statistical" else 1e-6
    for name, cell in checked.bases.items():
        base = result.bases[name]
        yield from _differ(
            f"base {name!r}: operating + backorders",
            _sum(base.operating, base.backorders),
            cell.machines,
        )
        if base.machines != cell.machines:
            yield f"base {name!r}: machines is {base.machines}, not {cell.machines}"
    for node, station in result.stations.items():
        yield from _station(node, station)
    for flow in (*checked.classes.values(), *checked.loops.values()):
        yield from _balance(checked, result, flow, flow_slack)
    yield from _conservation(checked, result)


def _sum(*values: float | None) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _differ(
    what: str, value: float | None, due: float | None, slack: float = 1e-6
) -> Iterator[str]:
    if (
        value is not None
        and due is not None
        and not math.isclose(value, due, rel_tol=slack, abs_tol=1e-9)
    ):
        yield f"{what} is {value:.10g}, not {due:.10g}"


def _form(checked: Structure, result: Result) -> Iterator[str]:
    if result.bases.keys() != checked.bases.keys():
        yield f"the bases are {list(result.bases)}, not {list(checked.bases)}"
    if not result.stations.keys() <= checked.stations.keys():
        yield f"there are unknown stations among {list(result.stations)}"
    if (result.half_widths is not None) != (result.accuracy == "statistical"):
        yield "a result has half-widths exactly when it is statistical"
    try:
        json.dumps(result.to_dict(), allow_nan=False)
    except (TypeError, ValueError) as error:
        yield f"it is not strict JSON: {error}"
    everything: list[tuple[Name, Any]] = [*result.bases.items(), *result.stations.items()]
    for name, measures in everything:
        for field, value in attrs.asdict(measures, recurse=False).items():
            if isinstance(value, float) and not 0 <= value <= (1 if field in _SHARES else math.inf):
                yield f"{name!r}: {field} is {value}, which is impossible"


def _station(name: Name, station: StationMeasures) -> Iterator[str]:
    where = f"station {name!r}"
    if station.distribution is not None:
        yield from _differ(f"{where}: the sum of the distribution", sum(station.distribution), 1)
        mean = sum(n * p for n, p in enumerate(station.distribution))
        yield from _differ(f"{where}: the mean of the distribution", mean, station.mean_number)
        if min(station.distribution) < 0:
            yield f"{where}: the distribution has a negative probability"
    parts: list[StationMeasures | ClassMeasures] = [station, *station.classes.values()]
    for part in parts:
        if part.throughput is not None and part.sojourn_time is not None:
            yield from _differ(
                f"{where}: by Little's law, mean_number",
                part.mean_number,
                part.throughput * part.sojourn_time,
            )
    for field in ("mean_number", "throughput") if station.classes else ():
        total = _sum(*(getattr(part, field) for part in station.classes.values()))
        yield from _differ(f"{where}: the classes' {field}", total, getattr(station, field))


def _share(result: Result, name: Name, flow: Flow) -> ClassMeasures:
    return result.stations.get(name, StationMeasures()).classes.get(flow.job_class, ClassMeasures())


def _balance(checked: Structure, result: Result, flow: Flow, slack: float) -> Iterator[str]:
    rates = {name: _share(result, name, flow).throughput for name in flow.routes}
    if not flow.population:
        callers = [
            f
            for f in checked.visitors[flow.origin]
            if checked.loop(flow.origin, f.job_class) is flow
        ]
        rates[flow.origin] = _sum(
            *(_share(result, flow.origin, caller).throughput for caller in callers)
        )
    if None in rates.values():
        return
    widths = result.half_widths.stations if result.half_widths else {}
    for name, rate in rates.items():
        inflow = sum(
            (rates[source] or 0.0) * row.get(name, 0.0) for source, row in flow.routes.items()
        )
        noise = 4 * (widths.get(name, StationMeasures()).throughput or 0.0) / (inflow or 1)
        yield from _differ(
            f"station {name!r}: by flow balance, the throughput of {flow.job_class!r}",
            rate,
            inflow,
            slack + noise,
        )


def _conservation(checked: Structure, result: Result) -> Iterator[str]:
    for name, flow in checked.classes.items():
        jobs = _sum(*(_share(result, station, flow).mean_number for station in flow.routes))
        yield from _differ(f"class {name!r}: the number of jobs", jobs, flow.population)
    for node, station in result.stations.items():
        point = checked.stations[node]
        if isinstance(point, SynchronizationQueue):
            loops = [flow for flow in checked.loops.values() if flow.origin == node]
            away = [
                _share(result, n, flow).mean_number
                for flow in loops
                for n in flow.routes
                if n != node
            ]
            yield from _differ(
                f"stock point {node!r}: the number of items",
                _sum(station.mean_stock, *away),
                _sum(point.stock, station.mean_number),
            )
