import pickle

import pytest
from scipy import stats

import sparenet as sn
from sparenet.model.distributions import as_time, with_mean

BY_PARAMETERS = [
    (sn.Exponential(rate=4), stats.expon(scale=0.25)),
    (sn.Erlang(phases=3, rate=2), stats.gamma(3, scale=0.5)),
    (sn.Gamma(shape=0.7, scale=3), stats.gamma(0.7, scale=3)),
    (sn.Lognormal(mu=0, sigma=0.8), stats.lognorm(0.8)),
    (sn.Weibull(shape=1.7, scale=2), stats.weibull_min(1.7, scale=2)),
    (sn.Uniform(low=1, high=4), stats.uniform(1, 3)),
    (sn.Empirical([1, 2, 6], [2, 1, 1]), stats.rv_discrete(values=([1, 2, 6], [0.5, 0.25, 0.25]))),
]


@pytest.mark.parametrize(("ours", "theirs"), BY_PARAMETERS)
def test_moments_match_scipy(ours, theirs):
    assert (ours.mean, ours.scv) == pytest.approx(
        (theirs.mean(), theirs.var() / theirs.mean() ** 2)
    )


@pytest.mark.parametrize("time", [ours for ours, _ in BY_PARAMETERS[:-1]])
def test_mean_and_scv_give_back_the_parameters(time):
    fitted = type(time)(mean=time.mean, scv=time.scv)
    for key in time.to_dict().keys() - {"distribution"}:
        assert getattr(fitted, key) == pytest.approx(getattr(time, key), abs=1e-9)


def test_a_fitted_hyperexponential_has_the_moments_asked_for():
    fitted = sn.Hyperexponential(mean=2, scv=5)
    again = sn.Hyperexponential(probabilities=fitted.probabilities, rates=fitted.rates)
    assert (again.mean, again.scv) == pytest.approx((2, 5))


@pytest.mark.parametrize(
    "time",
    [*(t for t, _ in BY_PARAMETERS), sn.Deterministic(2), sn.Hyperexponential(mean=1, scv=3)],
)
def test_survives_a_table_a_pickle_and_a_stretch(time):
    assert as_time(time.to_dict(), "time") == time == pickle.loads(pickle.dumps(time))
    assert (with_mean(time, 7).mean, with_mean(time, 7).scv) == pytest.approx((7, time.scv))


def test_only_the_exponential_shape_counts_as_exponential():
    assert sn.Gamma(mean=2, scv=1).is_exponential
    assert not sn.Lognormal(mean=2, scv=1).is_exponential


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"distribution": "lognorml", "mean": 1}, "did you mean 'lognormal'"),
        ({"distribution": "gamma", "mean": 1}, "mean and scv; found mean"),
        ({"distribution": "gamma", "mean": 1, "svc": 1}, "unknown key 'svc'"),
        ({"distribution": "erlang", "mean": 1, "scv": 0.4}, "use gamma"),
        ({"distribution": "hyperexponential", "mean": 1, "scv": 0.5}, "1 or more"),
        ({"distribution": "uniform", "mean": 1, "scv": 0.5}, "at most 1/3"),
        ({"distribution": "deterministic", "mean": 1, "scv": 1}, "has scv 0"),
        ({"distribution": "lognormal", "mu": 900, "sigma": 1}, "beyond the limits"),
        ({"distribution": "empirical", "values": []}, "at least one entry"),
        ({"mean": 1}, "distribution is missing"),
    ],
)
def test_a_bad_table_is_explained(table, message):
    with pytest.raises(sn.ModelError, match=f"repair_time: .*{message}"):
        as_time(table, "repair_time")
