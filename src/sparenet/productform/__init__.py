"""The product-form method, in the order of `docs/method.md`.

1. `queues`, `factors`: stations, and then the whole network, as factors.
2. `depot`: a stock point and its repair loop as one server. `aggregation` offers that as a tool.
3. `backlog`: the convolution over the requests that wait at the depot.
4. `occupancy`, `fill_rates`, `assembly`: from where the jobs are to a `Result`.
5. `symptoms`, `doubts`: how far the approximation errs. `solution` runs all of the above.
6. `plans_bases`, `plans`: the same steps for many plans at once, which `optimize` is offered.
"""

from sparenet.productform.assembly import assemble
from sparenet.productform.backlog import (
    Backlog,
    aggregate_depot,
    backlog_polynomials,
    solve_backlog,
)
from sparenet.productform.depot import AggregatedDepot
from sparenet.productform.factors import ProductForm, SharedQueue, product_form
from sparenet.productform.occupancy import Correction, Occupancy, around_depot
from sparenet.productform.plans import plan_valuation
from sparenet.productform.queues import Queue, queue_of
from sparenet.productform.solution import (
    aggregation_error,
    aggregation_result,
    aggregation_seconds,
    aggregation_verdict,
)

__all__ = [
    "AggregatedDepot",
    "Backlog",
    "Correction",
    "Occupancy",
    "ProductForm",
    "Queue",
    "SharedQueue",
    "aggregate_depot",
    "aggregation_error",
    "aggregation_result",
    "aggregation_seconds",
    "aggregation_verdict",
    "around_depot",
    "assemble",
    "backlog_polynomials",
    "plan_valuation",
    "product_form",
    "queue_of",
    "solve_backlog",
]
