"""Many Erlang stages with constant service, where the waits are those of a larger M/D/c queue."""

import mpmath
import pytest

from queuebook import load_model, solve
from queuebook.measures.catalogue import questions
from queuebook.measures.dispatch import solver_for
from queuebook.measures.solving import second_method
from support.queues import constant
from support.reference import assert_right


def erlang_gaps(stages, servers, load):
    arrivals = {"kind": "renewal", "gaps": {"kind": "erlang", "shape": stages, "rate": stages}}
    return load_model({"arrivals": arrivals, "service": constant(1), "servers": servers, "load": load})


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize(
    ("measure", "at"),
    [
        ("mean_sojourn_time", None),
        ("waiting_probability", None),
        ("waiting_time_tail", 0.3),
        ("sd_waiting_time", None),
    ],
)
def test_the_waits_agree_with_the_solver_that_keeps_the_phases(servers, measure, at):
    model = erlang_gaps(17, servers, 0.9)
    assert solver_for(model, *questions(measure, at=at)).__name__ == "ErlangGaps"
    assert_right(
        solve(model, measure, at=at)[0], second_method(model, measure, at=at)[0].value, truth_digits=9
    )


def test_two_hundred_stages():
    """The reference is Spitzer's series, Σ E (n − G_n)⁺/n over the sums G_n of n gaps."""
    model, rate, truth = erlang_gaps(200, 1, 0.8), 160, 0
    with mpmath.workdps(30):
        for n in range(1, 12):
            below, weighted = (mpmath.gammainc(200 * n + i, 0, rate * n, regularized=True) for i in (0, 1))
            truth += below - weighted * 200 / rate
    assert_right(solve(model, "mean_waiting_time")[0], truth, truth_digits=15)
    assert solver_for(model, *questions("mean_queue_length")).__name__ != "ErlangGaps"
