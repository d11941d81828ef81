"""True availabilities, each worked out once and kept in the temporary folder."""

import hashlib
import json
import tempfile
from pathlib import Path

import sparenet as sn

FOLDER = Path(tempfile.gettempdir()) / "sparenet-references"
MOST_STATES = 60_000
PRECISION = 0.0005
MOST_EVENTS = 20_000_000
_WIDER = 1.4  # Half-widths, so that they hold for about ten bases at once.


def kept(kind, network, compute):
    """`compute()`, or what it gave before for the same network."""
    text = repr([kind, *network.nodes(data=True), *network.edges(data=True)])
    path = FOLDER / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.json"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def availabilities(result):
    """Each base's availability, and its half-width."""
    widths = result.half_widths.bases if result.half_widths else {}
    return {
        name: [base.availability, widths[name].availability or 0.0 if widths else 0.0]
        for name, base in result.bases.items()
    }


def solved(network, solver, keep=True, **options):
    """A solver's `availabilities`, or `None` if it declines."""

    def compute():
        try:
            return availabilities(sn.solve(network, solver, **options))
        except sn.NotApplicableError:
            return None

    return kept([solver, options], network, compute) if keep else compute()


def gap(found, truth):
    return max(abs(found[name][0] - value) for name, (value, _) in truth.items())


def error_between(found, truth):
    """The least and the most that the error at the worst base can be, given the truth's noise."""
    gaps = [(abs(found[name][0] - value), _WIDER * width) for name, (value, width) in truth.items()]
    return max(0, *(gap - noise for gap, noise in gaps)), max(gap + noise for gap, noise in gaps)


def exact(network, most_states=MOST_STATES):
    return solved(network, "ctmc", max_states=most_states)


def truth(network, most_states=MOST_STATES, events=MOST_EVENTS):
    """The exact chain where it is small, and otherwise a simulation."""
    options = {"precision": PRECISION, "max_events": events, "workers": 1}
    return exact(network, most_states) or solved(network, "simulation", **options)
