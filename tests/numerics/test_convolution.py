import numpy as np
import pytest
from scipy.special import gammaln, logsumexp
from scipy.stats import binom

from sparenet.analysis import ProductTree, thinned, visit_ratios


def slowly(a, b):
    terms = [
        a[max(0, n - len(b) + 1) : n + 1]
        + b[::-1][max(0, len(b) - 1 - n) : len(a) + len(b) - 1 - n]
        for n in range(len(a) + len(b) - 1)
    ]
    return np.array([logsumexp(row) for row in terms])


def sequence(rng, kind, length):
    n = np.arange(length)
    return {
        "poisson": n * rng.uniform(-30, 30) - gammaln(n + 1),
        "geometric": n * rng.uniform(-30, 30),
        "convex": gammaln(n + 1),
        "ragged": rng.normal(0, 400, length),
    }[kind]


@pytest.mark.parametrize(
    "kinds",
    [
        "poisson poisson",
        "poisson geometric",
        "geometric geometric",
        "convex poisson",
        "ragged ragged",
    ],
)
@pytest.mark.parametrize("lengths", [(1, 9), (30, 45), (400, 3), (1100, 300)])
def test_any_two_sequences_convolve_and_split_as_by_definition(kinds, lengths):
    rng = np.random.default_rng(sum(lengths))
    a, b = map(sequence, [rng] * 2, kinds.split(), lengths)
    tree = ProductTree([[a, b]], [10**6])
    truth = slowly(a, b)
    np.testing.assert_allclose(tree.totals[0], truth, rtol=1e-13, atol=1e-9)

    total = rng.dirichlet(np.ones(len(truth)))
    sums = np.add.outer(np.arange(len(a)), np.arange(len(b)))
    joint = np.exp(np.add.outer(a, b) - truth[sums]) * total[sums]
    ((first, second),) = tree.split([total])
    np.testing.assert_allclose(first, joint.sum(axis=1), atol=1e-10)
    np.testing.assert_allclose(second, joint.sum(axis=0), atol=1e-10)


def test_poisson_counts_given_their_sum_are_binomial():
    means, n = np.array([1e3, 2e3, 3e3, 4e3, 5e3]), np.arange(30_001)
    tree = ProductTree([[n * np.log(mean) - gammaln(n + 1) for mean in means], []], [30_000, 5])
    parts, _ = tree.split([1.0 * (n == 30_000), np.ones(1)])
    for part, mean in zip(parts, means, strict=True):
        np.testing.assert_allclose(part, binom.pmf(n, 30_000, mean / means.sum()), atol=1e-11)


def test_thinning_a_binomial_gives_a_binomial():
    found = thinned(binom.pmf(np.arange(501), 500, 0.6), 0.05)
    np.testing.assert_allclose(found, binom.pmf(np.arange(len(found)), 500, 0.03), atol=1e-13)


def test_visit_ratios_keep_their_precision_in_a_tight_loop():
    visits = visit_ratios({"a": {"b": 1.0}, "b": {"c": 1.0}, "c": {"b": 1 - 1e-15, "a": 1e-15}})
    assert visits["c"] == pytest.approx(1e15, rel=1e-14)
