"""Finds the bottleneck of an engine overhaul shop, and what widening each centre would gain."""

from pathlib import Path

import sparenet as sn

network = sn.load(Path(__file__).with_suffix(".toml"))
result = sn.solve(network)
print(f"fleet availability {result.availability:.3f}")

centres = sn.find_topology(network).depot.shop
print(f"{'work centre':<21}utilisation  engines  with one more repairer")
for name in centres:
    more = network.nodes[name]["station"].servers + 1
    (widened, _) = sn.sweep(network, {f"stations.{name}.servers": [more]}).rows()
    centre = result.stations[name]
    print(
        f"{name:<21}{centre.utilization:>11.2f}{centre.mean_number:>9.2f}"
        f"{widened['fleet_availability']:>24.3f}"
    )
print("bottleneck:", max(centres, key=lambda name: result.stations[name].utilization))
