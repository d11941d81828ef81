"""METRIC takes repair capacity to be unlimited, so at a busy depot it advises too little stock."""

import sparenet as sn

fleet = sn.two_echelon(
    sn.Depot(repairers=3, repair_time=8),
    [sn.Base(name, machines=10, mtbf=100, transport_time=2) for name in ("north", "east", "south")],
)

print("advice of  spares  promised  simulated")
for solver in ("metric", "norton"):
    advice = sn.optimize(fleet, target=0.95, solver=solver)
    truth = sn.solve(advice.network, "simulation").availability
    print(f"{solver:<9}{advice.cost:>8.0f}{advice.availability:>10.2f}{truth:>11.2f}")
