"""Values plans under the aggregated product form, without building or solving a network.

A plan changes only some bases' polynomials and the depot's weights, so these are worked out once
and kept. Many plans then go through the product tree together.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.analysis.times import time_at
from sparenet.numerics.convolution import ProductTree
from sparenet.numerics.counts import Array, log_factorials, mean, normalised
from sparenet.productform.backlog import backlog_polynomial, cut, settle_shares
from sparenet.productform.depot import AggregatedDepot, RepairLoop, loop_shares, typical_weights
from sparenet.productform.factors import ProductForm, own_weights
from sparenet.productform.queues import with_servers
from sparenet.studies.optimize.judge import Judge, Menu
from sparenet.studies.optimize.knapsack import Rows
from sparenet.studies.optimize.space import Plan, Space

_TERMS_AT_A_TIME = 100_000
_NUDGE = 1e-3


@attrs.frozen(eq=False)
class _Curves:
    """A base closed on itself with n items, for n up to some reach."""

    log_weights: Array
    measures: Array
    """Rows of availability, operating share, and requests to the depot."""


@attrs.frozen(eq=False)
class _Site:
    """A base with a given stock. Its `measures` are those of `_Curves`, by its own backlog."""

    polynomial: Array
    measures: Array
    demand: float
    peak_demand: float


class SharedWorkJudge(Judge):
    def __init__(self, space: Space, objective: int, form: ProductForm) -> None:
        super().__init__(space, objective)
        self._form, depot = form, form.depot
        self._hub = next((s for s in form.shared if depot and s.station == depot.station), None)
        self._demands = np.zeros(len(space.bases)) if self._hub is None else self._hub.demands
        self._loop = RepairLoop(form.structure, depot.loops) if depot and depot.loops else None
        self._loop_of = self._loop.taken_by(form.circuits, self._demands) if self._loop else None
        self._central = {space.items[i].station: i for i in space.central}
        self._curves: dict[tuple[int, tuple[int, ...]], _Curves] = {}
        self._sites: dict[tuple[int, ...], _Site] = {}
        self._repair: dict[tuple[int, ...], Array] = {}

    def _curves_of(self, base: int, staff: tuple[int, ...], items: int) -> _Curves:
        known = self._curves.get((base, staff))
        if known is not None and len(known.log_weights) > items:
            return known
        form, space, machines = self._form, self.space, self.space.machines[base]
        checked, circuit = form.structure, form.circuits[base]
        reach = items + max(items - machines, 24)
        servers = {
            space.items[i].station: n for i, n in zip(space.local[base][1:], staff, strict=True)
        }
        cell, *parts = (
            own_weights(checked, circuit, name, reach, servers.get(name)) for name in form.own[base]
        )
        (away,) = ProductTree([parts], [reach]).totals
        weights, whole = ProductTree(
            [[cell, away], [cell[machines:], away]], [reach, reach - machines]
        ).totals
        measures = np.zeros((3, reach + 1))
        measures[0, machines:] = np.exp(whole - weights[machines:])
        failures = np.exp(-np.diff(weights))
        measures[1, 1:] = (
            failures * time_at(checked.stations[circuit.home], circuit.name) / machines
        )
        measures[2, 1:] = failures * self._demands[base]
        self._curves[base, staff] = _Curves(weights, measures)
        return self._curves[base, staff]

    def _site(self, base: int, plan: Plan) -> _Site:
        key = base, *[plan[i] for i in self.space.local[base]]
        if key not in self._sites:
            items = self.space.machines[base] + key[1]
            curves = self._curves_of(base, key[2:], items)
            polynomial = backlog_polynomial(curves.log_weights[: items + 1], self._demands[base])
            measures = np.ascontiguousarray(curves.measures[:, items::-1][:, : len(polynomial)])
            self._sites[key] = _Site(
                polynomial, measures, float(measures[2, 0]), float(measures[2].max())
            )
        return self._sites[key]

    def _in_repair(self, plan: Plan, shares: Array, most: int) -> Array:
        """The log weight of up to `most` items in the depot's loop, under unit demand."""
        assert self._loop is not None
        staff = {
            name: plan[self._central[name]] for name in self._loop.stations if name in self._central
        }
        key, varies = tuple(staff.values()), len(shares) > 1
        if varies or len(self._repair.get(key, ())) <= most:
            loop = self._loop.staffed(staff)
            self._repair[key] = AggregatedDepot(
                loop, shares, 0, 1.0, most if varies else 2 * most
            ).log_weights
        return self._repair[key][: most + 1]

    def _depot(self, plan: Plan, sites: Sequence[_Site], shares: Array) -> tuple[Array, float]:
        """log(W(k) / k!) as far as it matters, and how log q grows with the log of the demand."""
        most = sum(len(site.polynomial) - 1 for site in sites)
        if self._hub is None or not most:
            return np.zeros(1), 0.0
        level, slope = self._central.get(self._hub.station), 0.0
        if self._loop is None:
            weights = (self._hub.queue if level is None else with_servers(plan[level])).log_weights(
                1.0, most
            )
        else:
            assert level is not None
            spares, demand = plan[level], sum(site.demand for site in sites)
            in_repair = self._in_repair(plan, shares, spares + most)
            in_repair = in_repair + np.log(demand) * np.arange(len(in_repair))
            weights = typical_weights(in_repair, spares, demand)
            slope = spares - mean(normalised(in_repair[: spares + 1]))
        return weights[: cut(weights, sum(site.peak_demand for site in sites)) + 1], slope

    def _backlogs(
        self, polynomials: Sequence[Sequence[Array]], weights: Sequence[Array]
    ) -> tuple[list[list[Array]], list[Array]]:
        """For each plan, the distribution of each base's backlog, and that of the total."""
        tree = ProductTree(polynomials, [len(w) - 1 for w in weights])
        totals = [
            normalised(w + log_factorials(len(w) - 1) + h)
            for w, h in zip(weights, tree.totals, strict=True)
        ]
        return tree.split(totals), totals

    def _solve(self, plans: Sequence[Plan], shares: Array | None = None) -> list[Array]:
        sites = [[self._site(b, plan) for b in range(len(self.weights))] for plan in plans]
        split = np.ones(1) if shares is None else shares
        weights = [self._depot(plan, row, split)[0] for plan, row in zip(plans, sites, strict=True)]
        backlogs, _ = self._backlogs([[site.polynomial for site in row] for row in sites], weights)
        return [
            np.array([site.measures[:, : len(p)] @ p for site, p in zip(row, own, strict=True)]).T
            for row, own in zip(sites, backlogs, strict=True)
        ]

    def _solve_with_loops(self, plan: Plan) -> Array:
        def attempt(shares: Array) -> tuple[Array, Array]:
            (found,) = self._solve([plan], shares)
            return found, loop_shares(self._loop_of, found[2])

        return settle_shares(
            attempt,
            loop_shares(
                self._loop_of, [self._site(b, plan).demand for b in range(len(self.weights))]
            ),
        )

    def measures(self, plans: Sequence[Plan]) -> list[Array | None]:
        if self._loop is not None and len(self._loop.flows) > 1:
            return [self._solve_with_loops(plan)[:2].clip(0, 1) for plan in plans]
        step = 1 + _TERMS_AT_A_TIME // (
            sum(self.space.machines) + sum(max(plans, key=sum, default=()))
        )
        return [
            found[:2].clip(0, 1)
            for i in range(0, len(plans), step)
            for found in self._solve(plans[i : i + step])
        ]

    def menus(self, plan: Plan, budget: float) -> list[Menu]:
        """All bases' menus from two passes through the tree.

        A base's backlog distribution over its polynomial is what the rest of the fleet looks like
        to it, whatever its own stock. Nudging every polynomial by its base's reward shows what the
        rest gain or lose when this base's backlog moves.
        """
        sites = [self._site(b, plan) for b in range(len(self.weights))]
        demand = sum(site.demand for site in sites)
        weights, slope = self._depot(
            plan, sites, loop_shares(self._loop_of, [site.demand for site in sites])
        )
        rewards = [
            w * site.measures[self.objective] for w, site in zip(self.weights, sites, strict=True)
        ]
        plain = [site.polynomial for site in sites]
        nudged = [h + _NUDGE * reward for h, reward in zip(plain, rewards, strict=True)]
        (backlogs, moved), (total, moved_total) = self._backlogs(
            [plain, nudged], [weights, weights]
        )
        # More demand empties the depot's shelf more often, which makes a backlog more likely.
        per_demand = (total[0] - moved_total[0]) / _NUDGE * slope / (demand or 1)
        menus = []
        for b, (site, p, p_moved) in enumerate(zip(sites, backlogs, moved, strict=True)):
            known = np.flatnonzero((p > 1e-100) & (p_moved > 0))
            outside = np.log(p[known]) - site.polynomial[known]
            others = np.log(p_moved[known] / p[known]) / _NUDGE - rewards[b][known]
            menus.append(self._menu(b, plan, budget, (known, outside, others), per_demand))
        return menus

    def _menu(
        self,
        base: int,
        plan: Plan,
        budget: float,
        seen: tuple[Rows, Array, Array],
        per_demand: float,
    ) -> Menu:
        spares = self._spare_levels(base, plan[base], budget)
        items = self.space.machines[base] + spares
        most = int(items.max()) if self._demands[base] else 0
        known, outside, others = seen
        waiting = np.arange(most + 1)
        outside, others = _extended(waiting, known, outside), np.interp(waiting, known, others)
        outside += waiting * np.log(self._demands[base] or 1) - log_factorials(most)
        at_home = items[:, None] - waiting
        levels, values, owns = [], [], []
        for staff in self.staffings(base, plan):
            curves = self._curves_of(base, staff, int(items.max()))
            logs = np.where(at_home >= 0, curves.log_weights[at_home] + outside, -np.inf)
            chances = np.exp(logs - logs.max(axis=1, keepdims=True))
            chances /= chances.sum(axis=1, keepdims=True)
            owns.append((chances * curves.measures[self.objective][at_home]).sum(axis=1))
            values.append(
                self.weights[base] * owns[-1]
                + chances @ others
                + per_demand * curves.measures[2, items]
            )
            levels.append(
                np.column_stack([spares, np.tile(np.array(staff, dtype=int), (len(spares), 1))])
            )
        gain = np.concatenate(values) - values[0][np.searchsorted(spares, plan[base])]
        return self.menu(base, plan, np.concatenate(levels), gain, np.concatenate(owns))

    def _spare_levels(self, base: int, now: int, budget: float) -> Rows:
        """All levels in reach, or for a large base those nearby and a spread of the rest."""
        item = self.space.items[base]
        most = max(now, min(self.most_spares(base, budget), max(2 * now + 8, item.ample)))
        if most - item.least <= 64:
            return np.arange(item.least, most + 1)
        spread = np.linspace(item.least, most, 40).astype(int)
        return np.union1d(spread, np.arange(now - 12, now + 13).clip(item.least, most))


def _extended(at: Rows, known: Rows, values: Array) -> Array:
    """`values` at further places, going on straight past both ends."""
    found = np.interp(at, known, values)
    if len(known) > 1:
        slopes = np.diff(values) / np.diff(known)
        found += (
            np.minimum(at - known[0], 0) * slopes[0] + np.maximum(at - known[-1], 0) * slopes[-1]
        )
    return found
