"""Compiled: the sums over time, from which every measure comes.

A level that changes by c at time t adds c·(end - t) to its integral. So each change takes off c·t,
and `close_books` adds the final level times the end.
"""

from sparenet.analysis import Array
from sparenet.solving import compiled_in_place
from sparenet_simulation.model import Record
from sparenet_simulation.state import State


@compiled_in_place
def count(bins: Array, cursor: Record, station: Record, flow: Record, change: int) -> None:
    """Book a job in or out."""
    fill_bin(bins, cursor, station)
    station.present += change
    flow.present += change
    flow.job_time -= change * cursor.now
    if change > 0 and station.present == station.bins:
        _widen(bins, cursor, station)


@compiled_in_place
def restock(cursor: Record, station: Record, change: int) -> None:
    station.shelf += change
    station.shelf_time -= change * cursor.now


@compiled_in_place
def fill_bin(bins: Array, cursor: Record, station: Record) -> None:
    bins[station.first_bin + station.present] += cursor.now - station.changed
    station.changed = cursor.now


@compiled_in_place
def _widen(bins: Array, cursor: Record, station: Record) -> None:
    """Move a station to twice as many bins."""
    wanted = 2 * station.present
    if cursor.bins_used + wanted > len(bins):
        cursor.cramped = True
        return
    for k in range(station.bins):
        bins[cursor.bins_used + k] = bins[station.first_bin + k]
    station.first_bin, station.bins = cursor.bins_used, wanted
    cursor.bins_used += wanted


@compiled_in_place
def resume(state: State) -> None:
    """After a pause, widen the station that had found no room."""
    cursor = state.cursor[0]
    if cursor.cramped:
        cursor.cramped = False
        for station in state.stations:
            if station.present >= station.bins:
                _widen(state.bins, cursor, station)


@compiled_in_place
def close_books(state: State) -> None:
    """Bring the sums up to now, and set the clock back to 0 so that it never loses precision."""
    cursor = state.cursor[0]
    for station in state.stations:
        fill_bin(state.bins, cursor, station)
        station.shelf_time += station.shelf * cursor.now
        station.changed = 0.0
    for flow in state.flows:
        flow.job_time += flow.present * cursor.now
    for node in range(len(state.agenda.due)):
        state.agenda.due[node] -= cursor.now
    cursor.now = 0.0
