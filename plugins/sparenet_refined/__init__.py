"""The `refined` solver: a tagged-base correction of Norton aggregation."""

import math

import attrs

from sparenet import (
    Can,
    NotApplicableError,
    Result,
    Solver,
    TypicalServer,
    Verdict,
    find_topology,
    hookimpl,
)
from sparenet.analysis import Graph
from sparenet.productform import (
    Backlog,
    ProductForm,
    around_depot,
    assemble,
    product_form,
    solve_backlog,
)
from sparenet.solving import progress
from sparenet_refined.fleet import Fleet, largest_backlog
from sparenet_refined.tagged import BaseModel, base_model

__all__ = ["Refined"]

_MOST_BASES = 200
_START_SECONDS = 1.2
_CORRECTED = (
    "Each base was solved in full beside the depot, with the other bases as one source of demand."
)


@attrs.frozen
class Refined(Solver):
    """Tagged-base correction of Norton aggregation: slower, and closer under heavy load."""

    name = "refined"
    automatic = False
    max_states: int = attrs.field(
        default=20_000_000,
        validator=[attrs.validators.gt(0), attrs.validators.le(10**9)],
        metadata={"help": "the most states over the chains of all unequal bases, before pruning"},
    )

    def assess(self, network: Graph) -> Verdict:
        form = product_form(network)
        find_topology(network)
        if not _needs_correction(form):
            return Can("approximate" if form.caveats else "exact", 1e-3 + 2e-4 * len(form.circuits))
        _, _, states = self._plan(form)
        return Can("exact" if _is_exact(form) else "approximate", _START_SECONDS + 2e-6 * states)

    def solve(self, network: Graph) -> Result:
        form = product_form(network)
        if not _needs_correction(form):
            return assemble(self.name, form, around_depot(form), {"states": 0})
        backlog, models, _ = self._plan(form)
        fleet = Fleet(form, backlog, models)
        with progress("Solving each base") as report:
            rounds = fleet.solve(report)
        states = sum(len(chain.level) for chain in fleet.chains.values())
        result = assemble(self.name, form, fleet.occupancy(), {"states": states, "rounds": rounds})
        if _is_exact(form):
            return attrs.evolve(result, accuracy="exact", notes=())
        warnings = result.notes[len(form.caveats) :]
        return attrs.evolve(result, notes=(_CORRECTED, *_remaining_caveats(form), *warnings))

    def _plan(self, form: ProductForm) -> tuple[Backlog, dict[int, BaseModel], int]:
        assert form.depot is not None
        checked, hub = form.structure, form.depot.station
        users = [i for i, circuit in enumerate(form.circuits) if hub in circuit.visits]
        if len(users) > _MOST_BASES:
            raise NotApplicableError(
                f"it takes up to {_MOST_BASES} bases; with so many, use norton"
            )
        for i in users:
            for name in form.own[i]:
                if isinstance(checked.stations[name], TypicalServer):
                    raise NotApplicableError(f"station {name!r} is a typical server inside a base")
        models = {i: base_model(form, i) for i in users}
        if any(model.routes[-1][-1] for model in models.values()):
            raise NotApplicableError(f"a job can request twice at {hub!r} in one instant")
        backlog = solve_backlog(form)
        levels = form.depot.spares + largest_backlog(backlog, alone=len(users) == 1) + 1
        sizes = [model.layouts * levels for model in set(models.values())]
        if sum(sizes) > self.max_states or max(sizes) > self.max_states / 4:
            raise NotApplicableError(
                f"its chains would have about 10^{math.log10(sum(sizes)):.1f} states, too many for "
                f"max_states = {self.max_states:,}; use norton or simulation"
            )
        return backlog, models, sum(sizes)


def _needs_correction(form: ProductForm) -> bool:
    return bool(form.caveats and form.depot and form.depot.spares)


def _remaining_caveats(form: ProductForm) -> list[str]:
    assert form.depot is not None
    checked, caveats = form.structure, []
    loop, *others = form.depot.loops
    if others or len(loop.routes) > 2 or loop.origin in loop.routes[loop.origin]:
        caveats.append("The depot's repair loop is taken as one flow-equivalent server.")
    for name, station in checked.stations.items():
        if not checked.is_exponential(name):
            return [*caveats, f"Only the mean of the time at {name!r} is used, not its shape."]
        if checked.visitors[name] and name in loop.routes and isinstance(station, TypicalServer):
            return ["The depot's repair loop is taken as one flow-equivalent server."]
    return caveats


def _is_exact(form: ProductForm) -> bool:
    assert form.depot is not None
    return len(form.structure.visitors[form.depot.station]) == 1 and not _remaining_caveats(form)


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Refined]
