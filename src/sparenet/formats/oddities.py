"""Notes on figures that are valid, but look like a slip: a rate for a time, or another unit."""

from collections.abc import Iterator

from sparenet.model import checks
from sparenet.model.catalogue import Catalogue
from sparenet.model.distributions import Time, mean_of
from sparenet.model.limits import ODD_LOAD
from sparenet.model.sites import Base, Depot, Sites

_ODD_FAILURES = 50
"""Of one unit, in the time that one repair or purchase takes."""


def _mean(time: Time | None, rate: float | None = None) -> float:
    return 1 / rate if rate else mean_of(time or 0.0)


def _question(by_rate: bool) -> str:
    slip = "failure_rate an MTBF" if by_rate else "mtbf a failure rate"
    return f"Is {slip}, or is a time in another unit?"


def odd_sites(sites: Sites) -> Iterator[str]:
    rates = {base.name: base.usage / _mean(base.mtbf, base.failure_rate) for base in sites.bases}
    question = _question(any(base.failure_rate for base in sites.bases))
    shops: list[tuple[str, Base | Depot, list[tuple[Base, float]]]] = [
        (f"The shop of base {checks.show(b.name)}", b, [(b, b.local_repair_probability)])
        for b in sites.bases
    ]
    if sites.depot is not None:
        shares = [(base, 1 - base.local_repair_probability) for base in sites.bases]
        shops.insert(0, ("The depot", sites.depot, shares))
    for name, shop, senders in shops:
        time = _mean(shop.repair_time, shop.repair_rate)
        failures = [(base.machines, rates[base.name] * share * time) for base, share in senders]
        work, most = sum(n * each for n, each in failures), max(each for _, each in failures)
        fixed = isinstance(shop.repairers, int) and shop.repairer_cost is None
        if fixed and (load := work / int(shop.repairers or 1)) > ODD_LOAD:
            yield f"{name} has a load of {load:,.0f}, where 1 is all that it can do. {question}"
            return
        if most > _ODD_FAILURES:
            yield f"{name} is so slow that a machine fails {most:,.0f} times a repair. {question}"
            return


def odd_parts(catalogue: Catalogue) -> Iterator[str]:
    odd = [
        part
        for part in catalogue.parts
        if (life := _mean(part.mtbf, part.failure_rate))
        and max(_mean(part.repair_time), _mean(part.lead_time)) > _ODD_FAILURES * life
    ]
    if odd:
        yield (
            f"One unit fails over {_ODD_FAILURES} times while another is repaired or bought, for "
            f"{checks.some([checks.show(part.name) for part in odd])}. "
            + _question(odd[0].mtbf is None)
        )
