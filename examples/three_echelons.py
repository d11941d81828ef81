"""Two bases order from a regional store, which sends its hard repairs on to a central depot."""

import sparenet as sn

network = sn.Network()
network.add_station("region", sn.SynchronizationQueue(stock=1, sends="failed"))
network.add_station("region shop", sn.MultiServer(servers=1, rate=5))
network.add_station("centre", sn.SynchronizationQueue(stock=2, sends="badly failed"))
network.add_station("centre shop", sn.MultiServer(servers=2, rate=1.5))
network.add_station("freight", sn.AmpleServer(time=0.25))

for base, machines in (("north", 3), ("south", 2)):
    cell = f"{base} cell"
    network.add_station(cell, sn.MultiServer(servers=machines, rate=1))
    network.add_class(base, population=machines + 1, home=cell)
    network.add_route(cell, "region", base)
    network.add_route("region", cell, base)

# A failed item that visits another stock point is a request there.
network.add_route("region", "region shop", "failed", 0.6)
network.add_route("region shop", "region", "failed")
network.add_route("region", "centre", "failed", 0.4)
network.add_route("centre", "freight", "failed")
network.add_route("freight", "region", "failed")
network.add_route("centre", "centre shop", "badly failed")
network.add_route("centre shop", "centre", "badly failed")

exact = sn.solve(network, "ctmc")
simulated = sn.solve(network, "simulation", seed=1, precision=0.001)
print(f"the chain has {exact.diagnostics['states']:,} states")
for name, base in exact.bases.items():
    estimate = simulated.bases[name].availability
    print(f"{name}: exact {base.availability:.4f}, simulated {estimate:.2f}")
