"""General gaps and dropping, against closed forms and against the solvers that take other routes."""

import random
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest

from queuebook import InputError, load_model, simulate, solve
from queuebook.measures.dispatch import solver_for
from queuebook.models.model import Dropping
from queuebook.models.question import Question
from queuebook.numerics import ladder
from queuebook.numerics.arithmetic import doubles
from queuebook.queues.regenerative import clock, panels
from support.reference import assert_right

EXPONENTIAL = {"kind": "exponential", "rate": 1}
SERVICES = [
    {"kind": "deterministic", "value": 1},
    {"kind": "gamma", "shape": 0.6, "rate": 1},
    {"kind": "uniform", "low": 0.2, "high": 1},
    {"kind": "pareto", "shape": 1.6, "scale": 1},
    {"kind": "lognormal", "mu": 0, "sigma": 1},
    {"kind": "weibull", "shape": 0.7, "scale": 1},
    {
        "kind": "semi_markov",
        "transitions": [[0.3, 0.7], [0.9, 0.1]],
        "times": [EXPONENTIAL, {"kind": "deterministic", "value": 3}],
    },
]
LENGTHS = [("queue_length", {"at": "0,1,2,4", "epoch": epoch}) for epoch in ("time", "departure", "arrival")]
MEANS = "sd_queue_length mean_waiting_time mean_sojourn_time waiting_probability throughput utilization"


def drawn_arrivals(draw):
    a, b, c, d = (Fraction(draw.randint(1, 30), 10) for _ in range(4))
    if draw.random() < 0.3:
        batch = {"rates": [[c, 0], [0, d]], "alpha": [0.5, 0.5], "T": [[0.2, 0.3], [0, 0.6]]}
        return {"kind": "ph_batch", "D0": [["auto", a], [b, "auto"]], "batches": [batch]}
    return {
        "kind": "bmap",
        "D0": [["auto", a], [b, "auto"]],
        "D1": [[c, 0], [d, 0]],
        f"D{draw.randint(2, 9)}": [[0, 0], [0, a]],
    }


def assert_same(first, second, questions):
    for measures, options in questions:
        for a, b in zip(solve(first, measures, **options), solve(second, measures, **options), strict=True):
            assert abs(Decimal(a.value) - Decimal(b.value)) <= Decimal(a.error) + Decimal(b.error), (a, b)
            assert Decimal(a.error) <= Decimal("1e-9") * Decimal(a.value)


def general_gaps(gaps, **keys):
    return {"arrivals": {"kind": "renewal", "gaps": gaps}, "service": EXPONENTIAL} | keys


@pytest.mark.parametrize("seed", range(14))
def test_a_dropping_function_of_zero_gives_the_plain_finite_buffer(seed):
    draw = random.Random(seed)
    keys = {
        "service": SERVICES[seed % 7],
        "capacity": draw.randint(2, 14),
        "load": Fraction(draw.randint(1, 15), 10),
    }
    model = load_model({"arrivals": drawn_arrivals(draw)} | keys)
    never = replace(model, dropping=Dropping(((0, Fraction(0)),)))
    assert_same(never, model, [*LENGTHS, (f"{MEANS} loss_ratio blocking mean_busy_period", {})])


def test_dropping_every_job_from_a_length_on_is_a_smaller_capacity():
    model = {"arrivals": drawn_arrivals(random.Random(5)), "service": SERVICES[3], "load": 0.8}
    assert_same(
        model | {"capacity": 9, "dropping": [0, 0, 0, 1]},
        model | {"capacity": 3},
        [*LENGTHS, (f"{MEANS} loss_ratio", {})],
    )


@pytest.mark.parametrize("seed", range(12))
def test_phase_type_gaps_give_the_same_by_the_clock_and_as_matrices(seed):
    draw = random.Random(seed)
    gaps = {
        "kind": "phase_type",
        "alpha": [0.3, 0.7],
        "T": [[-draw.randint(2, 9), 1], [0.5, -draw.randint(1, 4)]],
    }
    c = draw.randint(1, 5)
    keys = [{}, {"capacity": c + 6}, {"capacity": c + 4, "dropping": {1: 0, 9: 0.7}}, {"capacity": c}][
        seed % 4
    ]
    model = load_model(general_gaps(gaps, servers=c, load=Fraction(draw.randint(1, 19), 20), **keys))
    questions = [*LENGTHS, (MEANS + " loss_ratio blocking" * bool(keys), {})]
    if "dropping" not in keys:
        questions += [
            (
                "waiting_time_tail sojourn_time_tail waiting_time_cdf sojourn_time_cdf service_level",
                {"at": "0.01,3,40"},
            ),
            ("waiting_time_quantile sojourn_time_quantile", {"at": "0.3,0.999"}),
            ("waiting_time_moment sojourn_time_moment sd_sojourn_time", {"at": "1,3"}),
        ]
    assert_same(replace(model, arrivals=model.arrivals.renewal), model, questions)


@pytest.mark.parametrize("keys", [{"servers": "infinite"}, {"servers": 2, "patience": EXPONENTIAL}])
def test_a_chain_that_must_be_cut_gives_the_same_as_matrices(keys):
    model = load_model(general_gaps({"kind": "erlang", "shape": 3, "rate": 20}, **keys))
    measures = "sd_queue_length" + " mean_waiting_time waiting_probability abandonment_ratio" * (
        "patience" in keys
    )
    assert_same(
        replace(model, arrivals=model.arrivals.renewal),
        model,
        [("queue_length", {"at": "0,7,45"}), (measures, {})],
    )


@pytest.mark.parametrize(("gap", "digits"), [("1.25", 10), ("1.000001", 10), ("300", 10), ("1.1", 40)])
def test_constant_gaps_at_one_server_have_lamberts_function_as_their_ratio(gap, digits):
    model = general_gaps({"kind": "deterministic", "value": gap})
    with mpmath.workdps(90):
        sigma = -mpmath.lambertw(-(d := mpmath.mpf(gap)) * mpmath.exp(-d)).real / d
        assert_right(solve(model, "mean_waiting_time", digits=digits)[0], sigma / (1 - sigma), digits)
        assert_right(
            solve(model, "waiting_time_tail", at=5000, digits=digits)[0],
            sigma * mpmath.exp(5000 * (sigma - 1)),
            digits,
        )
        assert_right(
            solve(model, "queue_length", at=900, digits=digits)[0], (1 - sigma) * sigma**899 / d, digits
        )


def test_two_hundred_erlang_stages_take_the_route_of_the_clock():
    model = general_gaps({"kind": "erlang", "shape": 200, "rate": 160})
    sigma = mpmath.findroot(lambda x: (160 / (161 - x)) ** 200 - x, 0.5)
    assert abs(float(solve(model, "waiting_probability")) / sigma - 1) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_simulation_agrees_on_drawn_models(seed):
    draw = random.Random(seed)
    keys = {"capacity": draw.randint(4, 9), "dropping": {1: 0, 8: draw.choice([0.4, 0.9])}, "load": 0.9}
    time = SERVICES[draw.choice([0, 1, 2, 5])]
    model = (
        general_gaps(time, servers=2, **keys)
        if seed % 2
        else {"arrivals": drawn_arrivals(draw), "service": time} | keys
    )
    measures = "loss_ratio mean_waiting_time mean_queue_length"
    for exact, sampled in zip(
        solve(model, measures), simulate(model, measures, seed=seed, precision=0.02), strict=True
    ):
        assert abs(float(exact) - float(sampled)) < 2 * float(sampled.error) < float("inf")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (general_gaps(SERVICES[0], capacity=50_000), "a chain of 50,001 states"),
        (general_gaps(SERVICES[0]), "the load is 1"),
        (general_gaps(SERVICES[0], service=SERVICES[1]), "needs exponential service; try simulate"),
    ],
)
def test_refusals_name_their_cause(model, words):
    with pytest.raises(InputError, match=words):
        solve(model, "mean_queue_length")


HEAVY = [
    *SERVICES[3:6],
    {"kind": "pareto", "shape": 1.05, "scale": 1},
    {"kind": "lognormal", "mu": 0, "sigma": 2.5},
]


@pytest.mark.parametrize("service", HEAVY)
@pytest.mark.parametrize(("switching", "load"), [(0.3, 0.9), (10**6, 3), (0.01, 0.001)])
def test_panels_keep_the_digits_of_tiny_probabilities_under_a_heavy_tail(
    service, switching, load, monkeypatch
):
    monkeypatch.setattr(panels, "_TILE", 7)
    monkeypatch.setattr(clock, "uniformized", None)  # no other method may step in
    arrivals = {"kind": "mmpp", "generator": [["auto", switching], [switching, "auto"]], "rates": [1, 4]}
    plain = load_model({"arrivals": arrivals, "service": service, "capacity": 15, "load": load})
    assert_same(replace(plain, dropping=Dropping(((0, Fraction(0)),))), plain, [("queue_length", {})])


@pytest.mark.parametrize(("service", "servers"), [(SERVICES[1], 1), (EXPONENTIAL, 2)])
def test_nobody_waits_if_every_job_is_dropped_once_the_servers_are_busy(service, servers):
    model = {
        "arrivals": {"kind": "poisson", "rate": 1},
        "service": service,
        "servers": servers,
        "capacity": 6,
    }
    model = load_model(model | {"dropping": [0] * servers + [1, 0]})
    assert not solver_for(model, Question("mean_waiting_time", (None,)))(model, doubles()).has_waiting_room
    found = solve(model, "mean_waiting_time mean_number_waiting waiting_probability")
    assert [(record.value, record.error) for record in found] == [("0", "0")] * 3


def test_a_tiny_service_level_of_general_gaps_needs_no_software_arithmetic(monkeypatch):
    keys = {"servers": 3, "capacity": 30, "load": 5}
    truths = solve(
        general_gaps({"kind": "erlang", "shape": 2, "rate": 1}, **keys), "service_level", at="0,0.1,9,1e9"
    )
    monkeypatch.setattr(
        ladder, "_pairs", lambda digits: [(doubles(Fraction(3, 13)), doubles(Fraction(5, 7)))]
    )
    gaps = {"kind": "gamma", "shape": 2 + Fraction(1, 10**20), "rate": 1}
    found = solve(general_gaps(gaps, **keys), "service_level", at="0,0.1,9,1e9")
    assert float(found[0]) < 1e-20
    for record, truth in zip(found, truths, strict=True):
        assert_right(record, truth.value, truth_digits=9)
