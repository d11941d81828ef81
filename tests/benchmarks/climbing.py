"""Hill climbing through a family of fleets."""

import numpy as np


def climb(family, score, seed, starts=15, steps=60):
    """The fleet with the highest score that is found from the best of some random starts."""
    rng = np.random.default_rng(seed)
    points = [family.point([seed, start]) for start in range(starts)]
    best, point = max(((score(family.build(p)), p) for p in points), key=lambda pair: pair[0])
    for _ in range(steps):
        step = rng.normal(0, 0.2, point.shape) * (rng.random(point.shape) < 0.3)
        moved = np.clip(point + step, 0, 0.999)
        found = score(family.build(moved))
        if found > best:
            best, point = found, moved
    return family.build(point)
