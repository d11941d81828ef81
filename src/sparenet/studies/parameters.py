"""Names any number in a model by a dotted path, and changes it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError, located
from sparenet.model import checks
from sparenet.model.builder import two_echelon
from sparenet.model.distributions import Distribution, as_time, with_mean
from sparenet.model.network import Graph, Network, editable_copy, node_values
from sparenet.model.recovery import sites_of
from sparenet.model.sites import DEPOT, JobShop

_RATE_OF = {
    "time": "rate",
    "mtbf": "failure_rate",
    **{f"{leg}_time": f"{leg}_rate" for leg in ("repair", "transport", "return")},
}
_TIME_OF = {rate: time for time, rate in _RATE_OF.items()}
_FORMS = (
    "depot.FIELD, bases.NAME.FIELD, bases.*.FIELD, stations.NAME.FIELD, classes.NAME.population "
    "or routes.CLASS.FROM.TO"
)


@attrs.frozen
class _Target:
    """A path, resolved: the objects that it means, and the field in them."""

    group: str
    owners: tuple[Any, ...]
    field: str


class Parameters:
    """Some paths into one network. A path that names nothing is refused here."""

    def __init__(self, network: Graph, paths: Iterable[str]) -> None:
        self._network, self._sites = editable_copy(network), sites_of(network)
        self._targets = {}
        for path in paths:
            with located(f"parameter {checks.show(path)}"):
                self._targets[path] = self._resolve(checks.text(path, "it"))

    def _resolve(self, path: str) -> _Target:
        group, _, rest = path.partition(".")
        nodes = self._network.nodes
        if group == "stations":
            name, field = _split(rest, nodes, "station")
            _check_field(nodes[name]["station"], field)
            return _Target(group, (name,), field)
        if group == "classes":
            homes = {
                name: node for node, held in node_values(self._network, "classes") for name in held
            }
            name, field = _split(rest, homes, "class")
            checks.keys({field: None}, ["population"])
            return _Target(group, (homes[name],), name)
        if group == "routes":
            edges = {
                f"{e['job_class']}.{a}.{b}": (a, b, e["job_class"])
                for a, b, e in self._network.edges(data=True)
            }
            if rest not in edges:
                raise ModelError(f"there is no such route; {checks.suggest(rest, edges)}")
            return _Target(group, edges[rest][:2], edges[rest][2])
        if self._sites is None:
            raise ModelError(
                f"this network was not built from sites; write {_FORMS[_FORMS.index('stations') :]}"
            )
        sites = {base.name: base for base in self._sites.bases}
        if group == DEPOT and self._sites.depot is not None:
            _check_field(self._sites.depot, rest)
            return _Target("sites", (DEPOT,), rest)
        if group != "bases" and not any(path.startswith(f"{name}.") for name in (*sites, "*")):
            raise ModelError(f"write {_FORMS}")
        name, field = _split(rest if group == "bases" else path, [*sites, "*"], "base")
        owners = tuple(sites) if name == "*" else (name,)
        for owner in owners:
            _check_field(sites[owner], field)
        return _Target("sites", owners, field)

    def apply(self, values: Mapping[str, Any]) -> Network:
        """A new network with these values."""
        changes: dict[str, dict[str, Any]] = {}
        for path, target in self._targets.items():
            for owner in target.owners if target.group == "sites" else ():
                changes.setdefault(owner, {})[target.field] = values[path]
        if changes and self._sites is not None:
            depot = self._sites.depot and _changed(self._sites.depot, changes.get(DEPOT, {}))
            network = two_echelon(
                depot, [_changed(b, changes.get(b.name, {})) for b in self._sites.bases]
            )
        else:
            network = editable_copy(self._network)
        for path, target in self._targets.items():
            if target.group != "sites":
                with located(path):
                    _edit(network, target, values[path])
        return network


def _split(path: str, names: Collection[Any], what: str) -> tuple[Any, str]:
    """The longest name that starts the path, and the rest. Names may hold dots themselves."""
    matches = [name for name in names if path.startswith(f"{name}.")]
    if not matches:
        name = path.rpartition(".")[0] or path
        raise ModelError(f"expected a {what} and then a field; {checks.suggest(name, names)}")
    name = max(matches, key=lambda match: len(str(match)))
    return name, path[len(str(name)) + 1 :]


def _check_field(owner: Any, path: str) -> None:
    field, _, rest = path.partition(".")
    checks.keys(
        {field: None}, [each.alias for each in attrs.fields(type(owner)) if each.alias != "name"]
    )
    value = getattr(owner, field)
    if isinstance(value, JobShop) and rest:
        centres = {centre.name: centre for centre in value.centres}
        name, inner = _split(rest, centres, "work centre")
        _check_field(centres[name], inner)
    elif isinstance(value, Distribution) and rest:
        checks.keys({rest: None}, list({"mean", "scv", *value.to_dict()}))
    elif rest:
        checks.keys({rest: None}, list(value) if isinstance(value, Mapping) else [])


def _changed(owner: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of a site, work centre or station. A new mean keeps a distribution's shape."""
    new: dict[str, Any] = {}
    for path, value in changes.items():
        field, _, rest = path.partition(".")
        if rest:
            new[field] = _changed_inside(new.get(field, getattr(owner, field)), rest, value)
            continue
        time = _TIME_OF.get(field, field)
        old = new.get(time, getattr(owner, time, None))
        if time in _RATE_OF and hasattr(owner, time):
            new |= {time: None, _RATE_OF[time]: None}
        if isinstance(old, Distribution) and isinstance(value, int | float) and value:
            mean = checks.positive(value, field)
            new[time] = with_mean(old, mean if field == time else 1 / mean)
        else:
            new[field] = value
    return attrs.evolve(owner, **new) if new else owner


def _changed_inside(old: Any, path: str, value: Any) -> Any:
    if isinstance(old, JobShop):
        name, field = _split(path, [centre.name for centre in old.centres], "work centre")
        centres = [_changed(c, {field: value}) if c.name == name else c for c in old.centres]
        return attrs.evolve(old, centres=centres)
    if not isinstance(old, Distribution):
        return {**old, path: value}
    if path == "mean":
        return with_mean(old, checks.positive(value, path))
    table = {"distribution": old.kind, "mean": old.mean} if path == "scv" else old.to_dict()
    return as_time({**table, path: value}, path)


def _edit(network: Network, target: _Target, value: Any) -> None:
    if target.owners[0] not in network:
        raise ModelError("another parameter has removed this station")
    node = network.nodes[target.owners[0]]
    if target.group == "stations":
        node["station"] = _changed(node["station"], {target.field: value})
    elif target.group == "classes":
        node["classes"] = {**node["classes"], target.field: value}
    else:
        # The class's other routes from here share the rest, in their old proportions.
        source, end = target.owners
        edges = [
            (b, e)
            for _, b, e in network.out_edges(source, data=True)
            if e["job_class"] == target.field
        ]
        share = checks.probability(value, "probability")
        for chosen, total in ((True, share), (False, 1 - share)):
            group = [edge for b, edge in edges if (b == end) == chosen]
            before = sum(edge.get("probability", 1) for edge in group)
            for edge in group:
                edge["probability"] = total * (
                    edge.get("probability", 1) / before if before else 1 / len(group)
                )
