"""The schema that TOML and JSON model files share, in site form and in graph form."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError, located
from sparenet.formats.disk import warn
from sparenet.model import checks, limits
from sparenet.model.builder import two_echelon
from sparenet.model.distributions import Distribution
from sparenet.model.network import BOUNDS, COSTS, LABELS, Graph, Network
from sparenet.model.recovery import sites_of
from sparenet.model.sites import Base, Depot
from sparenet.solving.registry import installed

FORMAT = 1
_SITE_KEYS = ("depot", "bases")
_GRAPH_KEYS = ("stations", "classes", "routes")


def parse_toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"it is not valid TOML: {error}") from None


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_twins)
    except ModelError:
        raise
    except (ValueError, RecursionError) as error:
        raise ModelError(f"it is not valid JSON: {error}") from None


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {checks.show(key)} is used twice; remove or rename one")
        table[key] = value
    return table


def from_document(document: object) -> Network:
    top = checks.table(document, "the file")
    version = top.get("format", FORMAT)
    if isinstance(version, bool) or version != FORMAT:
        raise ModelError(
            f"format is {checks.show(version)}, and this sparenet reads format {FORMAT}; "
            "correct it, or upgrade sparenet"
        )
    if "solver" in top and "accuracy" in top:
        raise ModelError("this is a result, not a model; read it with sparenet.load_result()")
    checks.keys(top, ("format", *_SITE_KEYS, *_GRAPH_KEYS))
    if not any(key in top for key in _GRAPH_KEYS):
        return _from_sites(top)
    if any(key in top for key in _SITE_KEYS):
        raise ModelError("it mixes depot and bases with stations, classes and routes; use one form")
    return _from_graph(top)


def _given(value: object, field: str) -> dict[Any, Any]:
    """A table without its nulls, which is how JSON writers leave a field out."""
    return {key: entry for key, entry in checks.table(value, field).items() if entry is not None}


def build_site(kind: type[Base | Depot], fields: Mapping[Any, Any], place: str) -> Any:
    names = [field.name for field in attrs.fields(kind)]
    with located(place):
        checks.keys(fields, names, ("name", "machines") if kind is Base else ())
    site = kind(**fields)
    if kind is Base and (site.repairers or site.shop) and "local_repair_probability" not in fields:
        warn(f"The shop of {place} stays idle, since it has no local_repair_probability.")
    return site


def _from_sites(top: Mapping[str, Any]) -> Network:
    if "bases" not in top:
        raise ModelError("bases is missing; add a [[bases]] table for each base")
    if isinstance(top["bases"], Mapping):
        raise ModelError("bases must be a list; start each base with [[bases]], in double brackets")
    entries = checks.items(top["bases"], "bases")
    checks.count(len(entries), "the number of bases", most=limits.BASES)
    depot = top.get("depot")
    if depot is not None:
        depot = build_site(Depot, _given(depot, "depot"), "depot")
    bases = []
    for number, entry in enumerate(entries, 1):
        fields = _given(entry, f"base number {number}")
        place = f"base {fields['name']!r}" if "name" in fields else f"base number {number}"
        bases.append(build_site(Base, fields, place))
    return two_echelon(depot, bases)


def _from_graph(top: Mapping[str, Any]) -> Network:
    checks.keys(top, ("format", *_GRAPH_KEYS), _GRAPH_KEYS)
    network = Network()
    types = installed().station_types
    for name, entry in checks.table(top["stations"], "stations").items():
        with located(f"station {name!r}"):
            fields = _given(entry, "it")
            kind = fields.pop("type", None)
            if not isinstance(kind, str) or kind not in types:
                problem = "type is missing" if kind is None else f"unknown type {checks.show(kind)}"
                raise ModelError(f"{problem}; {checks.suggest(kind or '', types)}")
            own = [field.alias for field in attrs.fields(types[kind])]
            checks.keys(fields, [*own, *COSTS, *LABELS, *BOUNDS])
            marks = {k: _mark(fields.pop(k), k) for k in list(fields) if k not in (*own, *COSTS)}
            costs = {key: fields.pop(key, None) for key in COSTS}
            try:
                station = checks.build(types[kind], fields)
            except (ValueError, TypeError) as error:  # A plugin's own validators raise these.
                raise ModelError(str(error.args[0] if error.args else error)) from None
        network.add_station(name, station, **costs)
        network.nodes[name].update(marks)
    for name, entry in checks.table(top["classes"], "classes").items():
        with located(f"class {name!r}"):
            fields = _given(entry, "it")
            checks.keys(fields, ("population", "home"), ("population", "home"))
            home = checks.text(fields["home"], "home")
        network.add_class(name, fields["population"], home)
    for number, entry in enumerate(checks.items(top["routes"], "routes"), 1):
        with located(f"route number {number}"):
            fields = _given(entry, "it")
            checks.keys(fields, ("class", "from", "to", "probability"), ("class", "from", "to"))
            source, target = (checks.text(fields[key], key) for key in ("from", "to"))
        network.add_route(source, target, fields["class"], fields.get("probability", 1))
    return network


def _mark(value: object, key: str) -> str | int:
    if key in BOUNDS:
        return checks.count(value, key)
    return "" if key == "shop" and value == "" else checks.text(value, key)


def plain(value: Any) -> Any:
    """A field's value as TOML or JSON would hold it."""
    if isinstance(value, Distribution):
        return value.to_dict()
    if attrs.has(type(value)):
        fields = sorted(attrs.fields(type(value)), key=lambda field: _rank(field.alias))
        given = ((field.alias, getattr(value, field.name)) for field in fields if field.init)
        return {key: plain(entry) for key, entry in given if entry is not None}
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


SITE_FIELDS = (
    *("name", "machines", "spares", "failure_rate", "mtbf", "local_repair_probability"),
    *("repairers", "repair_rate", "repair_time", "transport_rate", "transport_time"),
    *("return_rate", "return_time", "spare_cost", "repairer_cost", "shop"),
)


def _rank(key: str) -> int:
    """Fields are written in the order that people think of them."""
    order = ("servers", *SITE_FIELDS)
    return order.index(key) if key in order else len(order)


def to_document(network: Graph) -> dict[str, Any]:
    """The site form if that holds the whole graph, and otherwise the graph form."""
    sites = sites_of(network)
    if sites is not None:
        return {"format": FORMAT, **plain(sites)}
    stations: dict[str, Any] = {}
    classes = {}
    for node, data in network.nodes(data=True):
        name, station = str(node), data["station"]
        if name in stations:
            raise ModelError(f"two stations would both be saved as {name!r}; rename one")
        if installed().station_types.get(getattr(station, "kind", "")) is not type(station):
            raise ModelError(
                f"station {name!r}: {type(station).__name__} could not be read back; give it a "
                "kind of its own, and register it"
            )
        fields = plain(station)
        marks = {key: data[key] for key in (*COSTS, *BOUNDS) if data.get(key) is not None}
        marks |= {key: str(data[key]) for key in LABELS if key in data and key not in fields}
        stations[name] = {"type": station.kind, **fields, **plain(marks)}
        for job_class, population in data.get("classes", {}).items():
            classes[job_class] = {"population": int(population), "home": name}
    routes = [
        {
            "class": edge["job_class"],
            "from": str(source),
            "to": str(target),
            "probability": plain(float(edge.get("probability", 1))),
        }
        for source, target, edge in network.edges(data=True)
    ]
    return {"format": FORMAT, "stations": stations, "classes": classes, "routes": routes}
