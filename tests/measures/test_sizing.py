"""`size` against Erlang's formulas in exact fractions, and against a scan."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
import yaml

from queuebook import InputError, load_model, size, solve
from queuebook.cli import main
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.search import least, least_by_trial

SIZES = yaml.load((Path(__file__).parents[1] / "cases/sizes.yml").read_text("utf-8"), yaml.BaseLoader)
CALLS = {"arrivals": {"kind": "poisson", "rate": "1/6"}, "service": {"kind": "exponential", "rate": "1/180"}}
TRAINS = {
    "arrivals": {"kind": "batch_poisson", "rate": 0.2, "sizes": {1: 0.6, 6: 0.4}},
    "service": {"kind": "exponential", "rate": 1},
}


def erlang_b(c, a=30):
    return Fraction(a**c, math.factorial(c)) / sum(Fraction(a**n, math.factorial(n)) for n in range(c + 1))


def late(c, t):
    return c * erlang_b(c) / (c - 30 * (1 - erlang_b(c))) * math.exp(-(c - 30) * t / 180)


def first(meets, start=1):
    return str(next(n for n in itertools.count(start) if meets(n)))


def test_the_staffing_question(tmp_path, capsys):
    (path := tmp_path / "calls.yml").write_text(
        "arrivals: {kind: poisson, rate: 600/h}\nservice: {kind: exponential, mean: 3 min}"
    )
    assert (
        main(["size", str(path), "--for", "servers", "--target", "waiting_time_tail=0.2", "--at", "20s"]) == 0
    )
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == [
        "servers",
        first(lambda c: late(c, 20) <= 0.2, 31),
    ]
    servers, tail, mean = size(
        path, target={"waiting_time_tail": 0.2, "mean_waiting_time": "2 s"}, for_="servers", at=20
    )
    assert servers.value == first(lambda c: late(c, 0) * 180 / (c - 30) <= 2, 31)
    assert float(tail) == pytest.approx(late(int(servers.value), 20), rel=1e-9) and float(mean) <= 2


@pytest.mark.parametrize("room", [{}, {"servers": 5, "capacity": 5}])
@pytest.mark.parametrize("most", ["0.01", "0.5", "0.99"])
def test_the_trunk_question_for_any_holding_time(room, most):
    model = CALLS | room | {"service": {"kind": "uniform", "low": 60, "high": 300}}
    servers, _ = size(model, target=f"loss_ratio={most}", for_="servers")
    assert servers.value == first(lambda c: erlang_b(c) <= Fraction(most))


def test_patience_can_need_fewer_servers_than_the_load():
    model = CALLS | {"patience": {"kind": "exponential", "rate": "1/60"}}
    servers, _ = size(model, target={"abandonment_ratio": 0.3}, for_="servers")
    assert servers.value == first(lambda c: float(solve(model | {"servers": c}, "abandonment_ratio")) <= 0.3)
    assert int(servers.value) < 30


@pytest.mark.parametrize("more", [{"admission": "whole"}, {"servers": 2}])
@pytest.mark.parametrize("most", [0.45, 0.02])
def test_a_capacity_for_loss_and_delay(more, most):
    model = TRAINS | more
    capacity, _, _ = size(model, target={"loss_ratio": most, "mean_waiting_time": 9})
    scan = first(
        lambda n: float(solve(model | {"capacity": n}, "loss_ratio")) <= most, more.get("servers", 1)
    )
    assert capacity.value == scan


@pytest.mark.parametrize(
    "service",
    [{"kind": "deterministic", "value": 3}, {"kind": "pareto", "shape": 1.5, "scale": 0.5}],
    ids=["overload", "infinite mean"],
)
def test_the_largest_capacity_when_the_delay_has_no_limit(service):
    model = TRAINS | {"service": service}
    *_, largest = size(model, target={"mean_waiting_time": 4})
    within, beyond = (
        solve(model | {"capacity": int(largest.value) + k}, "mean_waiting_time") for k in (0, 1)
    )
    assert float(within) <= 4 < float(beyond)


def test_a_delay_alone_also_gets_the_largest_capacity():
    capacity, _, largest = size(TRAINS, target={"mean_waiting_time": 3})
    assert (capacity.value, largest.measure) == ("1", "largest_capacity")
    assert largest.value == first(
        lambda n: float(solve(TRAINS | {"capacity": n + 1}, "mean_waiting_time")) > 3
    )
    assert "very large capacity" in size(TRAINS, target={"mean_waiting_time": 300}).notes[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (
            TRAINS,
            {"target": {"loss_ratio": 1e-3, "mean_waiting_time": 1}},
            "no capacity meets mean_waiting_time",
        ),
        (CALLS, {"target": {"mean_sojourn_time": 170}, "for_": "servers"}, "even if no job waits it is 180"),
        (CALLS, {"target": {"blocking": 0.1}}, "levels off"),
        (CALLS, {"target": "throughput=1"}, "unknown measure"),
        (CALLS, {"target": "loss_ratio"}, "is not MEASURE=BOUND"),
        (CALLS, {"target": "waiting_time_tail=0.2", "for_": "servers"}, "needs the time"),
        (CALLS, {"target": "waiting_time_tail=0.2", "at": "1,2"}, "one point"),
        (CALLS, {"loss_ratio": 0.1, "at": 1}, "does not apply"),
        (CALLS, {}, "needs a target"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        size(model, **options)


@pytest.mark.parametrize("answer", [1, 2, 3, 64, 65, 99_999, 1_000_000])
@pytest.mark.parametrize("power", [0, 0.2, 1, 9])
def test_the_search_is_exact_and_logarithmic_on_any_falling_curve(answer, power):
    tried = []

    def excess(n):
        tried.append(n)
        return math.copysign(abs(answer - 0.5 - n) ** power, answer - 0.5 - n)

    assert least(excess, 0, 1, 10**6) == answer
    assert len(set(tried)) == len(tried) <= 2 * math.log2(answer) + 9
    assert least(excess, 0, 70, 10**6) == answer


@pytest.mark.parametrize("case", SIZES.values(), ids=SIZES)
def test_reference_sizes(case):
    for question in case["questions"]:
        found = size(case["model"], target=question["target"], for_=question["for"], at=question.get("at"))
        assert found[0].value == question["value"]
        assert float(found[1]) == pytest.approx(float(question["reached"]), rel=1e-9)


def drawn_model(random):
    """A small queue with any of the features under which a measure can get worse as it grows."""
    rate = random.choice([0.2, 0.5, 1.5])
    arrivals = random.choice(
        [
            {"kind": "poisson", "rate": 2 * rate},
            {"kind": "batch_poisson", "rate": rate, "sizes": {1: 0.7, random.randint(2, 6): 0.3}},
            {"kind": "batch_poisson", "rate": rate, "sizes": {2: 0.5, 3: 0.5}},
            {"kind": "mmpp", "generator": [[-0.1, 0.1], [0.3, -0.3]], "rates": [rate, 6 * rate]},
        ]
    )
    mixed = {"kind": "hyperexponential", "probabilities": [0.9, 0.1], "rates": [3, 0.2]}
    return {
        "arrivals": arrivals,
        "service": random.choice([TRAINS["service"], mixed]),
        "admission": random.choice(["partial", "whole"]),
        "patience": random.choice([None, *({"kind": "exponential", "rate": r} for r in (0.2, 6))]),
    }


@pytest.mark.parametrize(
    "seed", [*range(30), *(pytest.param(n, marks=pytest.mark.slow) for n in range(30, 150))]
)
def test_the_size_is_the_least_of_all_that_meet_the_targets(seed):
    random = Random(seed)
    model, what = drawn_model(random), random.choice(["capacity", "servers"])
    model |= {"servers": 2} if what == "capacity" else {"capacity": 8}
    names = [
        "loss_ratio",
        "blocking",
        "service_level",
        "mean_waiting_time",
        "mean_sojourn_time",
        "mean_queue_length",
    ]
    names = random.sample([*names, "waiting_probability", "utilization"], random.choice([1, 1, 2]))
    at = 0.5 if "service_level" in names else None
    sizes = range(2, 12) if what == "capacity" else range(1, 8)
    values = {n: solve(model | {what: n}, names, at=at, digits=7).floats() for n in sizes}
    signs = [-1 if name == "service_level" else 1 for name in names]
    bounds = [
        x * (1 + sign * 1e-5) or 1e-9 for x, sign in zip(values[random.choice(sizes[1:])], signs, strict=True)
    ]
    meeting = [
        n for n in sizes if all(s * x <= s * b for x, b, s in zip(values[n], bounds, signs, strict=True))
    ]
    if any(MEASURES[name].unit == "share" and b >= 1 for name, b in zip(names, bounds, strict=True)):
        pytest.skip("the drawn target is met by any queue")
    assert (
        int(size(model, target=dict(zip(names, bounds, strict=True)), for_=what, at=at)[0].value)
        == meeting[0]
    )


def test_sizes_that_were_not_tried_are_named(monkeypatch):
    asked = []
    found, untried = least_by_trial(
        lambda n: asked.append(n) or n != 98, range(1, 100), lambda: len(asked) < 6
    )
    assert (found, untried) == (98, range(4, 97))
    assert least_by_trial(lambda n: n not in (2, 98), range(1, 100), lambda: True) == (2, range(0))
    bursty = {"kind": "mmpp", "generator": [[-0.1, 0.1], [0.3, -0.3]], "rates": [0.5, 2]}
    model = {"arrivals": bursty, "service": {"kind": "deterministic", "value": 1}}
    monkeypatch.setattr("queuebook.measures.search._SECONDS", 0)
    assert "were not all tried" in size(model, target="blocking=1e-4").notes[0]


def test_every_size_is_tried_if_there_is_time():
    asked = []
    found = least_by_trial(lambda n: asked.append(n) or n != 50, range(1, 100), lambda: not asked, math.inf)
    assert found == (50, range(50, 50))


def test_a_delay_that_is_met_by_callers_hanging_up_gets_a_note():
    model = CALLS | {
        "arrivals": {"kind": "poisson", "rate": "1/18"},
        "patience": {"kind": "exponential", "mean": 10},
    }
    found = size(model, target={"waiting_time_tail": 0.2}, at=20, for_="servers")
    share = float(solve(model, "abandonment_ratio"))
    assert found[0].value == "1" and f"{100 * share:.3g}% of the admitted jobs abandon" in found.notes[0]
    assert not size(model, target={"service_level": 0.8}, at=20, for_="servers").notes
    assert not size(model, target={"waiting_probability": 1e-3}, for_="servers").notes
    assert any("of the jobs are lost" in note for note in size(TRAINS, target={"mean_waiting_time": 3}).notes)


def test_a_fitted_model_is_no_evidence_below_thirty_jobs_of_its_trace():
    fitted = replace(load_model(TRAINS), fitted_arrivals=3000)
    assert "no evidence for a share below 0.01 " in size(fitted, 0.009).notes[0]
    assert (
        "extrapolation" in size(fitted, target="waiting_time_quantile=1", at=0.999, for_="servers").notes[0]
    )
    assert not size(fitted, 0.011).notes


def test_the_rows_of_a_grid_do_not_affect_each_other():
    model, rates = CALLS | {"patience": {"kind": "exponential", "mean": 90}}, ["1/6", "1/500", "20", "1/5"]
    options = {"target": {"service_level": 0.8}, "at": 20, "for_": "servers"}
    together = [
        r.value for r in size(model, vary={"arrivals.rate": rates}, **options) if r.measure == "servers"
    ]
    assert together == [
        size(model | {"arrivals": {"kind": "poisson", "rate": r}}, **options)[0].value for r in rates
    ]
