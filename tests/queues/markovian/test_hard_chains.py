"""Stiff chains, late times, long patience and tiny values, against closed forms and the solvers for one server."""

import math
from fractions import Fraction
from functools import cache

import mpmath
import pytest

from queuebook import InputError, load_model, solve
from queuebook.measures.catalogue import questions
from queuebook.measures.dispatch import solver_for, solvers_for
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.ladder import Ladder
from queuebook.queues.markovian.solver import MarkovianQueue
from queuebook.queues.markovian.transient import SparseQueue
from support.reference import assert_right

EXPONENTIAL, ERLANG = {"kind": "exponential", "rate": 1}, {"kind": "erlang", "shape": 2, "rate": 2}
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.3, -0.3]], "rates": [1, 0.3]}
BATCHES = {"kind": "batch_poisson", "rate": 0.3, "sizes": {1: 0.5, 4: 0.5}}


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def disguised(rate, switching=1):
    """Poisson arrivals that only the Markov engine will take."""
    return {"kind": "mmpp", "generator": [[-switching, switching], [2, -2]], "rates": [rate, rate]}


def queue(arrivals, service=EXPONENTIAL, patience=None, **more):
    model = {"arrivals": arrivals, "service": service, **more}
    return model | ({"patience": {"kind": "exponential", "rate": patience}} if patience else {})


def assert_same(model, other, measures, other_options=(), **options):
    truths = solve(other, measures, **(options | dict(other_options)), digits=12)
    for record, truth in zip(solve(model, measures, **options), truths, strict=True):
        assert_right(record, truth.value, truth_digits=12)


@pytest.mark.parametrize(
    ("rate", "servers", "patience"), [(18, 20, 1e-9), (21, 20, 0.01), (3, 1, 0.05), (1, 40, 0.5)]
)
def test_patience_needs_only_the_levels_that_matter(rate, servers, patience):
    ours, erlang = (queue(kind(rate), patience=patience, servers=servers) for kind in (disguised, poisson))
    assert_same(ours, erlang, ["abandonment_ratio", "sd_queue_length", "sd_sojourn_time"])
    assert_same(ours, erlang, ["waiting_time_tail", "service_level", "sojourn_time_cdf"], at=[0.5, 20])
    assert_same(ours, erlang, ["queue_length", "factorial_moment"], at=[3, 30])


@pytest.mark.parametrize("more", [{}, {"capacity": 400}, {"patience": 0.1}])
def test_a_late_time_is_stationary(more):
    model = queue(MMPP, {"kind": "erlang", "shape": 2, "rate": 1}, servers=3, start={"jobs": 7}, **more)
    assert_same(model, model, ["mean_queue_length", "queue_length"], {"time": "inf"}, time=1e12, at=30)


def test_the_spectral_gap_shows_stationarity_no_sooner_than_it_comes():
    with doubles() as prec:
        solver = MarkovianQueue(load_model(queue(MMPP, ERLANG, capacity=60, start={"jobs": 50})), prec)
        limit = solver._balance(60).states
        chain = SparseQueue(solver.model, 60, prec).from_start(lambda: limit)
        first = next(t for t in range(100, 10**5, 100) if chain._is_stationary_by(Fraction(t)))
        assert chain._by_squares([Fraction(first)])[0, :-1] == pytest.approx(limit, rel=1e-12, abs=0)
        assert chain._by_squares([Fraction(first, 10)])[0, :-1] != pytest.approx(limit, rel=1e-12, abs=0)


def test_a_late_time_near_a_load_of_one():
    assert solve(queue(poisson(0.99)), "mean_queue_length", time=1e9)[0].value == "99.00000000"


def test_fast_phases_change_nothing_if_their_rates_are_equal():
    stiff, plain = (
        queue(arrivals, servers=2, capacity=9) for arrivals in (disguised(1.5, 1e12), poisson(1.5))
    )
    assert_same(stiff, plain, ["blocking", "mean_losses", "mean_queue_length"], time=[1e-3, 5, 400])


def test_an_overloaded_queue_with_no_capacity_grows_at_the_excess_rate():
    early, late = solve(
        queue(poisson(3), servers=2), "mean_queue_length", time=[200, 300], digits=12
    ).floats()
    assert late - early == pytest.approx(100, abs=1e-8)


def test_the_transient_of_mm1_is_a_sum_of_bessel_functions():
    with mpmath.workdps(40):
        a, t, rho = 2 * mpmath.sqrt(0.5), 3, mpmath.mpf(0.5)
        for n in (0, 90):
            series = sum(rho ** (-j / 2) * mpmath.besseli(j, a * t) for j in range(n + 2, n + 80))
            near = rho ** (n / 2) * mpmath.besseli(n, a * t) + rho ** ((n - 1) / 2) * mpmath.besseli(
                n + 1, a * t
            )
            truth = mpmath.exp(-1.5 * t) * (near + (1 - rho) * rho**n * series)
            assert_right(solve(queue(poisson(0.5)), "queue_length", time=t, at=n)[0], truth)


def test_steps_and_squares_agree_on_tiny_probabilities():
    with doubles() as prec:
        chain = SparseQueue(load_model(queue(MMPP, ERLANG, servers=2, capacity=40)), 40, prec).from_start(
            None
        )
        for t in (Fraction(1, 100), Fraction(300)):
            stepped = chain._by_steps([t], math.inf)[0]
            assert stepped.min() < 1e-12
            assert chain._by_squares([t])[0] == pytest.approx(stepped, rel=1e-11, abs=0)


def test_a_tiny_cdf_keeps_its_digits():
    """In M/M/1/K a job finds n with a weight 2ⁿ, and then stays for an Erlang time with n + 1 stages."""
    with mpmath.workdps(30):
        stays = sum(2**n * mpmath.gammainc(n + 1, 0, 0.25, regularized=True) for n in range(60))
        for arrivals in (poisson(2), disguised(2)):
            assert_right(
                solve(queue(arrivals, capacity=600), "sojourn_time_cdf", at=0.25)[0], stays / (2**600 - 1)
            )


def test_dropping_can_part_the_likely_levels_by_more_than_double_precision_spans():
    """The weights fall by 1/100 for 200 levels, to 1e-400, and then rise tenfold for 402."""
    model = queue(poisson(10), capacity=602, dropping={199: 0.999, 200: 0})
    weights = [Fraction(1, 100) ** min(n, 200) * 10 ** max(n - 200, 0) for n in range(603)]
    assert_right(solve(model, "blocking")[0], float(weights[-1] / sum(weights)), truth_digits=15)


@pytest.mark.parametrize(
    ("model", "measure", "options"),
    [
        (queue(MMPP, ERLANG), "waiting_time_tail", {"at": [1, 300]}),
        (queue(BATCHES, ERLANG), "workload_tail", {"at": [0, 40]}),
        (queue(BATCHES, ERLANG), "busy_period_tail", {"at": [2, 50]}),
        (queue(BATCHES, ERLANG, capacity=7, admission="whole"), "busy_period_tail", {"at": 5}),
        (queue(MMPP, ERLANG, capacity=12), "time_to_overflow_tail", {"at": [30, 300]}),
        (queue(MMPP, ERLANG, capacity=6, start={"jobs": 3}), "mean_workload", {"time": [0, 2, "inf"]}),
    ],
)
def test_one_server_agrees_with_laplace_inversion(model, measure, options):
    model, (question,) = load_model(model), questions(measure, **options)
    first, second, *_ = solvers_for(model, question)
    assert first is MarkovianQueue
    solver = cache(lambda prec: second(model, prec))
    others = Ladder().adaptive_precision(lambda prec: getattr(solver(prec), measure)(question))
    for record, other in zip(solve(model, measure, **options), others, strict=True):
        assert other.has(9) and abs(float(record) - other.value) <= float(record.error) + other.error


def test_a_large_chain_at_a_late_time_is_left_to_inversion():
    (question,) = questions("mean_queue_length", time=1e6)
    assert solver_for(load_model(queue(MMPP, ERLANG, capacity=3000, load=1)), question) is not MarkovianQueue


@pytest.mark.slow
def test_two_hundred_stages_of_gaps_are_answered_or_refused_with_their_size():
    gaps = {"kind": "renewal", "gaps": {"kind": "erlang", "shape": 200, "rate": 150}}
    with mpmath.workdps(30):
        root = mpmath.findroot(lambda z: (150 / (151 - z)) ** 200 - z, 0.5)
    model, (question,) = load_model(queue(gaps)), questions("waiting_probability")
    (found,) = Ladder().adaptive_precision(
        lambda prec: MarkovianQueue(model, prec).waiting_probability(question)
    )
    assert found.has(10) and abs(found.value - root) <= found.error
    with pytest.raises(InputError, match="13,200 of them on a level"):
        solve(queue(gaps, {"kind": "erlang", "shape": 3, "rate": 1}, servers=10), "mean_waiting_time")
