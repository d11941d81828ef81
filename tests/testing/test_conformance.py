import attrs
import pytest

import sparenet as sn
from sparenet.testing import CASES, ConformanceError, check_solver
from sparenet_norton import Norton


@pytest.mark.parametrize("name", sorted(sn.solvers()))
def test_every_bundled_solver_passes(name):
    solved = check_solver(name)
    assert {case.name for case in CASES if case.light or name == "simulation"} <= set(solved)


def spoiled(change):
    class Spoiled(Norton):
        def solve(self, network):
            return change(super().solve(network), network)

    return Spoiled


def shift(result, by):
    bases = {
        name: attrs.evolve(b, availability=b.availability * (1 - by))
        for name, b in result.bases.items()
    }
    return attrs.evolve(result, bases=bases)


def leak(result, _):
    return attrs.evolve(
        result,
        stations={
            name: attrs.evolve(s, throughput=2 * s.throughput)
            for name, s in result.stations.items()
        },
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result, _: shift(result, 1e-5), "but the true value is"),
        (lambda result, _: attrs.evolve(result, accuracy="exact"), "assess promised 'approximate'"),
        (
            lambda result, network: shift(result, 0.01 * ("node 0" in network)),
            "changes with the names",
        ),
        (
            lambda result, network: network.add_station("extra", sn.AmpleServer(rate=1)) or result,
            "changed the network",
        ),
        (lambda result, _: attrs.evolve(result, bases={}), "the bases are"),
        (lambda result, _: attrs.evolve(result, diagnostics={"x": float("nan")}), "strict JSON"),
        (leak, "Little's law"),
    ],
)
def test_a_wrong_solver_fails(change, message):
    with pytest.raises(ConformanceError, match=message):
        check_solver(spoiled(change))


def test_calling_a_wrong_answer_approximate_is_no_escape():
    class Loose(
        spoiled(lambda result, _: attrs.evolve(shift(result, 0.2), accuracy="approximate"))
    ):
        def assess(self, network):
            return attrs.evolve(super().assess(network), accuracy="approximate")

    with pytest.raises(ConformanceError, match="but the true value is"):
        check_solver(Loose)


def test_declining_everything_is_no_pass():
    class Shy(Norton):
        def assess(self, network):
            return sn.Cannot("it would rather not")

    with pytest.raises(ConformanceError, match="declined every case"):
        check_solver(Shy)
