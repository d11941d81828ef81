"""What `optimize` returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs

from sparenet.model.network import Name, Network
from sparenet.solving.result import Result
from sparenet.tables import Row, Table


@attrs.frozen(kw_only=True)
class Plan:
    """Levels of spares and repairers, with their cost and what they achieve."""

    cost: float
    availability: float | None
    operating_share: float | None
    fill_rate: float | None = None
    """The share of failures for which a spare is at hand. Given where it is the objective."""
    by_base: Mapping[str, float] = attrs.Factory(dict)
    """Each base's own value of the objective."""
    depot_spares: int | None
    """The spares at the depot: the deepest stock point that is not a base's own."""
    base_spares: Mapping[str, int]
    """With many parts, the sum over the stock points that the base's machines ask."""
    stock: Mapping[Name, int]
    """The spares at each stock point but those that are a one-part base's own."""
    repairers: Mapping[Name, int]
    """The repairers at each station with a `repairer_cost`."""

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts and numbers."""
        return {
            "cost": self.cost,
            "availability": self.availability,
            "operating_share": self.operating_share,
            "fill_rate": self.fill_rate,
            "depot": {"spares": self.depot_spares},
            "bases": {name: {"spares": spares} for name, spares in self.base_spares.items()},
            "stock": {str(name): level for name, level in self.stock.items()},
            "repairers": {str(name): level for name, level in self.repairers.items()},
        }


@attrs.frozen(kw_only=True)
class Purchase:
    """One line of a buy list: `count` more spares or repairers at `site`, making `level` in all."""

    item: Literal["spares", "repairers"]
    site: str
    count: int
    level: int
    price: float
    """Of the whole line."""
    cost: float
    """Of the plan once this line and all before it are bought."""
    availability: float | None
    """Likewise. In a very long list, only some lines have it."""
    operating_share: float | None
    fill_rate: float | None = None
    part: str | None = None
    """With many parts, the part; or for repairers, the shop's name."""


@attrs.frozen(kw_only=True, repr=False)
class Optimum(Table):
    """The chosen `plan`, as a new `network` with its `result`, and the curve that leads to it."""

    plan: Plan
    network: Network
    result: Result
    objective: Literal["availability", "operating", "fill_rate"]
    proven: bool
    """Whether every plan that could beat it was tried, by the solver's own measure."""
    curve: Sequence[Plan]
    """The best plans found for each cost, cheapest first. They need not contain each other."""
    buy_list: Sequence[Purchase]
    verification: Result | None = None
    notes: Sequence[str] = ()
    target: float | None = None
    budget: float | None = None
    keep: bool = False
    lower_bound: float | None = None
    """What any plan that does as well must cost, where that is known."""
    today: Plan | None = None
    """The network as it came. Its cost is what its stock and priced staff are worth."""
    same_money: Plan | None = None
    """The best plan found for that worth, if there is any stock to place."""
    interrupted: bool = False
    """Whether Ctrl-C ended the search, so that this is the best plan so far."""

    @property
    def gap(self) -> float | None:
        """The share of the cost that a plan which does as well could at most save."""
        if self.lower_bound is None:
            return None
        return max(1 - self.lower_bound / self.cost, 0.0) if self.cost else 0.0

    @property
    def cost(self) -> float:
        """The cost of the plan."""
        return self.plan.cost

    @property
    def availability(self) -> float | None:
        """The fleet's availability under the plan."""
        return self.plan.availability

    def rows(self) -> list[Row]:
        """The curve: one dict per plan."""
        return [
            {
                "cost": plan.cost,
                "availability": plan.availability,
                "operating_share": plan.operating_share,
                **{
                    f"spares at {name}": level
                    for name, level in (*plan.stock.items(), *plan.base_spares.items())
                },
                **{f"repairers at {name}": level for name, level in plan.repairers.items()},
            }
            for plan in self.curve
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `sparenet optimize --json` prints."""
        data = self.plan.to_dict()
        for name, base in data["bases"].items():
            base.update(attrs.asdict(self.result.bases[name]))
        return {
            **data,
            "objective": self.objective,
            "proven": self.proven,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "interrupted": self.interrupted,
            "today": self.today and self.today.to_dict(),
            "same_money": self.same_money and self.same_money.to_dict(),
            "solver": self.result.solver,
            "accuracy": self.result.accuracy,
            "curve": [plan.to_dict() for plan in self.curve],
            "buy_list": [attrs.asdict(purchase) for purchase in self.buy_list],
            "verification": self.verification and self.verification.to_dict(),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        standing = "proven" if self.proven else "best found"
        return f"<Optimum ({standing}): cost {self.cost:g}, availability {self.availability:.6f}>"
