"""Gaps, dropping, load, merged streams, and times and percentiles as people write them."""

import math
from fractions import Fraction
from statistics import NormalDist

import pytest

from queuebook import InputError, load_model, solve

POISSON, EXPONENTIAL = {"kind": "poisson", "rate": "1/s"}, {"kind": "exponential", "mean": "2 s"}
BASE = {"arrivals": POISSON, "service": EXPONENTIAL}


@pytest.mark.parametrize(
    "text",
    ["00:03:20", "0:3:20", "3 min 20 s", "3min20s", "3m20s", "3 minutes and 20 seconds", "0 h 3 min 20 s"],
)
def test_a_time_may_be_written_like_a_clock_or_in_several_units(text):
    assert float(solve(BASE | {"service": {"kind": "exponential", "mean": text}}, "load")) == 200


@pytest.mark.parametrize("keys", [("p50", "p99"), ("median", "p99.9"), ("p10", "p90")])
def test_a_lognormal_from_two_percentiles_has_them(keys):
    service = load_model(
        BASE | {"service": {"kind": "lognormal", keys[0]: "20 ms", keys[1]: "0.34 s"}}
    ).service
    cdf = NormalDist(float(service.mu), float(service.sigma)).cdf
    shares = [float(key.replace("median", "p50")[1:]) / 100 for key in keys]
    assert [cdf(math.log(0.02)), cdf(math.log(0.34))] == pytest.approx(shares, abs=1e-13)


def test_a_rational_load_gives_exact_rates_for_each_server():
    assert load_model(BASE | {"load": 0.9, "servers": 7}).arrivals.D[1][0, 0] == Fraction(63, 20)


@pytest.mark.parametrize(
    "arrivals", [POISSON, {"kind": "renewal", "gaps": {"kind": "weibull", "shape": 3, "scale": "1 us"}}]
)
def test_an_irrational_mean_is_brought_to_the_load_to_every_digit(arrivals):
    model = {
        "arrivals": arrivals,
        "service": {"kind": "lognormal", "p50": "1 h", "p90": "1 d"},
        "load": "1/3",
    }
    assert solve(model, "load", digits=200)[0].value == "0." + "3" * 200


def test_merged_poisson_streams_are_one_poisson_stream():
    merged = load_model(BASE | {"arrivals": [POISSON, {"kind": "renewal", "gaps": EXPONENTIAL}]})
    assert merged.kendall == "M/M/1" and merged.arrivals.D[1][0, 0] == Fraction(3, 2)


def test_points_of_a_dropping_function_are_joined_by_lines():
    dropping = load_model(BASE | {"capacity": 20, "dropping": {15: 0.3, 5: 0}}).dropping
    assert [dropping(n) for n in (0, 5, 6, 15, 19)] == [
        0,
        0,
        Fraction(3, 100),
        Fraction(3, 10),
        Fraction(3, 10),
    ]
    assert load_model(BASE | {"capacity": 5, "dropping": [0.25]}).dropping(4) == Fraction(1, 4)


def test_a_fitted_file_takes_a_service_time_with_a_unit(tmp_path):
    (path := tmp_path / "fitted.yml").write_text(
        "# evidence: 4000 arrivals\narrivals:\n  kind: map\n  D0: [[-500]]\n  D1: [[500]]\n"
        "service: {kind: deterministic, value: 120 us}\n"
    )
    assert float(solve(path, "load")) == 0.06 and load_model(path).fitted_arrivals == 4000


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"service": {"kind": "exponential", "mean": "3:20"}}, "write 0:3:20 or 3:20:00"),
        ({"service": {"kind": "exponential", "mean": "20 s 3 min"}}, "from the largest"),
        ({"service": {"kind": "lognormal", "p50": "2 s", "p99": "1 s"}}, "the higher has the longer"),
        ({"service": {"kind": "lognormal", "p50": "2 s", "p999": "3 s"}}, "p99.9"),
        (
            {"service": {"kind": "lognormal", "average": "2 s"}},
            "mu and sigma, or median and sigma, or mean and sd, or p50",
        ),
        ({"service": {"kind": "exponential", "aht": "2 s"}}, "rate, or mean"),
        ({"arrivals": {"kind": "renewal", "gap": EXPONENTIAL}}, "gaps, alpha, T"),
        ({"dropping": [0, 0.5]}, "needs a capacity"),
        ({"capacity": 3, "dropping": [0, 50]}, "at most 1"),
        ({"capacity": 3, "dropping": [1]}, "always dropped"),
        ({"load": 0}, "load: must be positive"),
    ],
)
def test_a_refusal_names_its_cause(changes, words):
    with pytest.raises(InputError, match=words):
        load_model(BASE | changes)
