"""Chooses a solver from verdicts alone, and runs it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress

import attrs

from sparenet.errors import ModelError, NotApplicableError, SolverError, SparenetError
from sparenet.model import checks
from sparenet.model.network import Graph, without_collection
from sparenet.model.validation import unchanging
from sparenet.solving.labels import labelled
from sparenet.solving.options import configure, option_fields
from sparenet.solving.registry import installed
from sparenet.solving.result import Result
from sparenet.solving.solver import Can, Cannot, Solver, Verdict

CHEAP_SECONDS = 1.0
_LARGE = 2000  # Stations, from which the cycle collector would cost as much as the result.
SolverChoice = str | Solver | type[Solver] | None


def solve(network: Graph, solver: SolverChoice = None, **options: object) -> Result:
    """Solve `network` with the named solver and its options, or with the best one for it.

    The best is an exact solver that needs under a second; else the fastest approximation; else the
    fastest exact solver; else simulation. Options without a name narrow the choice to the solvers
    that take them.
    """
    result = solve_among(network, candidates(solver, options))
    failed = installed().problems if solver is None else {}
    return _noted(
        result, [f"Plugin {name!r} failed to load: {why}" for name, why in failed.items()]
    )


def solve_among(network: Graph, solvers: Sequence[Solver]) -> Result:
    with unchanging(network) as checked:
        *better, last = ranked(network, solvers)
        for solver in better:
            # A size may be known only roughly in advance, so a solver can still step back.
            with suppress(NotApplicableError):
                return _noted(run(solver, network), checked.notes)
        return _noted(run(last, network), checked.notes)


def _noted(result: Result, notes: Sequence[str]) -> Result:
    return attrs.evolve(result, notes=(*result.notes, *notes)) if notes else result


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


def ranked(network: Graph, solvers: Sequence[Solver], *, suggest: bool = True) -> list[Solver]:
    """The solvers that can, best first. Raises `NotApplicableError`, with reasons, if none can."""
    verdicts = [(solver, verdict_of(solver, network)) for solver in solvers]
    able = [(_rank(verdict), solver) for solver, verdict in verdicts if isinstance(verdict, Can)]
    if able:
        return [solver for _, solver in sorted(able, key=lambda entry: entry[0])]
    reasons = {solver.name: v.reason for solver, v in verdicts if isinstance(v, Cannot)}
    if len(reasons) != 1:
        raise none_can(reasons)
    ((name, reason),) = reasons.items()
    hint = _alternative(network, name) if suggest else ""
    raise NotApplicableError(f"solver {name!r} cannot solve this network: {reason}.{hint}")


def none_can(reasons: Mapping[str, str]) -> NotApplicableError:
    listed = "".join(f"\n  {name}: {reason}" for name, reason in reasons.items())
    return NotApplicableError(f"no solver can solve this network{listed or ': none is installed'}")


def candidates(solver: SolverChoice, options: Mapping[str, object]) -> list[Solver]:
    """The named solver, or else all that may be chosen and that take these options."""
    if solver is not None:
        return [resolve(solver, options)]
    automatic = [kind for kind in installed().solvers.values() if kind.automatic]
    takers = [kind for kind in automatic if option_fields(kind).keys() >= options.keys()]
    if options and not takers:
        known = {key: None for kind in automatic for key in option_fields(kind)}
        for key in options:
            if key not in known:
                raise ModelError(f"unknown option {key!r}; {checks.suggest(key, known)}")
        raise ModelError(f"no solver takes all of {', '.join(options)}; name the solver you want")
    return [configure(kind, options) for kind in takers]


def _rank(verdict: Can) -> tuple[int, float]:
    if verdict.accuracy == "exact":
        return 0 if verdict.seconds <= CHEAP_SECONDS else 2, verdict.seconds
    return 1 if verdict.accuracy == "approximate" else 3, verdict.seconds


def _alternative(network: Graph, declined: str) -> str:
    others = [solver for solver in candidates(None, {}) if solver.name != declined]
    try:
        return f" Solver {ranked(network, others, suggest=False)[0].name!r} can."
    except NotApplicableError:
        return ""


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
        with without_collection() if len(network) > _LARGE else nullcontext():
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
    return labelled(result, network)
