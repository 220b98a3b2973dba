"""The two recipes of docs/library.md, followed to the letter."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import pytest
import sympy as sp

from queuebook import formula, load_model, simulate, solve
from queuebook.book import ClosedForm, transforms_of
from queuebook.formulas.measures import Queue
from queuebook.measures.catalogue import MEASURES, Measure
from queuebook.models.continuous import Continuous
from queuebook.numerics.arithmetic import mp, to_mpf
from queuebook.queues.embedded.finite_buffer import FiniteQueue
from queuebook.reading.model.sections import TIME
from queuebook.reading.model.service import KEYS, Key, Kind


@dataclass(frozen=True)
class Rayleigh(Continuous):
    """The distribution with P(S > t) = exp(−t²/(2 mode²))."""

    mode: Fraction

    @property
    def typical(self):
        return float(self.mode)

    def log_density(self, t, prec):
        variance = prec.number(self.mode**2)
        return prec.log(t / variance) - t * t / (2 * variance)

    def _survival_and_cdf(self, t, prec):
        exponent = -t * t / prec.number(2 * self.mode**2)
        return prec.exp(exponent), -prec.apply("expm1", exponent)

    def partial_moment(self, order, t):
        square, half = to_mpf(2 * self.mode**2), mp.mpf(order) / 2
        return square**half * mp.gammainc(1 + half, t * t / square)

    def sample(self, random, size):
        return random.rayleigh(float(self.mode), size)

    def damped_moment(self, order, s):
        if s == 0:
            return (sp.sqrt(2) * self.mode) ** order * sp.gamma(1 + sp.Rational(order, 2))
        return self.integral(order, s, lambda t: t / self.mode**2 * sp.exp(-((t / self.mode) ** 2) / 2))


def test_a_distribution_is_one_class_and_its_keys(monkeypatch):
    monkeypatch.setitem(KEYS, "rayleigh", Kind(Rayleigh, {"mode": Key(TIME)}))
    model = {
        "arrivals": {"kind": "poisson", "rate": "1/s"},
        "service": {"kind": "rayleigh", "mode": "400 ms"},
    }
    wait = 0.4**2 / (1 - 0.4 * math.sqrt(math.pi / 2))  # by the Pollaczek–Khinchine formula
    assert float(solve(model, "mean_waiting_time")) == pytest.approx(wait, rel=1e-9)
    assert float(simulate(model, "mean_waiting_time", seed=1, precision=0.02)) == pytest.approx(
        wait, rel=0.05
    )

    weibull = model | {"service": {"kind": "weibull", "shape": 2, "scale": 0.4 * math.sqrt(2), "unit": "s"}}
    for measure, at in ("loss_ratio", None), ("waiting_time_tail", 1):
        ours, known = (float(solve(each | {"capacity": 4}, measure, at=at)) for each in (model, weibull))
        assert ours == pytest.approx(known, rel=2e-9)

    found = formula(
        model | {"service": {"kind": "rayleigh", "mode": "m"}, "symbols": "m"}, "mean_waiting_time"
    )
    m = found.symbols["m"]
    assert sp.simplify(found - m**2 / (1 - m * sp.sqrt(sp.pi / 2))) == 0
    assert "is the mode" in repr(ClosedForm(load_model(model)))
    assert r"\int" in repr(transforms_of(load_model(model)))


def test_a_measure_is_one_row_and_one_method(monkeypatch):
    def idle_probability(self, question):
        return self.queue_length(replace(question, measure="queue_length", at=(0,)))

    row = Measure("probability of an empty queue", "p_0", "queue length", "share")
    monkeypatch.setitem(MEASURES, "idle_probability", row)
    monkeypatch.setattr(FiniteQueue, "idle_probability", idle_probability, raising=False)
    service = {"kind": "exponential", "rate": 2}
    model = {"arrivals": {"kind": "poisson", "rate": 1}, "service": service, "capacity": 2}
    assert float(solve(model, "idle_probability")) == pytest.approx(4 / 7, rel=1e-9)

    monkeypatch.setattr(Queue, "idle_probability", lambda self: self.queue_length(0), raising=False)
    assert formula(model, "idle_probability")[0].equation == r"p_0 = \frac{4}{7}"
