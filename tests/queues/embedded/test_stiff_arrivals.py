"""Phases that change far faster, or far more slowly, than jobs are served."""

import random
from fractions import Fraction

import numpy as np
import pytest

from queuebook import load_model, solve
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded import service_blocks
from support.queues import SERVICES, constant, poisson, queue, random_bmap
from support.reference import assert_right


@pytest.mark.parametrize("kind", ["discrete", "phase_type", "gamma", "weibull", "lognormal", "pareto"])
@pytest.mark.parametrize(("top", "after"), [(1, 0), (12, 0), (5, Fraction(3, 10))])
def test_the_methods_for_stiff_arrivals_agree_with_uniformization(kind, top, after, monkeypatch):
    model = load_model(queue(random_bmap(random.Random(5)), SERVICES[kind], 5))
    found = []
    for steps in (0, 10**9):
        monkeypatch.setattr(service_blocks, "_steps", lambda *_, steps=steps: steps)
        monkeypatch.setattr(service_blocks, "octaves_are_cheaper", lambda *_, steps=steps: steps)
        with doubles() as prec:
            blocks = service_blocks.service_blocks(
                CountingChain(model.arrivals.D, prec), model.service, top, after
            )
        found.append(np.concatenate([blocks.A, blocks.D_bar, blocks.E[:-1]]))
    assert found[1] == pytest.approx(found[0], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "service", [constant(0.9), SERVICES["erlang"], SERVICES["discrete"], SERVICES["lognormal"]]
)
def test_phases_that_switch_very_fast_average_out(service):
    flicker = {"kind": "mmpp", "generator": [["-1e14", "1e14"], ["1e14", "-1e14"]], "rates": [0, 2]}
    measures = "loss_ratio mean_workload mean_time_to_overflow mean_overflow_period"
    truths = solve(queue(poisson(1), service, 30), measures, digits=13)
    for record, truth in zip(solve(queue(flicker, service, 30), measures), truths, strict=True):
        assert_right(record, truth.value, truth_digits=11)


@pytest.mark.parametrize(("kind", "digits"), [("pareto", 10), ("weibull", 10), ("lognormal", 18)])
def test_phases_that_hardly_switch_give_a_mixture(kind, digits):
    glacial = {"kind": "mmpp", "generator": [["-1e-50", "1e-50"], ["1e-50", "-1e-50"]], "rates": [0.5, 2]}
    parts = (
        solve(queue(poisson(rate), SERVICES[kind], 4), "blocking", digits=digits + 3) for rate in (0.5, 2)
    )
    truth = sum(Fraction(part[0].value) for part in parts) / 2
    (record,) = solve(queue(glacial, SERVICES[kind], 4), "blocking", digits=digits)
    assert_right(record, truth, digits, truth_digits=digits + 2)
