"""The formula and the elasticities that `your_queue` shows for a numeric model."""

import pytest

from queuebook import load_model
from queuebook.book import ClosedForm

EXPONENTIAL = {"kind": "exponential", "rate": 4}


def closed(measure, service=EXPONENTIAL, **rest):
    return ClosedForm(
        load_model({"arrivals": {"kind": "poisson", "rate": 3}, "service": service, **rest}), [measure]
    )


def test_the_mm1_wait_is_most_sensitive_to_the_server():
    wait = closed("mean_waiting_time")
    assert r"\frac{\lambda}{\mu \left(\mu - \lambda\right)}" in repr(wait)
    table = wait.elasticities()
    assert table.rows == [
        [r"$\mu$", "service rate", "4", "-5.00"],
        [r"$\lambda$", "arrival rate", "3", "4.00"],
    ]
    assert r"$\mu$ matters most" in table.notes[0]


@pytest.mark.parametrize(("capacity", "method"), [(20, "derivatives"), (60, "differences")])
def test_a_large_buffer_shows_a_small_one_but_keeps_its_own_elasticities(capacity, method):
    loss = closed("loss_ratio", capacity=capacity)
    assert "With a capacity of 3 it is" in repr(loss)
    mean = sum(n * 0.75**n for n in range(capacity + 1)) / sum(0.75**n for n in range(capacity + 1))
    table = loss.elasticities()
    assert [row[-1] for row in table.rows] == [f"{capacity - mean:.1f}", f"{mean - capacity:.1f}"]
    assert method in table.notes[0]


def test_a_queue_with_no_formula_still_has_elasticities():
    """With as much patience as service, each job stays for an exponential time, and the mean is λ/μ."""
    length = closed("mean_queue_length", patience={"kind": "exponential", "rate": 4})
    assert "no formula" in repr(length)
    first, *others = length.elasticities().rows
    assert (first[0], first[-1]) == (r"$\lambda$", "1.00")
    assert sum(float(row[-1]) for row in others) == pytest.approx(-1, abs=0.011)


def test_it_says_when_there_is_nothing_to_show():
    none = closed("loss_ratio", {"kind": "weibull", "shape": 2, "scale": 1}, capacity=500)
    assert "no closed one" in repr(none)
    assert "left out" in none.elasticities()
    steep = closed("mean_waiting_time", {"kind": "deterministic", "value": "0.66666"}, servers=2)
    assert "too steep" in steep.elasticities()
    assert "no elasticities" in closed("mean_waiting_time", capacity=1).elasticities()


@pytest.mark.parametrize(
    "change",
    [
        {"dropping": [0, 0.1, 0.5]},
        {"arrivals": {"kind": "renewal", "gaps": {"kind": "uniform", "low": 0, "high": 1}}},
    ],
)
def test_it_never_shows_the_formula_of_a_simpler_queue(change):
    loss = closed("loss_ratio", capacity=4, **change)
    assert loss.formula is None and "no formula" in repr(loss)
    assert "left out" in loss.elasticities()
