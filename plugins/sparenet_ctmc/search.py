"""Compiled: the search for all reachable states."""

import numpy as np
from numpy.typing import NDArray

from sparenet.analysis import Array
from sparenet.solving import compiled_in_place
from sparenet_ctmc.encoding import (
    HOME_TALLY,
    MACHINES,
    MASK,
    SHIFT,
    STATION,
    TOTAL,
    WORD,
    Code,
    Ints,
)
from sparenet_ctmc.moves import FRAMES, TANGLED, successors


@compiled_in_place
def _slot(table: NDArray[np.int32], states: Ints, rows: Ints, row: int) -> int:
    """Where the hash table has the state in `rows[row]`, or where it should go."""
    words, mixed = states.shape[1], 0
    for k in range(words):
        mixed = (mixed ^ rows[row, k]) * 0x2545F4914F6CDD1D
        mixed = (mixed ^ (mixed >> 31 & 0x1FFFFFFFF)) * 0x2545F4914F6CDD1D
    slot = mixed >> 29 & len(table) - 1
    while table[slot] >= 0:
        k = 0
        while k < words and states[table[slot], k] == rows[row, k]:
            k += 1
        if k == words:
            break
        slot = slot + 1 & len(table) - 1
    return slot


@compiled_in_place
def index_states(table: NDArray[np.int32], states: Ints, known: int) -> None:
    for i in range(known):
        table[_slot(table, states, states, i)] = i


@compiled_in_place
def explore(
    code: Code,
    work: tuple[Ints, Array, Ints, Array],
    table: NDArray[np.int32],
    states: Ints,
    starts: Ints,
    targets: NDArray[np.int32],
    rates: Array,
    tallies: Array,
    done: int,
    known: int,
    stop: int,
) -> tuple[int, int]:
    """Add rows to the generator, breadth first, until row `stop` or until an array may fill.

    A row of `tallies` gets the state's rate of each event that the measures count.
    Returns the numbers of rows done and of states known. The latter may be TANGLED.
    """
    outcomes, outcome_rates = work[2], work[3]
    fields, lanes, stations = code.fields, code.lanes, code.stations
    while done < min(known, stop) and known + FRAMES <= len(states):
        end = starts[done]
        if end + FRAMES > len(targets):
            break
        found = successors(code, states[done], work)
        if found == TANGLED:
            return done, TANGLED
        tallies[done] = 0
        for k in range(found):
            lane = outcomes[k, code.words + code.stocks]
            station = lanes[lane, STATION]
            if lanes[lane, HOME_TALLY] >= 0:
                tallies[done, lanes[lane, HOME_TALLY]] += outcome_rates[k]
                total = stations[station, TOTAL]
                present = (
                    outcomes[k, fields[total, WORD]] >> fields[total, SHIFT] & fields[total, MASK]
                )
                if 0 <= stations[station, MACHINES] <= present:
                    tallies[done, lanes[lane, HOME_TALLY] + 1] += outcome_rates[k]
            for stock in range(code.stocks):
                tallies[done, stock] += outcome_rates[k] * outcomes[k, code.words + stock]
            slot = _slot(table, states, outcomes, k)
            if table[slot] < 0:
                table[slot] = known
                for word in range(code.words):
                    states[known, word] = outcomes[k, word]
                known += 1
            if table[slot] != done:
                targets[end], rates[end] = table[slot], outcome_rates[k]
                end += 1
        done += 1
        starts[done] = end
    return done, known
