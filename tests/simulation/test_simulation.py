"""The simulator against closed forms, reference values and the solvers. No number is pinned to a seed."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

from queuebook import InputError, QueuebookError, simulate, solve
from queuebook.cli import main
from queuebook.measures import MEASURES
from queuebook.simulation.intervals import jackknife
from queuebook.simulation.plan import TALLIES
from support.reference import cases
from support.simulated import (
    ALTERNATING,
    BATCHES,
    GEOMETRIC,
    LITTLE,
    MANY_VALUES,
    MMPP,
    PAIRS,
    RARE_BRANCH,
    RARE_STATES,
    RARE_VALUE,
    RARELY_HUGE,
    TWO_SPEEDS,
    assert_agrees,
    assert_covers,
    constant,
    exponential,
    pareto,
    queue,
)


def test_every_measure_is_simulated():
    assert set(TALLIES) == set(MEASURES)


@pytest.mark.parametrize(
    ("model", "question"),
    [
        case
        for case in cases("finite-buffer")
        if case.id.startswith(("mmpp", "overflow-period-bmap-o", "blocking"))
    ]
    + [case for case in cases("semi-markov") if "moment-1" in case.id],
)
def test_reference_values(model, question):
    options = {key: value for key, value in question.items() if key not in ("measure", "value")}
    assert_covers(simulate(model, question["measure"], events=1e6, **options), [question["value"]], 0.3)


@pytest.mark.parametrize(
    "model",
    [
        queue(constant(0.9), BATCHES, capacity=6),
        queue({"kind": "erlang", "shape": 2, "rate": 3}, MMPP, capacity=4, start={"jobs": 4, "phase": 2}),
        queue(TWO_SPEEDS, BATCHES, capacity=5, start={"jobs": 2}),
        queue(exponential(1), MMPP, capacity=1),
    ],
    ids=["batches", "started full", "semi-Markov", "no waiting room"],
)
@pytest.mark.parametrize("overflow", [1, 3, "stationary"])
def test_overflow_periods_agree_with_the_solver(model, overflow):
    measures = "mean_overflow_period overflow_period_tail overflow_period_density"
    assert_agrees(model, measures, at="0.6,0,0.3,0.9", overflow=overflow, **LITTLE)
    assert_agrees(model, "overflow_losses", at="0:4", overflow=overflow, **LITTLE)


def test_state_measures_agree_with_the_solver_at_times_in_any_order():
    service = {"kind": "discrete", "values": [0.3, 1.2], "probabilities": [0.5, 0.5]}
    model = queue(service, BATCHES, capacity=7, start={"jobs": 3})
    measures = (
        "queue_length queue_length_cdf factorial_moment sd_queue_length blocking mean_workload workload_tail"
    )
    assert_agrees(model, measures, time="2.4,inf,0.9,2.4", at="3,0,1", events=1e6)
    assert_agrees(model, "queue_length", epoch="departure", **LITTLE)
    assert_agrees(model, "mean_time_to_overflow time_to_overflow_tail loss_ratio", at="0,1,10", **LITTLE)


def test_a_semi_markov_server_keeps_its_state_while_idle():
    assert_agrees(queue(TWO_SPEEDS, capacity=6), "mean_workload loss_ratio mean_time_to_overflow load")


def test_arrivals_are_measured_even_if_the_queue_is_unstable():
    assert_agrees(queue(constant(5), MMPP), "arrival_rate load autocorrelation", at="0:3")


def test_pollaczek_khinchine():
    results = simulate(queue(constant(0.5)), "mean_queue_length mean_workload", events=1e6)
    assert_covers(results, [0.75, 0.25], 0.03)


def test_geometric_batches():
    # M^X/M/1: ρ (E X + E X²) / (2 E X (1 − ρ)), with E X = 4 and E X² = 28.
    results = simulate(queue(exponential(8), GEOMETRIC), "mean_queue_length arrival_rate", events=1e6)
    assert_covers(results, [4, 4], 0.05)


def test_infinitely_many_servers_hold_a_poisson_number():
    model = queue({"kind": "uniform", "low": 0, "high": 6}, servers="infinite")
    for epoch in ("time", "departure"):
        results = simulate(model, "queue_length", epoch=epoch, events=1e6)
        assert len(results) > 10
        assert_covers(results, [math.exp(-3) * 3**n / math.factorial(n) for n in range(len(results))], 0.03)


def test_infinitely_many_servers_from_a_start_with_jobs():
    model = queue(exponential(0.5), BATCHES, servers="infinite", start={"jobs": 30})
    results = simulate(model, "mean_queue_length", time="0,1,40", runs=3000)
    assert_covers(results, [2 + 28 * math.exp(-t / 2) for t in (0, 1, 40)], 0.02)


@pytest.mark.parametrize(("value", "time"), [(0.9, "9"), (0.1, "1"), (0.7, "7"), ("1/3", "10/3")])
@pytest.mark.parametrize("servers", [1, "infinite"])
def test_a_departure_at_exactly_t_has_happened(value, time, servers):
    service, jobs = (constant(value), 12) if servers == 1 else (constant(time), 2)
    model = queue(service, {"kind": "poisson", "rate": 1e-9}, servers=servers, start={"jobs": jobs})
    results = simulate(model, "mean_queue_length", time=[Fraction(time) - Fraction(1, 10**7), time], runs=256)
    assert results.floats() == ([3, 2] if servers == 1 else [2, 0])


def test_a_queue_that_starts_full():
    model = queue(constant(0.9), capacity=3, start={"jobs": 3})
    time, period, losses = simulate(
        model, "mean_time_to_overflow mean_overflow_period overflow_losses", at=0, runs=4000
    )
    assert (time.value, time.error, float(period)) == ("0", "0", 0.9)
    assert_covers([losses], [math.exp(-0.9)])


def test_an_event_never_seen_is_bounded():
    model = queue(constant(0.5), capacity=100)
    results = simulate(model, "blocking loss_ratio", time="5,inf", **LITTLE)
    assert results.floats() == [0, 0, 0]
    assert all(0 < float(record.error) < 1e-3 for record in results)
    assert "never seen" in results.notes[0]


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        ("mean_time_to_overflow", {}, "the mean is above"),
        ("mean_overflow_period", {}, "too few"),
        ("mean_overflow_period", {"overflow": "stationary"}, "too few"),
        ("time_to_overflow_tail", {"at": 1e30}, "do not reach"),
        ("blocking", {"time": 1e30}, "do not reach"),
    ],
)
def test_it_ends_when_the_event_never_comes(measure, options, message):
    with pytest.raises(QueuebookError, match=message):
        simulate(queue(constant(0.5), capacity=100), measure, **LITTLE, **options)


def test_runs_cut_short_of_an_overflow_are_accounted_for():
    model = queue(constant(0.5), capacity=7)
    results = simulate(model, "mean_time_to_overflow mean_overflow_period", **LITTLE)
    assert_covers(results[:1], solve(model, "mean_time_to_overflow"), 0.5)
    assert "had not overflowed" in results.notes[0]
    assert "leans to early" in results.notes[1]


@pytest.mark.parametrize(
    ("model", "measure", "warning"),
    [
        (queue(constant(1), capacity=2000), "mean_queue_length", "not forgotten"),
        (queue(exponential(1e-4), servers="infinite"), "mean_queue_length", "not forgotten"),
        (queue(constant(1), {**BATCHES, "sizes": {1: 1 - 1e-7, 10**6: 1e-7}}), "arrival_rate", "too seldom"),
        (queue(exponential(30), RARELY_HUGE), "mean_queue_length", "too seldom"),
        (queue(ALTERNATING, PAIRS), "mean_queue_length", "not forgotten"),
        (queue(ALTERNATING, PAIRS, capacity=30), "mean_queue_length", "not forgotten"),
        (queue(RARE_VALUE, capacity=10), "mean_queue_length", "long service came up too seldom"),
        (queue(RARE_BRANCH, capacity=10), "blocking", "long service came up too seldom"),
        (queue(RARE_BRANCH, servers="infinite"), "mean_queue_length", "long service came up too seldom"),
        (queue(RARE_BRANCH), "load", "long service came up too seldom"),
        (queue(RARE_STATES, capacity=10), "mean_queue_length", "service state"),
        (queue(pareto(2.5)), "mean_queue_length", "infinite variance"),
        (queue({"kind": "lognormal", "mu": -1, "sigma": 1}, capacity=5), "blocking", "heavy tail"),
        (queue(constant(0.5), capacity=9), "blocking", "a few events"),
    ],
)
def test_warnings(model, measure, warning):
    assert any(warning in note for note in simulate(model, measure, **LITTLE).notes)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (queue(RARE_BRANCH, capacity=10), "mean_workload"),
        (queue(exponential(30), RARELY_HUGE), "mean_queue_length"),
    ],
)
def test_runs_from_the_start_warn_of_rare_parts_too(model, measure):
    assert any("too seldom" in note for note in simulate(model, measure, time=5, runs=2048).notes)


@pytest.mark.parametrize(
    ("model", "measure", "options"),
    [
        (queue(RARE_BRANCH), "arrival_rate", LITTLE),
        (queue(ALTERNATING, PAIRS, capacity=3), "mean_queue_length", LITTLE),  # odd losses break the cycle
        (queue(TWO_SPEEDS, MMPP, capacity=10), "mean_queue_length", LITTLE),
        (queue(MANY_VALUES, capacity=10), "mean_workload", {"time": 1, "runs": 1024}),
    ],
)
def test_no_needless_warning(model, measure, options):
    assert not simulate(model, measure, **options).notes


@pytest.mark.parametrize(
    ("model", "measure", "options", "message"),
    [
        (queue(constant(1)), "mean_queue_length", {}, "unstable"),
        (queue(constant(0.5)), "blocking", {"time": 1}, "no capacity"),
        (queue(constant(0.5)), "overflow_losses", {"at": 1}, "no capacity"),
        (queue(pareto(2)), "mean_workload", {}, "infinite"),
        (queue(pareto(2.5)), "sd_queue_length", {}, "infinite"),
        (queue(constant(1), servers="infinite"), "mean_workload", {}, "no job waits"),
        (queue(TWO_SPEEDS, servers="infinite"), "mean_queue_length", {}, "one server"),
        (queue(constant(0.5)), "queue_length", {"at": "0:200", "time": "1:200"}, "limit"),
        (queue(constant(0.5)), "load", {"runs": 1000}, "does not apply"),
        (queue(constant(0.5)), "load", {"seed": -1}, "seed"),
        (queue(constant(0.5)), "load", {"precision": 5}, "precision"),
        (queue(constant(0.5)), "load", {"events": "many"}, "events"),
    ],
)
def test_refusals(model, measure, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, measure, **options)


def test_moments_of_high_order():
    model = queue(constant(2), capacity=100)
    (beyond,) = simulate(model, "factorial_moment", at=200, **LITTLE)
    assert (beyond.value, beyond.error) == ("0", "0")
    with pytest.raises(QueuebookError, match="too large"):
        simulate(model, "queue_length_moment", at=200, **LITTLE)


def test_it_stops_at_the_precision_asked():
    results = simulate(queue(constant(0.9), capacity=3), "blocking", precision=0.02)
    assert results.complete and not results.notes
    assert 0.002 < float(results[0].error) / float(results) <= 0.021
    assert not simulate(queue(constant(0.9), capacity=3), "blocking", precision=1e-5, **LITTLE).complete


@pytest.mark.parametrize("mean", [2, 6, 300])
def test_intervals_cover_a_count_of_rare_events(mean):
    counts = np.random.default_rng(mean).poisson(mean / 256, (256, 4000)).astype(float)
    found = jackknife(counts, np.ones(256), lambda means: means)
    errors = np.where(found.unseen, 3.7 / 256, found.errors)
    assert 0.94 < np.mean(abs(found.values - mean / 256) <= errors) <= (0.97 if mean > 100 else 1)


def test_intervals_cover_a_transient_mean():
    model, truth = queue(exponential(1), servers="infinite"), 1 - math.exp(-2)
    records = [simulate(model, "mean_queue_length", time=2, runs=256, seed=seed)[0] for seed in range(200)]
    assert 180 <= sum(abs(float(record) - truth) <= float(record.error) for record in records) < 200


def test_the_command_repeats_itself_for_a_seed(tmp_path, capsys):
    (path := tmp_path / "model.json").write_text(json.dumps(queue(constant(0.9), capacity=5)))

    def output(seed):
        arguments = ["mean_queue_length", "--time", "3", "--runs", "1000", "--seed", seed, "--json"]
        assert main(["simulate", str(path), *arguments]) == 0
        return json.loads(capsys.readouterr().out)

    assert output("1") == output("1") != output("2")
    assert list(output("1")[0]) == ["measure", "time", "at", "value", "error"]
