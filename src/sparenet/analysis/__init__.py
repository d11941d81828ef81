"""Tools for solver authors: what a network is made of, and the mathematics that solvers share."""

from sparenet.analysis.aggregation import aggregate, flow_equivalent
from sparenet.analysis.backlog import (
    Backlog,
    aggregate_depot,
    backlog_polynomials,
    solve_backlog,
)
from sparenet.analysis.convolution import Array, ProductTree, mean, normalised
from sparenet.analysis.depot import AggregatedDepot, thinned
from sparenet.analysis.factors import ProductForm, SharedQueue, product_form
from sparenet.analysis.moves import Lane, Role, flattened, lanes
from sparenet.analysis.queues import Queue, log_factorials, queue_of, time_at
from sparenet.analysis.topology import BaseTopology, Circuit, DepotTopology, Topology, find_topology
from sparenet.analysis.visits import bypass, visit_ratios
from sparenet.analysis.workload import loads, work_per_failure
from sparenet.model.network import Graph, Name
from sparenet.model.stations import RateServer, Server
from sparenet.model.structure import Cell, Flow, Structure
from sparenet.model.validation import structure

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
