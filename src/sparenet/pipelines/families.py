"""Compiled: the best stock of each family of nodes, at many worths of money at once.

Given the stock at its suppliers, each root's best level is read off its table. Suppliers' levels
are moved one at a time, for as long as that helps. A trial is valued at all worths, and remembered.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparenet.analysis.passages import Ints
from sparenet.analysis.supply import Tree
from sparenet.numerics.counts import Array
from sparenet.pipelines.losses import Desk, Held, tabulate
from sparenet.runtime.compiling import compiled, compiled_apart, compiled_in_place

_REMEMBERED = 251
_NONE: Any = np.int64(-1)  # A plain -1 would get a compilation of its own.
# The total is bumpy in a supplier's stock, so a move goes on until it is this many prices worse.
_PATIENCE = 1.5
_PRIME = 2_147_483_629  # For the hash of a family's levels.


class Families(NamedTuple):
    """Each family's nodes, suppliers first, and for each supplier the nodes that a move touches."""

    start: Ints
    nodes: Ints
    touched_start: Ints
    touched: Ints
    prices: Array
    weights: Array
    """By root."""


class Rungs(NamedTuple):
    """The best so far at each worth: its total, its levels by node, and its losses by root."""

    worths: Array
    totals: Array
    levels: Ints
    losses: Array


class _Trials(NamedTuple):
    """Row 0 is the family at the levels in hand, and row 1 after a move. Then by root and worth."""

    levels: Ints
    losses: Array
    keys: Ints
    """Of the remembered trials, whose totals are `remembered`."""
    remembered: Array


@compiled_in_place
def _lay_out(held: Held, desk: Desk, nodes: Ints, places: Ints) -> None:
    """Give each root of a family its table, and its place among the family's roots."""
    at = count = 0
    for node in nodes:
        if held.node_root[node] >= 0:
            desk.table_at[held.node_root[node]], places[node] = at - held.least[node], count
            at, count = at + held.most[node] - held.least[node] + 1, count + 1


@compiled
def climb(
    tree: Tree, held: Held, desk: Desk, families: Families, rungs: Rungs, plan: Ints, widest: int
) -> None:
    """Fill in `rungs`, whose first worth is infinite. A family has at most `widest` roots."""
    count, stock = len(rungs.worths), desk.setting.stock
    trials = _Trials(
        np.zeros((2, widest, count), dtype=np.int64),
        np.zeros((2, widest, count)),
        np.zeros(_REMEMBERED, dtype=np.int64),
        np.zeros((_REMEMBERED, count)),
    )
    places = np.zeros(len(stock), dtype=np.int64)
    for family in range(len(families.start) - 1):
        nodes = families.nodes[families.start[family] : families.start[family + 1]]
        _lay_out(held, desk, nodes, places)
        for rung in range(count):
            rungs.totals[rung] = math.inf
        in_hand = _NONE
        for start in (held.least, plan):
            for node in nodes:
                stock[node] = start[node]
            if _key(held, stock, nodes) != in_hand:
                in_hand = _try(
                    tree, held, desk, families, rungs, trials, nodes, nodes, places, _NONE
                )
        for rung in range(1, count):
            before = math.inf
            while rungs.totals[rung] < before:
                before = rungs.totals[rung]
                for node in nodes:
                    if held.node_root[node] < 0 and held.least[node] < held.most[node]:
                        in_hand = _move(
                            tree,
                            held,
                            desk,
                            families,
                            rungs,
                            trials,
                            nodes,
                            places,
                            rung,
                            node,
                            in_hand,
                        )


@compiled_in_place
def _key(held: Held, stock: Ints, nodes: Ints) -> int:
    key = nodes[0] + 1
    for node in nodes:
        if held.node_root[node] < 0:
            key = (key * 1_000_003 + stock[node] * 7919 + 1) % _PRIME
    return int(key + _PRIME * (nodes[0] + 1))


@compiled_in_place
def _move(
    tree: Tree,
    held: Held,
    desk: Desk,
    families: Families,
    rungs: Rungs,
    trials: _Trials,
    nodes: Ints,
    places: Ints,
    rung: int,
    node: int,
    in_hand: int,
) -> int:
    """Try other levels of one supplier, from the rung's best. Returns the key of those in hand."""
    stock = desk.setting.stock
    for other in nodes:
        stock[other] = rungs.levels[rung, other]
    level, key = stock[node], _key(held, stock, nodes)
    touched = families.touched[families.touched_start[node] : families.touched_start[node + 1]]
    slack = _PATIENCE * rungs.worths[rung] * families.prices[node]
    for sign in range(-1, 2, 2):
        step, moved = 1, level
        while moved != (held.most[node] if sign > 0 else held.least[node]):
            stock[node] = moved = min(max(level + sign * step, held.least[node]), held.most[node])
            trial = _key(held, stock, nodes)
            if trials.keys[trial % _REMEMBERED] != trial:
                if in_hand != key:
                    stock[node] = level
                    in_hand = _try(
                        tree, held, desk, families, rungs, trials, nodes, nodes, places, _NONE
                    )
                    stock[node] = moved
                _try(tree, held, desk, families, rungs, trials, nodes, touched, places, node)
            if trials.remembered[trial % _REMEMBERED, rung] > rungs.totals[rung] + slack:
                break
            step += 1 + step // 3
    return in_hand


@compiled_apart
def _try(
    tree: Tree,
    held: Held,
    desk: Desk,
    families: Families,
    rungs: Rungs,
    trials: _Trials,
    nodes: Ints,
    touched: Ints,
    places: Ints,
    moved: int,
) -> int:
    """Value the suppliers' levels, of which only `moved` differs from those in hand, if any."""
    tabulate(tree, held, desk, touched)
    row, stock, count = int(moved >= 0), desk.setting.stock, len(rungs.worths)
    for node in nodes:
        for rung in range(count if row and held.node_root[node] >= 0 else 0):
            trials.levels[1, places[node], rung] = trials.levels[0, places[node], rung]
            trials.losses[1, places[node], rung] = trials.losses[0, places[node], rung]
    for node in touched:
        if held.node_root[node] >= 0:
            place = places[node]
            _choose(
                held,
                desk,
                families,
                rungs.worths,
                node,
                trials.levels[row, place],
                trials.losses[row, place],
            )
    key = _key(held, stock, nodes)
    trials.keys[key % _REMEMBERED], totals = key, trials.remembered[key % _REMEMBERED]
    for rung in range(count):
        cost = loss = 0.0
        for node in nodes:
            root = held.node_root[node]
            level = stock[node] if root < 0 else trials.levels[row, places[node], rung]
            cost += families.prices[node] * (level - held.least[node])
            loss += (
                families.weights[root] * trials.losses[row, places[node], rung]
                if root >= 0
                else 0.0
            )
        totals[rung] = loss + (rungs.worths[rung] * cost if cost else 0.0)
        if totals[rung] < rungs.totals[rung] * (1 - 1e-12):
            rungs.totals[rung] = totals[rung]
            for node in nodes:
                root = held.node_root[node]
                rungs.levels[rung, node] = (
                    stock[node] if root < 0 else trials.levels[row, places[node], rung]
                )
                if root >= 0:
                    rungs.losses[rung, root] = trials.losses[row, places[node], rung]
    return key


@compiled_in_place
def _choose(
    held: Held,
    desk: Desk,
    families: Families,
    worths: Array,
    node: int,
    levels: Ints,
    losses: Array,
) -> None:
    """A root's best level and its loss, at each worth. As money gets cheaper, the level rises."""
    root, best = held.node_root[node], held.least[node]
    at, price = desk.table_at[root], families.prices[node] / families.weights[root]
    for rung in range(len(worths)):
        level, each = best + 1, worths[rung] * price
        while level <= held.most[node] and each * (level - best) < desk.tables[at + best]:
            if desk.tables[at + level] + each * (level - best) < desk.tables[at + best]:
                best = level
            level += 1
        levels[rung], losses[rung] = best, desk.tables[at + best]


@compiled
def nudge(
    tree: Tree, held: Held, desk: Desk, families: Families, losses: Array, changes: Array
) -> None:
    """The roots' losses at the desk's stock, and the weighted `changes` for one fewer and more."""
    stock, places = desk.setting.stock, np.zeros(len(held.least), dtype=np.int64)
    for family in range(len(families.start) - 1):
        nodes = families.nodes[families.start[family] : families.start[family + 1]]
        _lay_out(held, desk, nodes, places)
        tabulate(tree, held, desk, nodes)
        for node in nodes:
            root = held.node_root[node]
            if root >= 0:
                at = desk.table_at[root] + stock[node]
                losses[root] = desk.tables[at]
                for side in range(len(changes)):
                    if held.least[node] <= stock[node] + 2 * side - 1 <= held.most[node]:
                        change = desk.tables[at + 2 * side - 1] - losses[root]
                        changes[side, node] = families.weights[root] * change
        for node in nodes:
            touched = families.touched[
                families.touched_start[node] : families.touched_start[node + 1]
            ]
            for side in range(len(changes) if held.node_root[node] < 0 else 0):
                stock[node] += 2 * side - 1
                if held.least[node] <= stock[node] <= held.most[node]:
                    tabulate(tree, held, desk, touched)
                    changes[side, node] = _change(held, desk, families, touched, losses)
                stock[node] -= 2 * side - 1


@compiled_in_place
def _change(held: Held, desk: Desk, families: Families, nodes: Ints, losses: Array) -> float:
    total = 0.0
    for node in nodes:
        root = held.node_root[node]
        if root >= 0:
            loss = desk.tables[desk.table_at[root] + desk.setting.stock[node]]
            total += families.weights[root] * (loss - losses[root])
    return total
