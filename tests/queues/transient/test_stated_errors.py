"""Drawn models, asked close to their kinks and jumps: the stated error must cover what another route finds."""

import random
from fractions import Fraction

import pytest

from queuebook import solve
from queuebook.queues.transient import choice
from support.queues import poisson, queue, random_bmap
from support.reference import assert_right

MEASURES = ("queue_length", "mean_queue_length", "mean_workload", "workload_tail", "time_to_overflow_tail")


def draw_service(draw, kind):
    """And the ends of its support, or its values."""
    a = Fraction(draw.randint(20, 120), 100)
    if kind == "pareto":
        return {"kind": kind, "shape": Fraction(draw.randint(11, 60), 10), "scale": a}, [a]
    b = a + Fraction(draw.choice([1, 10, 70, 130]), 100)
    if kind == "uniform":
        a *= draw.choice([0, Fraction(1, 20), 1, 1, 1])
        return {"kind": kind, "low": a, "high": b}, [a, b]
    b += Fraction(draw.choice([0, 1414213562]), 10**11)
    return {"kind": "discrete", "values": [a, b], "probabilities": ["0.3", "0.7"]}, [a, b]


def near_a_kink(draw, ends, terms):
    kink = max(ends) + sum(draw.choice(ends) for _ in range(draw.randint(0, terms - 1)))
    return kink + draw.choice([0, -1, 1]) * Fraction(draw.randint(1, 9), 10 ** draw.randint(3, 12))


def draw_question(seed, terms=4, largest=5):
    draw = random.Random(seed)
    service, ends = draw_service(draw, ("uniform", "pareto", "discrete")[seed % 3])
    arrivals = random_bmap(draw) if draw.random() < 0.6 else poisson(Fraction(draw.randint(2, 25), 10))
    capacity, measure = draw.randint(2, largest), MEASURES[seed % 5]
    model, time = (
        queue(arrivals, service, capacity, draw.randint(0, capacity)),
        near_a_kink(draw, ends, terms),
    )
    if measure == "workload_tail":
        return model, measure, {"time": time, "at": near_a_kink(draw, ends, 2)}
    return model, measure, {"at": time} if measure == "time_to_overflow_tail" else {"time": time}


def assert_covered(records, others):
    for record, other in zip(records, others, strict=True):
        gap = abs(Fraction(record.value) - Fraction(other.value))
        assert gap <= Fraction(record.error) + Fraction(other.error), (record, other)


@pytest.mark.parametrize("seed", range(1, 16))
def test_ten_digits_are_the_first_of_more(seed):
    model, measure, options = draw_question(seed)
    digits = 20 if seed < 5 else 14
    finer = solve(model, measure, digits=digits, **options)
    assert finer.complete
    for record, truth in zip(solve(model, measure, **options), finer, strict=True):
        assert_right(record, truth.value, truth_digits=digits)


@pytest.mark.parametrize("seed", [15, 17])
def test_inversion_beside_a_kink_admits_its_error(seed, monkeypatch):
    model, measure, options = draw_question(seed)
    stepped = solve(model, measure, **options)
    monkeypatch.setattr(choice.Planner, "_steppings", lambda *_: [])
    assert_covered(solve(model, measure, **options), stepped)
