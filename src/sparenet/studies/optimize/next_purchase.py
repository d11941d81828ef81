"""What one more spare or repairer would do, at each place where it could go."""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.model.network import Graph
from sparenet.solving.solver import Solver
from sparenet.studies.optimize.effort import appoint
from sparenet.studies.optimize.search import Search
from sparenet.studies.optimize.space import Space, changed

_VALUED_IN_FULL = 20  # More than a report lists. The menus pick them out.


@attrs.frozen
class Addition:
    item: str
    site: str
    price: float
    gain: float
    """In the fleet's availability."""


def best_additions(network: Graph, solvers: Sequence[Solver]) -> list[Addition]:
    """Single additions to today's stock and staff, by their gain per unit of cost."""
    space = Space(network, keep=True)
    judge, _ = appoint(space, 0, solvers)
    search, today = Search(judge, np.zeros(len(space.bases)), np.inf), space.least
    indices = [i for i, item in enumerate(space.items) if item.most > item.least]
    if len(indices) > _VALUED_IN_FULL and (menus := search.menus.at(today)):
        own = {i: base for base, items in enumerate(space.local) for i in items if i in indices}
        more = menus.levels - np.array(today)[menus.items]

        def promise(i: int) -> float:
            rows = (menus.base == own[i]) & (more == (menus.items == i)).all(axis=1)
            return float(menus.gain[rows].sum() / space.items[i].price)

        indices = [*space.central, *sorted(own, key=promise, reverse=True)[:_VALUED_IN_FULL]]
    now, *points = search.score([today, *(changed(today, [i], [today[i] + 1]) for i in indices)])
    found = [
        Addition(space.items[i].kind, space.site(i), space.items[i].price, point.value - now.value)
        for i, point in zip(indices, points, strict=True)
        if point.measures is not None and now.measures is not None
    ]
    return sorted(found, key=lambda addition: -addition.gain / addition.price)


def cost_today(network: Graph) -> tuple[float, float]:
    """What today's stock and priced staff cost, and what one more of everything would."""
    space = Space(network, keep=False)
    return space.cost(tuple(item.today for item in space.items)), sum(
        item.price for item in space.items
    )
