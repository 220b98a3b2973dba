"""The single server with no capacity, against closed forms, a long finite buffer and simulation."""

import math
import random
from fractions import Fraction

import mpmath
import pytest

from queuebook import InputError, QueuebookError, load_model, simulate, solve
from queuebook.numerics.arithmetic import Precision
from queuebook.queues.embedded import g_matrix
from queuebook.queues.embedded import moment_series as series
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.service_blocks import service_blocks
from support.queues import MMPP, ON_OFF, SERVICES, constant, exponential, poisson, random_bmap
from support.reference import assert_case, assert_right, cases, to_mpf

TWO_SPEED = cases("semi-markov")[0].values[0]
SWAP = [[0, 1], [1, 0]]
EPOCHS = ["time", "departure"]


def queue(arrivals, service):
    return {"arrivals": arrivals, "service": service}


def semi_markov(transitions, *times):
    return {"kind": "semi_markov", "transitions": transitions, "times": list(times)}


def pareto(shape, scale="0.25"):
    return {"kind": "pareto", "shape": shape, "scale": scale}


def switching(rate, rates):
    return {"kind": "mmpp", "generator": [[f"-{rate}", rate], [rate, f"-{rate}"]], "rates": rates}


def assert_agree(found, expected, digits=10):
    for record, other in zip(found, expected, strict=True):
        assert_right(record, other.value, digits, truth_digits=digits)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


@pytest.mark.parametrize(("model", "question"), cases("semi-markov"))
def test_reference_values(model, question):
    assert_case(model, question)


@pytest.mark.parametrize("load", ["1e-8", "0.5", "0.999", "0.9999999999999999999999999"])
@pytest.mark.parametrize("epoch", EPOCHS)
def test_mm1_in_disguise(load, epoch):
    """The phases and the service states change nothing, but the solver cannot know."""
    model = queue(switching("0.3", [load, load]), semi_markov(SWAP, exponential(1), exponential(1)))
    rho = mpmath.mpf(load)
    for record in solve(model, "factorial_moment", at="0:4", epoch=epoch):
        assert_right(record, math.factorial(k := int(record.at)) * (rho / (1 - rho)) ** k)
    for record in solve(model, "queue_length queue_length_cdf", at=[0, 1, 30], epoch=epoch):
        n = int(record.at)
        assert_right(record, (1 - rho) * rho**n if record.measure == "queue_length" else 1 - rho ** (n + 1))
    assert_right(solve(model, "sd_queue_length", epoch=epoch)[0], mpmath.sqrt(rho) / (1 - rho))
    assert_right(solve(model, "mean_workload")[0], rho / (1 - rho))


@pytest.mark.parametrize("load", ["0.5", "0.999999999"])
def test_lengths_far_past_the_recursion(load):
    rho, lengths = mpmath.mpf(load), [10**6, 10**9 + 7, 10**12]
    for record in solve(queue(poisson(load), exponential(1)), "queue_length queue_length_cdf", at=lengths):
        n = int(record.at)
        assert_right(record, (1 - rho) * rho**n if record.measure == "queue_length" else 1 - rho ** (n + 1))


@pytest.mark.parametrize("load", ["1e-6", "0.9"])
def test_md1_tail_is_the_residue_at_the_nearest_pole(load):
    """At the low load the first band is too narrow, and must leave no trace."""
    rho = mpmath.mpf(load)
    z = -mpmath.lambertw(-rho * mpmath.exp(-rho), -1).real / rho
    for record in solve(queue(poisson(load), constant(1)), "queue_length", at=[1000, 10**5]):
        assert_right(record, (1 - rho) * (z - 1) / (rho * z - 1) * z ** -int(record.at))


def test_a_high_moment_whose_series_underflows_in_doubles():
    rho = mpmath.mpf("1e-4")
    (record,) = solve(queue(poisson("1e-4"), exponential(1)), "factorial_moment", at=100)
    assert_right(record, math.factorial(100) * (rho / (1 - rho)) ** 100)


@pytest.mark.parametrize("kind", SERVICES)
def test_pollaczek_khinchine_to_50_digits(kind):
    model = load_model(queue(poisson("0.9"), pareto(3.5) if kind == "pareto" else SERVICES[kind]))
    with Precision(70) as prec:
        b1, b2 = (to_mpf(model.service.moment(k, prec)) for k in (1, 2))
    rate = mpmath.mpf("0.9")
    wait = rate * b2 / (2 * (1 - rate * b1))
    mean, workload = solve(model, "mean_queue_length mean_workload", digits=50)
    assert_right(mean, rate * (wait + b1), 50)
    assert_right(workload, wait, 50)


@pytest.mark.parametrize("kind", SERVICES)
def test_law_is_proportional_to_that_of_a_finite_buffer(kind):
    """With Poisson arrivals this holds at departures for every capacity, under heavy tails too."""
    model = queue(poisson("0.9"), SERVICES[kind])
    unlimited = solve(model, "queue_length", at="0:24").floats()
    finite = solve(model | {"capacity": 25}, "queue_length", at="0:24", epoch="departure").floats()
    assert [p / sum(unlimited) for p in unlimited] == pytest.approx(finite, rel=3e-9, abs=0)


def random_model(seed):
    draw = random.Random(seed)
    arrivals, states = random_bmap(draw), draw.randint(1, 3)
    weights = [
        [draw.choice([0, 0, 1, 3]) + (b == (a + 1) % states) for b in range(states)] for a in range(states)
    ]
    transitions = [[Fraction(w, sum(row)) for w in row] for row in weights]
    means = [[draw.choice([1, 2, 5]) for _ in weights] for _ in weights]
    kinds = [[draw.choice([constant, lambda mean: exponential(1 / mean)]) for _ in weights] for _ in weights]

    def scaled(unit):
        times = [
            [kind(unit * mean) for kind, mean in zip(*row, strict=True)]
            for row in zip(kinds, means, strict=True)
        ]
        return queue(arrivals, semi_markov(transitions, *times))

    load = float(solve(scaled(Fraction(1)), "load"))
    return scaled(Fraction(f"{draw.choice([0.05, 0.3, 0.5]) / load:.3g}"))


SPECIAL = {
    "two-speed": TWO_SPEED,
    "periodic": queue(MMPP, semi_markov(SWAP, constant("0.1"), constant(1))),
    "period-3-pairs": queue(
        {"kind": "batch_poisson", "rate": "0.3", "sizes": {2: 1}},
        semi_markov([[0, 1, 0], [0, 0, 1], [1, 0, 0]], constant("0.1"), constant(2), exponential(2)),
    ),
    "almost-locked": queue(
        {"kind": "batch_poisson", "rate": "0.3", "sizes": {1: "1e-9", 2: "0.999999999"}},
        semi_markov(SWAP, constant("0.1"), constant(2)),
    ),
    "singular": queue(MMPP, semi_markov([["1/2", "1/2"]] * 2, constant("0.2"), exponential(1))),
    "silent-phase": queue(ON_OFF, constant("0.5")),
    "erlang-arrivals": queue(
        {"kind": "renewal", "alpha": [1, 0], "T": [[-2, 2], [0, -2]]}, SERVICES["uniform"]
    ),
    "slow-phase": queue(switching("1e-7", ["0.7", "0.1"]), constant(1)),
}


@pytest.mark.parametrize(
    "model", [*SPECIAL.values(), *map(random_model, range(6))], ids=[*SPECIAL, *"012345"]
)
def test_against_a_buffer_too_long_to_matter(model):
    finite = model | {"capacity": 1200}
    for epoch in EPOCHS:
        for measure, at in [
            ("queue_length_moment", "1:3"),
            ("queue_length queue_length_cdf", [0, 1, 7, 150]),
        ]:
            assert_agree(*(solve(m, measure, at=at, epoch=epoch) for m in (model, finite)))


def test_50_digits_against_a_long_buffer():
    model = queue(MMPP, semi_markov(SWAP, constant("0.05"), constant("0.3")))
    options = {"at": [1, 4], "digits": 50}
    found, expected = (
        solve(m, "queue_length factorial_moment", **options) for m in (model, model | {"capacity": 90})
    )
    assert_agree(found, expected, 50)


@pytest.mark.parametrize("service", [pareto(30, "0.5"), {"kind": "lognormal", "mu": -1, "sigma": "0.4"}])
def test_heavy_tails_with_modulated_arrivals(service):
    model = queue(MMPP, service)
    for measure, at in [("queue_length_moment", "1:2"), ("queue_length", [1, 60])]:
        assert_agree(*(solve(m, measure, at=at) for m in (model, model | {"capacity": 400})))


@pytest.mark.parametrize("shape", ["1.2", "3.5"])
def test_pareto_service_with_phases_that_change_nothing(shape):
    disguised, plain = (
        queue(arrivals, pareto(shape, "0.1")) for arrivals in (switching(1, [1, 1]), poisson(1))
    )
    measures = "queue_length" if shape == "1.2" else "queue_length factorial_moment"
    assert_agree(*(solve(model, measures, at=[1, 2]) for model in (disguised, plain)))


def test_splitting_off_the_perron_part_changes_nothing(monkeypatch):
    options = {"at": "1:4", "digits": 25}
    whole = solve(TWO_SPEED, "factorial_moment", **options)
    monkeypatch.setattr(series, "_LONG_SUM", -math.inf)
    assert_agree(solve(TWO_SPEED, "factorial_moment", **options), whole, 25)


@pytest.mark.parametrize(
    "model",
    [
        queue(
            {
                "kind": "bmap",
                "D0": [["-33e-6", "5.5e-6"], ["16.5e-6", "-27.5e-6"]],
                "D2": [[0, "5.5e-6"], ["5.5e-6", "5.5e-6"]],
                "D9": [["16.5e-6", "5.5e-6"], [0, 0]],
            },
            constant("0.8"),
        ),
        queue(
            {"kind": "batch_poisson", "rate": "1e-9", "sizes": {1: "0.98", 3: "0.02"}},
            semi_markov([[0, 1], ["3e-5", "0.99997"]], constant(2), constant(1)),
        ),
    ],
    ids=["G-near-I", "tiny-beside-lower-moments"],
)
@pytest.mark.parametrize("order", [3, 4, 5])
def test_moments_at_a_load_so_low_that_two_runs_round_alike(model, order):
    assert_agree(*(solve(m, "factorial_moment", at=order) for m in (model, model | {"capacity": 60})))


def test_a_rare_large_batch_rules_the_tail():
    arrivals = {"kind": "batch_poisson", "rate": "0.5", "sizes": {1: 1 - Fraction(1, 10**40), 300: "1e-40"}}
    model = queue(arrivals, constant(1))
    assert_agree(*(solve(m, "queue_length", at=[5, 250, 400]) for m in (model, model | {"capacity": 1000})))


def test_batches_of_a_million():
    size, rate = 10**6, Fraction(1, 2 * 10**6)
    arrivals = {"kind": "batch_poisson", "rate": rate, "sizes": {size: 1}}
    service = semi_markov([["0.9", "0.1"], ["0.3", "0.7"]], exponential(1), exponential(1))
    (record,) = solve(queue(arrivals, service), "mean_queue_length")
    assert_right(record, Fraction(size + 1, 2))  # ρ (X + 1) / 2 (1 − ρ)


@pytest.mark.parametrize("kind", ["deterministic", "lognormal"])
def test_workload_is_the_waiting_jobs_and_the_rest_of_one(kind):
    model = load_model(queue(MMPP, SERVICES[kind]))
    mean, workload, rate = solve(model, "mean_queue_length mean_workload arrival_rate").floats()
    with Precision(20) as prec:
        b1, b2 = (float(model.service.moment(k, prec)) for k in (1, 2))
    assert workload == pytest.approx(b1 * (mean - rate * b1) + rate * b2 / 2, rel=3e-9)


@pytest.mark.parametrize(
    "model", [TWO_SPEED, queue(ON_OFF, pareto("4.5", "0.4"))], ids=["two-speed", "pareto"]
)
def test_against_simulation(model):
    measures = "mean_queue_length mean_workload"
    for exact, simulated in zip(solve(model, measures), simulate(model, measures, events=3e6), strict=True):
        assert abs(float(exact) - float(simulated)) < 2 * float(simulated.error) < 0.1 * float(exact)


def test_g_solves_its_equation_near_load_1():
    model = load_model(queue(MMPP, semi_markov(SWAP, constant("0.5"), constant("1.833333333"))))
    with Precision(30) as prec:
        chain = DepartureChain(model, prec)
        image = 0 * chain.G
        for block in service_blocks(chain.counting, model.service, 70).A[::-1]:
            image = block + image @ chain.G
        assert 0 < chain.slack < 1e-9 and chain.G.min() >= 0
        assert abs(image - chain.G).max() < 1e-29


def test_the_default_list_of_lengths():
    listed = solve(TWO_SPEED, "queue_length_cdf", digits=13).floats()
    assert 1 - listed[-1] < 1e-10 < 1 - listed[-2]
    assert len(solve(queue(poisson(1), pareto("1.5")), "queue_length")) == 1001


def test_no_convergence_is_an_error(monkeypatch):
    newton = g_matrix._newton_step
    monkeypatch.setattr(g_matrix, "_newton_step", lambda *a: newton(*a) * (1 if len(a) == 4 else -1) + 1e-3)
    monkeypatch.setattr("queuebook.numerics.ladder._pairs", lambda digits: [(Precision(12), Precision(14))])
    with pytest.raises(QueuebookError) as failure:
        solve(queue(MMPP, constant("0.5")), "mean_queue_length")
    assert failure.value.exit_status == 1


@pytest.mark.parametrize(
    ("model", "measure", "options", "words"),
    [
        (queue(poisson("1.2"), constant(1)), "queue_length", {}, "the load is 1.2,"),
        (queue(MMPP, constant("7/6")), "mean_queue_length", {}, "the load is 1,"),
        (
            queue(poisson("1/3"), {"kind": "weibull", "shape": "0.5", "scale": "1.5"}),
            "queue_length",
            {},
            "load is 1,",
        ),
        (queue(poisson("1.00000000000000000001"), constant(1)), "mean_workload", {}, r"load is 1 \+ 1.0e-20"),
        (queue(poisson(1), pareto(2)), "mean_queue_length", {}, "mean_queue_length is infinite.*Pareto"),
        (queue(poisson(1), pareto(2)), "mean_workload", {}, "mean_workload is infinite"),
        (queue(poisson(1), pareto("2.5")), "sd_queue_length", {}, "sd_queue_length is infinite"),
        (
            queue(MMPP, semi_markov(SWAP, constant(1), pareto(4))),
            "factorial_moment",
            {"at": "1:5"},
            "order 3 is inf",
        ),
        (
            queue(poisson("0.5"), constant(1)),
            "mean_queue_length",
            {"time": [1, "inf"]},
            "no method here covers",
        ),
        (
            queue(
                {"kind": "batch_poisson", "rate": "0.1", "sizes": {2: 0.5, 4: 0.5}},
                semi_markov(SWAP, constant(1), constant(2)),
            ),
            "mean_queue_length",
            {},
            "cycles of 2 jobs",
        ),
        (
            queue(
                {"kind": "map", "D0": [[-1, 0], [0, -2]], "D1": [[0, 1], [2, 0]]},
                semi_markov(SWAP, constant("0.1"), constant("0.2")),
            ),
            "queue_length",
            {},
            "depends on the first service state",
        ),
    ],
)
def test_refusals(model, measure, options, words):
    with pytest.raises(InputError, match=words):
        solve(model, measure, **options)


def test_an_infinite_time_is_the_stationary_regime():
    assert (
        solve(TWO_SPEED, "mean_queue_length", time="inf").floats()
        == solve(TWO_SPEED, "mean_queue_length").floats()
    )
