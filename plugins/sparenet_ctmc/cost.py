"""What a chain will take, in seconds and in bytes. The constants are fitted to random networks."""

from sparenet.solving import markov, startup_seconds
from sparenet_ctmc import search
from sparenet_ctmc.chain import Chain

BYTES_PER_RATE = 36
_BYTES_PER_STATE = 350
_BYTES_PER_STOCK = 16  # In each state.
_INTERPRETED_SECONDS = 2e-5  # For each state and lane.
_ELIMINATED = 1.5e9  # A chain that needs more operations than this is solved by iteration.


def memory(chain: Chain, states: int) -> int:
    rates, stocks = min(len(chain.lanes), 30), len({stock for stock, _ in chain.structure.loops})
    return states * (_BYTES_PER_STATE + BYTES_PER_RATE * rates + _BYTES_PER_STOCK * stocks)


def seconds(chain: Chain, states: int) -> float:
    """Once all code is loaded."""
    checked, lanes = chain.structure, len(chain.lanes)
    # The chain is about this many steps long, which sets both its width and how slowly it mixes.
    length = max(checked.capacity.values())
    operations = states * (1.5 * states / (length + 1)) ** 2
    iterating = states * 1.8e-8 * (70 + 2.5 * length)
    solving = 2e-10 * operations if operations < _ELIMINATED else iterating
    return 0.002 + 2e-4 * lanes + states * (3e-7 + 1.2e-7 * lanes) + solving


def interpreted_seconds(chain: Chain, states: int) -> float:
    """What plain Python would take to find the transitions out of so many states."""
    return _INTERPRETED_SECONDS * states * len(chain.lanes)


def setup_seconds(chain: Chain, states: int) -> float:
    """What loading or compiling would add just now."""
    searching = startup_seconds(search.explore, interpreted=interpreted_seconds(chain, states))
    return searching + markov.setup_seconds(states)
