"""A user's own queue is offered what the solvers have, at points that suit it."""

import math

import pytest

from queuebook import InputError
from queuebook.book import ask, measures_of, own_model, transforms_of

MM1 = {"arrivals": {"kind": "poisson", "rate": "1/s"}, "service": {"kind": "exponential", "rate": "2/s"}}


def test_the_measures_follow_the_model():
    unlimited, finite = (repr(measures_of(own_model(MM1, capacity=n))) for n in (None, 5))
    assert "`waiting_time_quantile`" in unlimited and "`loss_ratio`" not in unlimited
    assert "`loss_ratio`" in finite


def test_quantiles_and_tails_get_points_of_their_own():
    results = ask(own_model(MM1), "sojourn_time_quantile, sojourn_time_tail")
    quantiles, tail = results[:4], results[4:]
    assert quantiles.floats() == pytest.approx([-math.log(1 - p) for p in (0.5, 0.9, 0.99, 0.999)], rel=1e-9)
    assert tail.floats() == pytest.approx([math.exp(-k / 5) for k in range(1, 21)], rel=1e-9)
    assert results.in_seconds


def test_an_option_that_no_measure_takes_is_refused():
    with pytest.raises(InputError, match="time: does not apply"):
        ask(own_model(MM1), "sojourn_time_tail", time="5 ms")


def test_the_transform_of_an_exponential_time():
    assert r"\frac{2}{s + 2}" in repr(transforms_of(own_model(MM1)))


UNIFORM = {"kind": "renewal", "gaps": {"kind": "uniform", "low": 0, "high": 4}}
MERGED = {
    "arrivals": [UNIFORM, {"kind": "poisson", "rate": 0.5}],
    "service": {"kind": "exponential", "rate": 4},
}


def test_what_no_solver_covers_is_simulated_and_says_so():
    queue = own_model(MERGED, servers="infinite")
    length, rate = results = ask(queue, "mean_queue_length arrival_rate")
    assert abs(float(length) - 1 / 4) < 2.5 * float(length.error) < 0.02  # by Little's law
    assert float(rate) == pytest.approx(1, rel=1e-9)
    assert any(note.startswith("mean_queue_length: simulated") for note in results.notes)
    assert ["`mean_queue_length`", "simulation"] in [[row[0], row[-1]] for row in measures_of(queue).rows]


def test_nothing_is_simulated_if_digits_are_asked_for_or_there_is_no_answer():
    with pytest.raises(InputError, match="no method here covers"):
        ask(own_model(MERGED), "mean_sojourn_time", digits=10)
    with pytest.raises(InputError, match="unstable"):
        ask(own_model(MERGED, load=2), "mean_sojourn_time")


def test_the_points_of_the_service_level_follow_the_jobs_that_wait():
    levels = ask(own_model(MM1, servers=2), "service_level")  # one job in ten waits, for 1/3 s on average
    assert levels.floats() == pytest.approx(
        [1 - math.exp(-3 * 0.08 * k) / 10 for k in range(1, 21)], rel=1e-9
    )


def test_a_changed_model_file_still_finds_its_trace(tmp_path):
    (tmp_path / "log.csv").write_text("time,seconds\n0,3\n1,3\n2,3\n10,1\n")
    (tmp_path / "log.yml").write_text("arrivals: {kind: trace, file: log.csv, durations: seconds}")
    queue = own_model(tmp_path / "log.yml", servers=2)
    assert float(ask(queue, "mean_waiting_time")) == pytest.approx(1 / 4)  # the third job waits from 2 to 3
    assert "each job keeps" in repr(transforms_of(queue))
