"""Waits, sojourns and busy periods at one server, against reference values and closed forms."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from queuebook import InputError, solve
from queuebook.models.families import Lognormal, Weibull
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.queues.busy_period import solver as busy_period
from queuebook.queues.markovian.solver import MarkovianQueue
from support.queues import MMPP, constant, exponential, poisson
from support.reference import assert_case, assert_right, cases

UNIFORM = {"kind": "uniform", "low": 0.5, "high": 0.8}
PARETO = {"kind": "pareto", "shape": 2.5, "scale": 0.5}


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(40):
        yield


def one(arrivals, service, measure, at=None, digits=None, **more):
    (record,) = solve({"arrivals": arrivals, "service": service, **more}, measure, at=at, digits=digits)
    return record


@pytest.fixture(params=["Markov chain", "inversion"])
def either_method(request, monkeypatch):
    if request.param == "inversion":
        monkeypatch.setattr(MarkovianQueue, "is_quick", lambda *_: False)


@pytest.mark.parametrize(("model", "question"), cases("waits") + cases("hard-waits"))
def test_reference_value(model, question):
    assert_case(model, question)


@pytest.mark.slow
def test_far_tails_and_quantiles_of_mm1(either_method):
    half, service = mpmath.mpf(1) / 2, exponential(1)
    assert_right(one(poisson(0.5), service, "workload_tail", 140), half * mpmath.exp(-70))
    assert_right(
        one(poisson(0.5), service, "sojourn_time_quantile", 1 - Fraction(1, 10**30)), 60 * mpmath.log(10)
    )


def test_far_tail_with_a_capacity(either_method):
    service = exponential(1)
    erlangs = sum(mpmath.gammainc(n, 90, regularized=True) / 2**n for n in range(1, 8))
    assert_right(one(poisson(0.5), service, "waiting_time_tail", 90, capacity=8), erlangs * 128 / 255)


def test_a_load_near_one_and_a_load_near_zero():
    assert_right(
        one(poisson(0.9999), exponential(1), "waiting_time_tail", 10**5), 0.9999 * mpmath.exp(-10), 10, 15
    )
    assert_right(one(poisson("1e-12"), constant(1), "mean_waiting_time"), mpmath.mpf(1) / (2 * 10**12 - 2))
    assert_right(
        one(poisson(0.5), exponential(1), "sojourn_time_quantile", "1e-12"), -2 * mpmath.log1p("-1e-12")
    )


def erlangs_tail(rate, t):
    """Of M/D/1 with unit service."""
    with mpmath.workdps(60 + int(t)):
        terms = (
            (rate * (k - t)) ** k / mpmath.factorial(k) * mpmath.exp(rate * (t - k))
            for k in range(int(t) + 1)
        )
        return 1 - (1 - rate) * mpmath.fsum(terms)


def test_fifty_digits_on_a_kink_of_constant_service():
    assert_right(
        one(poisson(0.75), constant(1), "waiting_time_tail", 3, 50), erlangs_tail(mpmath.mpf(0.75), 3), 50, 58
    )


def test_constant_service_after_thousands_of_services():
    rate = mpmath.mpf("0.999")
    decay = mpmath.findroot(lambda x: rate * mpmath.expm1(x) / x - 1, 0.002)
    cramer = (1 - rate) / (rate * mpmath.exp(decay) - 1) * mpmath.exp(-decay * 30000)
    assert_right(one(poisson(0.999), constant(1), "waiting_time_tail", 30000), cramer)


@pytest.mark.parametrize("t", ["0.49999", "0.5", "0.50001", "0.79999", "0.80001", "1"])
@pytest.mark.parametrize("service", [UNIFORM, PARETO], ids=["uniform", "pareto"])
def test_beside_a_kink(service, t):
    """Up to twice the least service, the series in the number of services has only its first two terms."""
    x, uniform = mpmath.mpf(t), service is UNIFORM
    end, slack = (min(x, mpmath.mpf("0.8")), mpmath.mpf("0.35")) if uniform else (x, mpmath.mpf(1) / 6)

    def over_one_service(g):
        density = (lambda y: 1 / mpmath.mpf("0.3")) if uniform else lambda y: 5 * (2 * y) ** -3.5
        return mpmath.quad(lambda y: g(y) * density(y), [0.5, end]) if x > 0.5 else 0

    wait = 1 - slack * (mpmath.exp(x) - over_one_service(lambda y: (x - y) * mpmath.exp(x - y)))
    sojourn = 1 - slack * over_one_service(lambda y: mpmath.exp(x - y))
    busy = 1 - over_one_service(lambda y: mpmath.exp(-y))
    model = {"arrivals": poisson(1), "service": service}
    found = solve(model, "waiting_time_tail sojourn_time_tail busy_period_tail", at=t)
    for record, truth in zip(found, [wait, sojourn, busy], strict=True):
        assert_right(record, truth, truth_digits=25)


@pytest.mark.slow
def test_a_far_pareto_tail_is_one_long_service():
    truth = 6 * mpmath.mpf(2) ** -2.5 / 1.5 * mpmath.mpf(10) ** -30
    assert_right(one(poisson(1), PARETO, "waiting_time_tail", "1e20"), truth, truth_digits=18)


@pytest.mark.parametrize(
    "law",
    [
        Lognormal(Fraction(-1), Fraction(1)),
        Lognormal(Fraction(-1), Fraction(1, 10)),
        Weibull(Fraction(7, 10), Fraction(1, 2)),
        Weibull(Fraction(2), Fraction(1, 2)),
    ],
    ids=["lognormal", "narrow lognormal", "heavy weibull", "light weibull"],
)
def test_transforms_of_many_digits_agree_with_quadrature_in_doubles(law):
    s = np.array([1 / 1024 + 1j / 64, 0.125 + 0.5j, 2 + 30j])
    with doubles() as prec:
        rough = law.one_minus_lst(s, prec)
    with Precision(26) as prec:
        precise = law.one_minus_lst(prec.array(s.real) + 1j * prec.array(s.imag), prec)
    assert precise.astype(complex) == pytest.approx(rough, rel=1e-12, abs=0)


def pollaczek_khinchine_tail(rate, mean, transform, t):
    """By Talbot's contour, with enough digits for 1e-40."""
    with mpmath.workdps(70):
        return mpmath.invertlaplace(lambda s: 1 / s - (1 - rate * mean) / (s - rate * (1 - transform(s))), t)


@pytest.mark.slow
def test_a_far_tail_of_weibull_service():
    def transform(s):
        x = 1 / mpmath.sqrt(4 * s)
        return mpmath.sqrt(mpmath.pi) * x * mpmath.exp(x**2) * mpmath.erfc(x)

    found = one(poisson("1/8"), {"kind": "weibull", "shape": 0.5, "scale": 1}, "waiting_time_tail", 5000)
    assert_right(found, pollaczek_khinchine_tail(mpmath.mpf(1) / 8, 2, transform, 5000))


def test_a_far_quantile_when_a_long_service_sees_hundreds_of_arrivals():
    service = {"kind": "hyperexponential", "probabilities": ["15/16", "1/16"], "rates": [4, "1/8"]}
    t = mpmath.mpf(one(poisson(1), service, "waiting_time_quantile", 1 - Fraction(1, 10**20)).value)
    before, after = (
        pollaczek_khinchine_tail(
            1, mpmath.mpf(47) / 64, lambda s: 15 / (16 + 4 * s) + 1 / (16 + 128 * s), t + d
        )
        for d in (-1e-6, 1e-6)
    )
    assert before > 1e-20 > after


def test_uniform_service_with_phases_too_fast_for_pieces_of_time():
    poisson_in_disguise = {"kind": "mmpp", "generator": [[-2000, 2000], [2000, -2000]], "rates": [1, 1]}
    fast, plain = (one(each, UNIFORM, "waiting_time_tail", 12) for each in (poisson_in_disguise, poisson(1)))
    assert fast == plain


def test_the_busy_period_of_constant_service_is_borels():
    rate = mpmath.mpf("0.3")
    borel = mpmath.fsum(
        mpmath.exp(-rate * n) * (rate * n) ** (n - 1) / mpmath.factorial(n) for n in range(131, 300)
    )
    assert_right(one(poisson(0.3), constant(1), "busy_period_tail", 130), borel, truth_digits=25)


@pytest.mark.parametrize(
    ("size", "rate", "t"), [(1, "0.99", 20000.5), (2, "0.498", 100001), (3, "0.33", 5000)]
)
def test_a_late_busy_period_of_constant_service_is_borel_tanners(size, rate, t):
    """With batches of one size, the number of batches served has Borel's distribution."""
    load, n = size * float(rate), np.arange(int(t) // size + 1, 3 * 10**6, dtype=float)
    drift = float(Fraction(rate) * size - 1)
    terms = np.exp(n * (np.log1p(drift) - drift) - 1 / (12 * n) + 1 / (360 * n**3)) / (
        load * n * np.sqrt(2 * np.pi * n)
    )
    arrivals = {"kind": "batch_poisson", "rate": rate, "sizes": {size: 1}}
    assert_right(one(arrivals, constant(1), "busy_period_tail", t), terms.sum(), truth_digits=11)


@pytest.mark.parametrize("capacity", [pytest.param(None, marks=pytest.mark.slow), 12])
def test_the_generating_function_of_a_busy_period_agrees_with_stepping(capacity, monkeypatch):
    service = {"kind": "discrete", "values": [1, 3], "probabilities": [0.5, 0.5]}
    more = {"load": 1.4, "capacity": capacity} if capacity else {"load": 0.95}
    monkeypatch.setattr(busy_period, "_CHEAP_STEPS", 0)
    inverted = one(MMPP, service, "busy_period_tail", 3001.5, **more)
    monkeypatch.setattr(busy_period.BusyPeriod, "_on_lattice", lambda *_: {})
    assert_right(inverted, one(MMPP, service, "busy_period_tail", 3001.5, **more).value, truth_digits=9)


def test_batches_that_are_nearly_all_even_are_not_taken_for_smooth():
    nearly_pairs = {"kind": "batch_poisson", "rate": 0.49, "sizes": {1: "1e-9", 2: "0.999999999"}}
    before, even, odd = (
        float(one(nearly_pairs, constant(1), "busy_period_tail", t)) for t in (1001, 1002, 1003)
    )
    assert even - odd < 0.01 * (before - even)


@pytest.mark.parametrize("more", [{}, {"capacity": 8}])
def test_very_fast_phases_with_discrete_service_average_out(more):
    flicker = {"kind": "mmpp", "generator": [["-1e14", "1e14"], ["1e14", "-1e14"]], "rates": [0, 2]}
    service = {"kind": "discrete", "values": [0.5, 1.2], "probabilities": [0.5, 0.5]}
    for measure in ("waiting_time_tail", "sojourn_time_cdf"):
        truth = one(poisson(1), service, measure, 2.3, 13, **more).value
        assert_right(one(flicker, service, measure, 2.3, **more), truth, truth_digits=11)


def test_nearly_constant_service_far_out_has_cramers_tail():
    def transform(x):
        return mpmath.exp(x) * mpmath.sinh(x / 1000) / (x / 1000)

    rate = mpmath.mpf("0.9")
    decay = mpmath.findroot(lambda x: rate * (transform(x) - 1) / x - 1, 0.2)
    cramer = (1 - rate) / (rate * mpmath.diff(transform, decay) - 1) * mpmath.exp(-decay * 300)
    narrow = {"kind": "uniform", "low": 0.999, "high": 1.001}
    assert_right(one(poisson(0.9), narrow, "waiting_time_tail", 300), cramer, truth_digits=20)


@pytest.mark.parametrize(
    "arrivals",
    [poisson(0.5), {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [0.5, 0.5]}],
    ids=["one phase", "two phases"],
)
def test_a_busy_period_by_inversion_with_many_digits(arrivals):
    def density(t):  # Takács: the sum over the number of jobs served, for gamma service of shape 1/2
        terms = (
            (t / 2) ** (n - 1) / mpmath.factorial(n) * t ** (n / 2 - 1) / mpmath.gamma(n / 2)
            for n in range(1, 25)
        )
        return mpmath.exp(-1.5 * t) * sum(terms)

    with mpmath.workdps(22):
        truth = 1 - mpmath.quad(lambda x: 2 * x * density(x * x), [0, 1], method="gauss-legendre")
    found = one(arrivals, {"kind": "gamma", "shape": 0.5, "rate": 1}, "busy_period_tail", 1, digits=16)
    assert_right(found, truth, 16, truth_digits=20)


def test_quantiles_at_atoms_are_exact():
    pairs = {"kind": "batch_poisson", "rate": 0.05, "sizes": {2: 1}}
    assert one(pairs, constant(1.5), "waiting_time_quantile", 0.7).value == "1.500000000"
    assert one(poisson(1), constant(0.9), "waiting_time_quantile", 0.1).value == "0"  # P(W = 0) is just 0.1
    mix = {"kind": "discrete", "values": [1, 2, 7], "probabilities": [0.25, 0.25, 0.5]}
    found = solve(
        {"arrivals": MMPP, "service": mix, "capacity": 1}, "sojourn_time_quantile", at=[0.25, 0.3, 0.5, 0.6]
    )
    assert [(r.value, r.error) for r in found] == [(x, "0") for x in "1227"]


def test_what_is_impossible_is_exactly_zero():
    assert one(MMPP, constant(0.5), "waiting_time_tail", 2, capacity=5).value == "0"
    found = solve(
        {"arrivals": MMPP, "service": PARETO, "capacity": 1},
        "mean_waiting_time waiting_time_quantile",
        at=0.9,
    )
    assert [(r.value, r.error) for r in found] == [("0", "0")] * 2


@pytest.mark.parametrize("measure", ["mean_waiting_time", "mean_sojourn_time", "mean_number_waiting"])
def test_an_infinite_mean_is_refused(measure):
    with pytest.raises(InputError, match=f"{measure} is infinite"):
        one(poisson(0.5), PARETO | {"shape": 2}, measure)


def test_with_an_infinite_mean_wait_the_busy_period_still_has_a_mean():
    assert_right(one(poisson(0.5), PARETO | {"shape": 2}, "mean_busy_period"), 2)


def test_refusals_name_their_cause():
    with pytest.raises(InputError, match="the load is 1.2"):
        one(poisson(1.2), constant(1), "waiting_time_tail", 1)
    fives = {"kind": "batch_poisson", "rate": 1, "sizes": {5: 1}}
    for measure in ("loss_ratio", "mean_waiting_time"):
        with pytest.raises(InputError, match="every batch is larger than the capacity of 4"):
            one(fives, constant(1), measure, capacity=4, admission="whole")
