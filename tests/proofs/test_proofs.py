"""The enclosures hold reference values and the solvers' answers, and their bounds hold when series are cut early."""

import random
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

from queuebook import InputError, load_model, solve
from queuebook.measures import solving
from queuebook.measures.catalogue import MEASURES, questions
from queuebook.proofs import service_times, verified_g
from queuebook.proofs.balls import arb, flint, rounding_at
from queuebook.proofs.enclosures import enclosures, proof_for
from support.reference import assert_right, cases

POISSON = {"kind": "poisson", "rate": "0.7"}
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.5, -0.5]], "rates": [0.3, 1.5]}
BMAP = {
    "kind": "bmap",
    "D0": [[-1, 0.5], [0.2, -0.4]],
    "D1": [[0.1, 0.2], [0, 0.1]],
    "D3": [[0, 0.2], [0.1, 0]],
}
SERVICES = {
    "constant": {"kind": "deterministic", "value": 0.9},
    "discrete": {"kind": "discrete", "values": [0.3, 1.7], "probabilities": [0.6, 0.4]},
    "phase_type": {"kind": "phase_type", "alpha": [0.4, 0.6], "T": [[-3, 1], [0.5, -2]]},
    "gamma": {"kind": "gamma", "shape": 0.6, "rate": 0.7},
    "uniform": {"kind": "uniform", "low": 0.2, "high": 1.4},
    "pareto": {"kind": "pareto", "shape": 3.5, "scale": 0.6},
    "lognormal": {"kind": "lognormal", "mu": -0.5, "sigma": 0.7},
    "weibull": {"kind": "weibull", "shape": 1.7, "scale": 0.9},
}
EXPONENTIAL = {"kind": "exponential", "rate": 0.3}
PATIENCE = {"kind": "exponential", "rate": 0.4}
MODELS = {
    **{
        f"finite-{name}": ({"arrivals": BMAP, "service": s, "capacity": 14}, {})
        for name, s in SERVICES.items()
    },
    **{
        f"unlimited-{name}": ({"arrivals": MMPP, "service": SERVICES[name]}, {})
        for name in ("gamma", "pareto")
    },
    "unlimited-batches": ({"arrivals": BMAP, "service": SERVICES["constant"]}, {}),
    "takacs": ({"arrivals": POISSON, "service": SERVICES["weibull"]}, {}),
    "narrow-band": (
        {"arrivals": MMPP, "service": SERVICES["constant"], "capacity": 40, "start": {"jobs": 9}},
        {},
    ),
    "one-place": ({"arrivals": MMPP, "service": SERVICES["uniform"], "capacity": 1}, {}),
    "constant-in-time": (
        {"arrivals": BMAP, "service": SERVICES["constant"], "capacity": 5, "start": {"jobs": 2}},
        {"time": "0,0.5,1.8,4"},
    ),
    "pool-in-time": (
        {
            "arrivals": BMAP,
            "service": SERVICES["phase_type"],
            "servers": 2,
            "capacity": 7,
            "patience": PATIENCE,
            "start": {"jobs": 3},
        },
        {"time": "0.7"},
    ),
    "late": ({"arrivals": POISSON, "service": EXPONENTIAL, "capacity": 4}, {"time": "3,5000"}),
    "erlang-b": ({"arrivals": POISSON, "service": SERVICES["gamma"], "servers": 4, "capacity": 4}, {}),
    "erlang-c": ({"arrivals": {"kind": "poisson", "rate": 30}, "service": EXPONENTIAL, "servers": 110}, {}),
    "erlang-a": ({"arrivals": POISSON, "service": EXPONENTIAL, "servers": 2, "patience": PATIENCE}, {}),
    "pool": ({"arrivals": BMAP, "service": SERVICES["phase_type"], "servers": 2, "load": 0.9}, {}),
}


def provable(model, options):
    """Every measure of the catalogue that has a proof for this model, with its options."""
    for name, facts in MEASURES.items():
        variants = [{}]
        variants += [
            {"epoch": e} for e in ("departure", "arrival") if "epoch" in facts.options and not options
        ]
        variants += [{"overflow": k} for k in (3, "stationary") if "overflow" in facts.options]
        if (options and "time" not in facts.options) or name == "mean_losses":
            continue
        for variant in variants:
            given = options | variant | ({"at": "1,2" if facts.at.most else "0.5"} if facts.at else {})
            (question,) = questions(name, **given)
            if (method := proof_for(model, question)) and (model.capacity or not facts.needs_capacity):
                yield method, question, given


def assert_overlap(proved, estimated):
    with localcontext(prec=200):
        for a, b in zip(proved, estimated, strict=True):
            assert abs(Decimal(a.value) - Decimal(b.value)) <= Decimal(a.error) + Decimal(b.error), (a, b)


@pytest.mark.parametrize(("model", "question"), cases("proofs"))
def test_reference_value_lies_in_an_enclosure_of_25_digits(model, question):
    options = {key: value for key, value in question.items() if key not in ("measure", "value", "digits")}
    results = solve(model, question["measure"], **options, digits=25, prove=True)
    assert results.proved and results.to_dicts()[0]["proved"] is True
    assert_right(
        results[0], question["value"], 25, truth_digits=len(Decimal(question["value"]).as_tuple().digits)
    )


@pytest.mark.parametrize("name", MODELS)
def test_every_proved_measure_agrees_with_the_solvers(name):
    model, options = load_model(MODELS[name][0]), MODELS[name][1]
    compared = 0
    for _, question, given in provable(model, options):
        try:
            estimated = solve(model, question.measure, **given)
        except InputError:  # a moment is infinite, or no solver has this epoch
            continue
        proved = solve(model, question.measure, **given, digits=14, prove=True)
        assert proved.complete
        assert_overlap(proved, estimated)
        compared += 1
    assert compared >= 7


@pytest.mark.parametrize("seed", range(12))
def test_the_stated_errors_of_the_solvers_hold_the_enclosure_on_drawn_models(seed):
    draw = random.Random(seed)
    rate = lambda: Fraction(draw.randint(1, 40), 10)  # noqa: E731
    arrivals = {"kind": "bmap", "D0": [["auto", rate()], [rate(), "auto"]], "D1": [[rate(), 0], [rate(), 0]]}
    arrivals[f"D{draw.randint(2, 5)}"] = [[0, 0], [0, rate()]]
    service, load = draw.choice(list(SERVICES.values())), Fraction(draw.randint(2, 14), 10)
    model = load_model(
        {"arrivals": arrivals, "service": service, "capacity": draw.randint(2, 12), "load": load}
    )
    measures = "loss_ratio blocking mean_waiting_time sd_queue_length mean_workload mean_time_to_overflow"
    assert_overlap(solve(model, measures, digits=18, prove=True), solve(model, measures))


@pytest.mark.parametrize("name", MODELS)
def test_a_proof_that_is_cut_far_too_early_still_holds_the_narrow_ball(name):
    model, options = load_model(MODELS[name][0]), MODELS[name][1]
    asked = [
        each
        for each in provable(model, options)
        if name != "unlimited-pareto" or "moment" not in each[1].measure
    ]
    narrow = [enclosures(method, model, question, 70, 150) for method, question, _ in asked]
    finite = 0
    for bits in (6, 12, 24):
        for (method, question, _), truths in zip(asked, narrow, strict=True):
            for wide, truth in zip(enclosures(method, model, question, bits, 150), truths, strict=True):
                with rounding_at(150):
                    assert arb(wide).overlaps(arb(truth)), (question, bits)
                    finite += arb(wide).is_finite()
    assert finite > sum(map(len, narrow)), "too few of the wide balls say anything"


@pytest.mark.parametrize("name", ["lognormal", "weibull"])
@pytest.mark.parametrize("bits", [3, 8, 20])
def test_a_coarse_trapezoidal_rule_holds_arbs_own_integral(name, bits):
    service = load_model({"arrivals": POISSON, "service": SERVICES[name]}).service

    def integrand(y, j):
        if name == "lognormal":
            density, mean = (-y * y / 2).exp() / (2 * arb.pi()).sqrt(), 3 * ((7 * y - 5) / 10).exp()
        else:
            density, mean = (y - y.exp()).exp(), 27 * (10 * y / 17).exp() / 10
        return density * (-mean).exp() * mean**j / arb.fac_ui(j)

    with rounding_at(80):
        coarse = service_times.event_counts(service, Fraction(3), 12, bits)
        for j in (0, 4, 11):
            assert coarse[j].contains(flint.acb.integral(lambda y, _: integrand(y, j), -40, 9).real)  # noqa: B023
        assert coarse[0].rad() > 2.0 ** (-bits - 6)


@pytest.mark.parametrize("name", ["unlimited-gamma", "unlimited-batches", "pool"])
def test_a_poor_approximation_of_g_still_gives_an_enclosure(name, monkeypatch):
    model, (question,) = load_model(MODELS[name][0]), questions("mean_waiting_time")
    method = proof_for(model, question)
    (truth,) = enclosures(method, model, question, 80, 150)
    monkeypatch.setattr(verified_g, "_MOST_CYCLES", 1)
    (wide,) = enclosures(method, model, question, 81, 150)
    assert wide.is_finite() and wide.contains(truth) and wide.rad() > 1e6 * truth.rad()


def test_what_is_certain_is_exact():
    model = {"arrivals": POISSON, "service": SERVICES["constant"], "capacity": 5, "start": {"jobs": 5}}
    found = solve(model, "blocking sd_queue_length", time="0.5,0.9", prove=True)
    assert [(r.value, r.error) for r in found] == [("1", "0"), ("0", "0"), ("0", "0"), ("0", "0")]


def test_threads_do_not_disturb_each_other_or_the_callers_precision():
    model, before = MODELS["finite-gamma"][0], flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda n: solve(model, "loss_ratio", digits=n, prove=True), [5, 60, 8, 40] * 2))
    assert all(each.complete for each in found) and flint.ctx.prec == before
    assert_overlap(found[1], found[2])


@pytest.mark.parametrize(
    ("changes", "measure", "options", "words"),
    [
        ({}, "waiting_time_tail", {"at": 1}, "no proof here covers waiting_time_tail.*Erlang B, C and A"),
        ({"admission": "whole"}, "loss_ratio", {}, "no proof here covers"),
        ({"service": SERVICES["gamma"]}, "blocking", {"time": 2}, "constant or phase-type service"),
        ({}, "blocking", {"time": 10**9}, "would take more than"),
        ({"capacity": None, "load": 1.2}, "mean_waiting_time", {}, "the load is 1.2"),
    ],
)
def test_what_has_no_proof_is_refused(changes, measure, options, words):
    with pytest.raises(InputError, match=words):
        solve(MODELS["finite-constant"][0] | changes, measure, **options, prove=True)


def test_many_digits_are_the_same_by_balls_and_by_the_solver(monkeypatch):
    model = {"arrivals": MMPP, "service": SERVICES["uniform"], "capacity": 6}
    with monkeypatch.context() as without_solvers:
        without_solvers.delattr(solving, "_estimates")
        by_balls = solve(model, "loss_ratio", digits=25)
    monkeypatch.setattr(solving, "_HARDWARE_DIGITS", 1000)
    assert by_balls[0].value == solve(model, "loss_ratio", digits=25)[0].value and not by_balls.proved


def switching(rate):
    return {"kind": "mmpp", "generator": [[-rate, rate], [rate, -rate]], "rates": [1, 2]}


@pytest.mark.parametrize("name", ["pareto", "lognormal"])
def test_a_heavy_tail_is_proved_with_phases_that_outlast_thousands_of_arrivals(name):
    model = {"arrivals": switching(1e-5), "service": SERVICES[name], "capacity": 12, "load": 0.8}
    proved = solve(model, "loss_ratio mean_waiting_time", prove=True)
    assert proved.complete
    assert_overlap(proved, solve(model, "loss_ratio mean_waiting_time"))


@pytest.mark.parametrize(
    "model",
    [
        {"arrivals": switching(1e6), "service": SERVICES["pareto"], "capacity": 20},
        {"arrivals": switching(1e6), "service": SERVICES["lognormal"], "capacity": 20},
        {"arrivals": POISSON, "service": EXPONENTIAL, "servers": 2, "capacity": 10**9},
    ],
)
def test_a_proof_that_would_take_minutes_is_refused_before_it_starts(model, monkeypatch):
    monkeypatch.setattr("queuebook.proofs.enclosures.enclosures", None)
    with pytest.raises(InputError, match="would take more than"):
        solve(model, "loss_ratio", prove=True)


@pytest.mark.parametrize("name", ["takacs", "erlang-c", "pool"])
def test_a_proof_checks_for_itself_that_the_queue_is_stable(name):
    model, (question,) = load_model(MODELS[name][0] | {"load": 1.5}), questions("mean_waiting_time")
    (found,) = enclosures(proof_for(model, question), model, question, 40, 90)
    assert not found.is_finite()
