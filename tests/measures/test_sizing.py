"""`size` against Erlang's formulas in exact fractions, and against a scan."""

import itertools
import math
from fractions import Fraction

import pytest

from queuebook import InputError, size, solve
from queuebook.cli import main
from queuebook.measures.search import least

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
