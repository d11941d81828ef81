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
    depot_spares: int | None
    """The spares at the depot: the deepest stock point that is not a base's own."""
    base_spares: Mapping[str, int]
    stock: Mapping[Name, int]
    """The spares at each stock point that is not a base's own, the depot's included."""
    repairers: Mapping[Name, int]
    """The repairers at each station with a `repairer_cost`."""

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts and numbers."""
        return {
            "cost": self.cost,
            "availability": self.availability,
            "operating_share": self.operating_share,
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


@attrs.frozen(kw_only=True, repr=False)
class Optimum(Table):
    """The chosen `plan`, as a new `network` with its `result`, and the curve that leads to it."""

    plan: Plan
    network: Network
    result: Result
    objective: Literal["availability", "operating"]
    proven: bool
    """Whether every plan that could beat it was tried, by the solver's own measure."""
    curve: Sequence[Plan]
    """The best plans found for each cost, cheapest first. They need not contain each other."""
    buy_list: Sequence[Purchase]
    verification: Result | None = None
    notes: Sequence[str] = ()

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
