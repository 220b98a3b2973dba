"""General gaps, dropping, and the measures that papers print, against reference values and closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from queuebook import InputError, simulate
from queuebook.cli import main
from support.simulated import LITTLE, assert_covers, constant, exponential, pareto, poisson, queue

CASES = {
    name: case
    for file in ("literature", "service-level")
    for name, case in yaml.load(
        (Path(__file__).parents[1] / f"cases/{file}.yml").read_text("utf-8"), yaml.BaseLoader
    ).items()
}
QUICK = "dropping-batches lognormal-gaps-finite losses-constant busy-signals"


def renewal(gaps):
    return {"kind": "renewal", "gaps": gaps}


@pytest.mark.parametrize(
    "name", [name if name in QUICK.split() else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_reference_values(name):
    for question in CASES[name]["questions"]:
        options = {key: question[key] for key in ("time", "at", "epoch") if key in question}
        events = 5e7 if name.startswith("moments") else 2e6  # high moments rest on rare long waits
        found = simulate(CASES[name]["model"], question["measure"], events=events, **options)
        assert_covers(found, [question["value"]], 0.3 if float(question["value"]) > 1e-3 else math.inf)


@pytest.mark.parametrize(
    ("model", "truths"),
    [
        # Each job leaves just as the next but two arrives.
        (queue(constant(0.3), renewal(constant(0.1)), servers=3, capacity=3), [0, 3, 0, 0.3]),
        # One job of three is admitted, and it arrives just as a service ends.
        (queue(constant(0.3), renewal(constant(0.1)), capacity=2), [2 / 3, 2, 0.3, 0.6]),
        (queue(constant(0.65), renewal(constant(0.1)), capacity=1), [6 / 7, 6.5 / 7, 0, 0.65]),
    ],
)
def test_arrivals_and_departures_that_coincide(model, truths):
    measures = "loss_ratio mean_queue_length mean_waiting_time mean_sojourn_time"
    for record, truth in zip(simulate(model, measures, **LITTLE), truths, strict=True):
        assert abs(float(record) - truth) <= float(record.error) < 0.02


def test_a_renewal_stream_is_stationary_from_the_start():
    model = queue(constant(9), renewal({"kind": "uniform", "low": 1, "high": 3}), servers="infinite")
    assert_covers(simulate(model, "mean_queue_length", time="0.5,2,5", runs=4096), [0.25, 1, 2.5], 0.02)


def test_merged_general_streams():
    """With infinitely many servers the streams add up: 1 or 2 jobs, 0 or 1, and a Poisson number with mean 3."""
    streams = [renewal(constant(1)), renewal(constant(math.pi)), poisson(2)]
    found = simulate(
        queue(constant(1.5), streams, servers="infinite"), "mean_queue_length sd_queue_length", events=2e6
    )
    p = 1.5 / math.pi
    assert_covers(found, [4.5 + p, math.sqrt(3.25 + p * (1 - p))], 0.02)


def test_two_periodic_streams_average_over_their_offsets():
    model = queue(constant(0.4), [renewal(constant(1))] * 2)
    assert_covers(simulate(model, "waiting_probability mean_waiting_time", **LITTLE), [0.4, 0.08], 0.5)


def test_dropping_with_patience_is_a_birth_and_death_process():
    drop, n = np.array([0.1, 0, 0.5, 0.2, 0.7, 1]), np.arange(6)
    model = queue(
        exponential(1), poisson(3), servers=2, capacity=5, dropping=drop[:5].tolist(), patience=exponential(2)
    )
    weights = np.cumprod([1, *(3 * (1 - drop[:5]) / (np.minimum(n, 2) + 2 * np.maximum(n - 2, 0))[1:])])
    p = weights / weights.sum()
    found = simulate(model, "queue_length loss_ratio", epoch="arrival", **LITTLE)
    assert_covers(found, [*p, p @ drop], 0.05)


def test_the_moments_and_distribution_of_a_sojourn():
    model = queue(exponential(2))  # exponential, with mean 1
    found = simulate(
        model, "sojourn_time_moment sd_sojourn_time sojourn_time_cdf waiting_time_cdf", at="2,0", events=1e6
    )
    assert_covers(found, [2, 1, 1, 1 - math.exp(-2), 0, 1 - math.exp(-2) / 2, 0.5], 0.1)


@pytest.mark.parametrize(
    ("model", "measure", "options", "message"),
    [
        (queue(pareto(2.5), capacity=4), "waiting_time_moment", {"at": 3}, "infinite"),
        (queue(pareto(1.5), servers="infinite"), "sd_sojourn_time", {}, "infinite"),
        (queue(pareto(2.5)), "sd_waiting_time", {}, "infinite"),
        (queue(constant(0.5)), "mean_losses", {"time": 1}, "no capacity"),
        (queue(constant(0.5), renewal(constant(1))), "autocorrelation", {"at": 1}, "all equal"),
    ],
)
def test_refusals(model, measure, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, measure, **options)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (queue(exponential("1000/999")), "mean_waiting_time"),
        (queue(pareto(2.5)), "mean_waiting_time"),
        (queue({"kind": "lognormal", "mu": -4, "sigma": 2}), "mean_waiting_time"),
        (queue(exponential(9), renewal(pareto(1.5))), "mean_queue_length"),
    ],
)
def test_an_interval_that_cannot_be_trusted_is_not_given(model, measure, tmp_path, capsys):
    (path := tmp_path / "model.yml").write_text(yaml.safe_dump(model))
    assert main(["simulate", str(path), measure, "--events", "5e5"]) == 1
    out, err = capsys.readouterr()
    assert out.split()[-1] == "inf" and "no sound interval" in err
