"""The graph that holds a model."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import networkx as nx

from sparenet.errors import ModelError, located
from sparenet.model import checks
from sparenet.model.stations import Station

Name = Hashable
"""A station's name: any networkx node, usually a string."""

if TYPE_CHECKING:
    Graph = nx.MultiDiGraph[Any]
else:
    Graph = nx.MultiDiGraph


def node_values(network: Graph, key: str) -> list[tuple[Name, Any]]:
    """The nodes that have the attribute `key`, with its value."""
    return [(name, data[key]) for name, data in network.nodes(data=True) if key in data]


COSTS = ("spare_cost", "repairer_cost")


class Network(Graph):
    """A closed queueing network: a `networkx.MultiDiGraph` with methods to fill it.

    A node has a `station`, and may have a `spare_cost` and a `repairer_cost`. The home of a closed
    class also has `classes`, a mapping from class to population, so that the class follows its
    home through copying and relabelling. An edge has a `job_class` and a `probability`.
    Stations, classes and routes may be added in any order.
    """

    def add_station(
        self,
        name: Name,
        station: Station,
        *,
        spare_cost: float | None = None,
        repairer_cost: float | None = None,
    ) -> None:
        """Add a station. The costs are the prices that `optimize` pays for a spare or a server."""
        with located(f"station {name!r}"):
            if not isinstance(station, Station):
                raise ModelError(
                    f"expected a station such as MultiServer, not {checks.show(station)}"
                )
            if name in self and "station" in self.nodes[name]:
                raise ModelError("the name is used twice; rename one of them")
            given = zip(COSTS, (spare_cost, repairer_cost), strict=True)
            costs = {key: checks.positive(cost, key) for key, cost in given if cost is not None}
        self.add_node(name, station=station, **costs)

    def add_class(self, name: str, population: int, home: Name) -> None:
        """Add a closed class of `population` jobs, which all start at the station `home`."""
        # Only a hint, to spare a large network the search: the nodes are the truth.
        added: set[str] = self.__dict__.setdefault("_added_classes", set())
        with located(f"class {name!r}"):
            checks.text(name, "the name")
            population = checks.count(population, "population", least=1)
            if name in added and any(name in held for _, held in node_values(self, "classes")):
                raise ModelError("the name is used twice; rename one of them")
        added.add(name)
        self.add_node(home)
        # A new dict, because a copy of the graph shares the old one.
        self.nodes[home]["classes"] = {**self.nodes[home].get("classes", {}), name: population}

    def add_route(self, source: Name, target: Name, job_class: str, probability: float = 1) -> None:
        """Send jobs of `job_class` that leave `source` on to `target` with `probability`."""
        with located(f"route from {source!r} to {target!r}"):
            checks.text(job_class, "class")
            probability = checks.probability(probability, "probability")
        self.add_edge(source, target, job_class=job_class, probability=probability)

    def _repr_html_(self) -> str | None:
        from sparenet.report.notebook import network_html

        return network_html(self)


def editable_copy(network: Graph) -> Network:
    """A `Network` with the same content, whose attributes can be replaced freely."""
    copy = Network()
    copy.graph.update(network.graph)
    copy.add_nodes_from(network.nodes(data=True))
    copy.add_edges_from(network.edges(data=True))
    return copy
