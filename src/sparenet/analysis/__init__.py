"""Tools for solver authors: what a network is made of."""

import typing

from sparenet.analysis.moves import Lane, Role, flattened, lanes
from sparenet.analysis.times import time_at
from sparenet.analysis.topology import BaseTopology, Circuit, DepotTopology, Topology, find_topology
from sparenet.analysis.visits import bypass, visit_ratios
from sparenet.analysis.workload import loads, work_per_failure
from sparenet.model.network import Graph, Name
from sparenet.model.stations import RateServer, Server
from sparenet.model.structure import Cell, Flow, Structure
from sparenet.model.validation import structure
from sparenet.moved import forwarder
from sparenet.numerics.convolution import ProductTree
from sparenet.numerics.counts import Array, log_factorials, mean, normalised, thinned

__all__ = [
    "AggregatedDepot",
    "Array",
    "Backlog",
    "BaseTopology",
    "Cell",
    "Circuit",
    "DepotTopology",
    "Flow",
    "Graph",
    "Lane",
    "Name",
    "ProductForm",
    "ProductTree",
    "Queue",
    "RateServer",
    "Role",
    "Server",
    "SharedQueue",
    "Structure",
    "Topology",
    "aggregate",
    "aggregate_depot",
    "backlog_polynomials",
    "bypass",
    "find_topology",
    "flattened",
    "flow_equivalent",
    "lanes",
    "loads",
    "log_factorials",
    "mean",
    "normalised",
    "product_form",
    "queue_of",
    "solve_backlog",
    "structure",
    "thinned",
    "time_at",
    "visit_ratios",
    "work_per_failure",
]

# These were released here, before the product form had a package of its own.
if typing.TYPE_CHECKING:
    from sparenet.productform import (
        AggregatedDepot,
        Backlog,
        ProductForm,
        Queue,
        SharedQueue,
        aggregate_depot,
        backlog_polynomials,
        product_form,
        queue_of,
        solve_backlog,
    )
    from sparenet.productform.aggregation import aggregate, flow_equivalent
else:
    __getattr__ = forwarder(
        __name__, __all__, "sparenet.productform", "sparenet.productform.aggregation"
    )
