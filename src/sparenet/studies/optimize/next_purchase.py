"""What one more spare or repairer would do, at each place where it could go."""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.model.network import Graph
from sparenet.runtime.parallel import Pool
from sparenet.solving.margins import SeparableValuation
from sparenet.solving.solver import Solver
from sparenet.studies.optimize.catalogue import Catalogue
from sparenet.studies.optimize.effort import appoint
from sparenet.studies.optimize.judge import NEEDS
from sparenet.studies.optimize.search import Search
from sparenet.studies.optimize.space import Space, changed

_VALUED_IN_FULL = 20  # More than a report lists. The menus pick them out.
_SLOW_SECONDS = 0.2  # Beyond this for each, a catalogue's estimates stand in for full values.


@attrs.frozen
class Addition:
    item: str
    site: str
    price: float
    gain: float
    """In the fleet's objective."""
    part: str | None = None


def best_additions(
    network: Graph, solvers: Sequence[Solver], objective: str = "availability"
) -> list[Addition]:
    """Single additions to today's stock and staff, by their gain per unit of cost."""
    space = Space(network, keep=True)
    judge, _ = appoint(space, NEEDS.index(objective), solvers)
    search, today = Search(judge, np.zeros(len(space.bases)), np.inf), space.least
    indices = [i for i, item in enumerate(space.items) if item.most > item.least]
    if isinstance(judge.valuation, SeparableValuation):
        (now,) = search.score([today])
        if now.measures is None:
            return []
        gains, _ = Catalogue(search, Pool(1, None), lambda _: None).nudges(now)
        indices = sorted(indices, key=lambda i: -gains[i] / space.prices[i])[:_VALUED_IN_FULL]
        if judge.valuation.seconds > _SLOW_SECONDS:
            return [_addition(space, i, float(gains[i])) for i in indices]
    elif len(indices) > _VALUED_IN_FULL and (menus := search.menus.at(today)):
        own = {i: base for base, items in enumerate(space.local) for i in items if i in indices}
        more = menus.levels - np.array(today)[menus.items]

        def promise(i: int) -> float:
            rows = (menus.base == own[i]) & (more == (menus.items == i)).all(axis=1)
            return float(menus.gain[rows].sum() / space.items[i].price)

        indices = [*space.central, *sorted(own, key=promise, reverse=True)[:_VALUED_IN_FULL]]
    now, *points = search.score([today, *(changed(today, [i], [today[i] + 1]) for i in indices)])
    found = [
        _addition(space, i, point.value - now.value)
        for i, point in zip(indices, points, strict=True)
        if point.measures is not None and now.measures is not None
    ]
    return sorted(found, key=lambda addition: -addition.gain / addition.price)


def _addition(space: Space, index: int, gain: float) -> Addition:
    item = space.items[index]
    return Addition(item.kind, space.site(index), item.price, gain, space.part(index))


def cost_today(network: Graph) -> tuple[float, float]:
    """What today's stock and priced staff cost, and what one more of everything would."""
    space = Space(network, keep=False)
    return space.cost(space.today), sum(item.price for item in space.items)
