"""Chooses a solver from verdicts alone, and runs it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import attrs

from sparenet.errors import ModelError, NotApplicableError, SolverError, SparenetError
from sparenet.model import checks
from sparenet.model.network import Graph
from sparenet.model.validation import unchanging
from sparenet.solving.options import configure, option_fields
from sparenet.solving.registry import installed
from sparenet.solving.result import Result
from sparenet.solving.solver import Can, Cannot, Solver, Verdict

CHEAP_SECONDS = 1.0
SolverChoice = str | Solver | type[Solver] | None


def solve(network: Graph, solver: SolverChoice = None, **options: object) -> Result:
    """Solve `network` with the named solver and its options, or with the best one for it.

    The best is an exact solver that needs under a second; else the fastest approximation; else the
    fastest exact solver; else simulation. Options without a name narrow the choice to the solvers
    that take them.
    """
    with unchanging(network) as checked:
        *better, last = shortlist(network, solver, options)
        result = _first_result(better, network) or run(last, network)
    failed = installed().problems if solver is None else {}
    notes = [*checked.notes, *(f"Plugin {name!r} failed to load: {why}" for name, why in failed.items())]
    return attrs.evolve(result, notes=(*result.notes, *notes)) if notes else result


def _first_result(solvers: Sequence[Solver], network: Graph) -> Result | None:
    for solver in solvers:
        # A size can be known only roughly in advance, so a solver may still step back.
        with suppress(NotApplicableError):
            return run(solver, network)
    return None


def assess(network: Graph) -> dict[str, Verdict]:
    """Every solver's verdict on `network`, under its default options."""
    with unchanging(network):
        return {name: verdict_of(kind(), network) for name, kind in installed().solvers.items()}


def resolve(solver: str | Solver | type[Solver], options: Mapping[str, object]) -> Solver:
    """A solver given by name, class or instance, with `options` applied."""
    if isinstance(solver, Solver):
        fields = option_fields(type(solver)) if options else {}
        current = {key: getattr(solver, field.name) for key, field in fields.items()}
        return configure(type(solver), {**current, **options}) if options else solver
    if isinstance(solver, type) and issubclass(solver, Solver):
        return configure(solver, options)
    return configure(installed().solver(checks.text(solver, "solver")), options)


def shortlist(
    network: Graph, solver: SolverChoice, options: Mapping[str, object], *, suggest: bool = True
) -> list[Solver]:
    """The solvers to try, best first. Raises `NotApplicableError`, with reasons, if none can."""
    if solver is not None:
        named = resolve(solver, options)
        verdict = verdict_of(named, network)
        if isinstance(verdict, Cannot):
            raise NotApplicableError(
                f"solver {named.name!r} cannot solve this network: {verdict.reason}."
                + (_alternative(network, named) if suggest else "")
            )
        return [named]
    verdicts = [(candidate, verdict_of(candidate, network)) for candidate in _candidates(options)]
    able = [(rank(v), candidate) for candidate, v in verdicts if isinstance(v, Can)]
    if able:
        return [candidate for _, candidate in sorted(able, key=lambda entry: entry[0])]
    reasons = "".join(f"\n  {c.name}: {v.reason}" for c, v in verdicts if isinstance(v, Cannot))
    raise NotApplicableError(f"no solver can solve this network{reasons or ': none is installed'}")


def _candidates(options: Mapping[str, object]) -> list[Solver]:
    automatic = [kind for kind in installed().solvers.values() if kind.automatic]
    takers = [kind for kind in automatic if option_fields(kind).keys() >= options.keys()]
    if options and not takers:
        known = {key: None for kind in automatic for key in option_fields(kind)}
        for key in options:
            if key not in known:
                raise ModelError(f"unknown option {key!r}; {checks.suggest(key, known)}")
        raise ModelError(f"no solver takes all of {', '.join(options)}; name the solver you want")
    return [configure(kind, options) for kind in takers]


def rank(verdict: Can) -> tuple[int, float]:
    if verdict.accuracy == "exact":
        return 0 if verdict.seconds <= CHEAP_SECONDS else 2, verdict.seconds
    return 1 if verdict.accuracy == "approximate" else 3, verdict.seconds


def _alternative(network: Graph, declined: Solver) -> str:
    try:
        other = shortlist(network, None, {})[0]
    except NotApplicableError:
        return ""
    return "" if other.name == declined.name else f" Solver {other.name!r} can."


def verdict_of(solver: Solver, network: Graph) -> Verdict:
    try:
        verdict: object = solver.assess(network)
    except NotApplicableError as error:
        return Cannot(str(error))
    except Exception as error:  # noqa: BLE001 - one broken plugin must not stop the choice
        return Cannot(f"its plugin is broken ({type(error).__name__}: {error})")
    if isinstance(verdict, Can | Cannot):
        return verdict
    return Cannot(f"its plugin is broken (assess returned {checks.show(verdict)})")


def run(solver: Solver, network: Graph) -> Result:
    """Run a solver that has accepted `network`, and refuse a result that cannot be right."""
    try:
        result: object = solver.solve(network)
    except SparenetError:
        raise
    except Exception as error:
        raise SolverError(
            f"solver {solver.name!r} failed ({type(error).__name__}: {error}); try another"
        ) from error
    if not isinstance(result, Result):
        raise SolverError(f"solver {solver.name!r} returned {checks.show(result)}, not a Result")
    for name, base in result.bases.items():
        if not (0 <= (base.availability or 0) <= 1 and math.isfinite(base.operating or 0)):
            raise SolverError(f"solver {solver.name!r} gave base {name!r} the impossible {base}")
    return result
