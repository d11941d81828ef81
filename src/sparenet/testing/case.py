"""A network with known answers, and tools to write one."""

from collections.abc import Callable, Mapping, Sequence

import attrs

from sparenet.model.network import Network
from sparenet.model.stations import Station

Expected = Mapping[tuple[str, str, str], float]


@attrs.frozen
class Case:
    """A network, and some true values by (`"bases"` or `"stations"`, name, measure).

    `build(speed)` makes the network with all rates multiplied by `speed`. A `light` case is so
    lightly loaded that any sound approximation comes close. In a `contended` one, classes slow each
    other down so much that only an approximation which allows for that gets the means right.
    """

    name: str
    build: Callable[[float], Network] = attrs.field(repr=False)
    expected: Expected = attrs.field(repr=False)
    light: bool = False
    contended: bool = False

    def __str__(self) -> str:
        return self.name


def birth_death(births: Sequence[float], deaths: Callable[[int], float]) -> list[float]:
    weights = [1.0]
    for n, birth in enumerate(births, 1):
        weights.append(weights[-1] * birth / deaths(n))
    return [weight / sum(weights) for weight in weights]


def circles(
    stations: Mapping[str, Station], classes: Mapping[str, tuple[int, str]], **tours: Sequence[str]
) -> Network:
    """Each keyword is a class and the stations that it visits in a circle."""
    network = Network()
    for name, station in stations.items():
        network.add_station(name, station)
    for name, (population, home) in classes.items():
        network.add_class(name, population, home)
    for job_class, tour in tours.items():
        for source, target in zip(tour, [*tour[1:], tour[0]], strict=True):
            network.add_route(source, target, job_class)
    return network
