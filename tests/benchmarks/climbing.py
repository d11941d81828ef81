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


class Drawn:
    """Makes a family of a generator in `random_networks`, by feeding it a point for its draws."""

    def __init__(self, generator):
        self._generator = generator

    def point(self, seed):
        return np.random.default_rng(seed).random(200)

    def build(self, point):
        self._left = iter(point.tolist())
        return self._generator(self)

    def random(self):
        return next(self._left)

    def uniform(self, low, high):
        return low + self.random() * (high - low)

    def integers(self, low, high=None):
        return int(self.uniform(0, low) if high is None else self.uniform(low, high))

    def dirichlet(self, weights):
        shares = np.array([self.uniform(0.05, 1) for _ in weights])
        return shares / shares.sum()
