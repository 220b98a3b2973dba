"""A model file from `fit` keeps its meaning when a notebook changes it or gets it as a parameter."""

import ast

import numpy as np
import pytest

from queuebook import InputError, fit, load_model, solve
from queuebook.book import own_model
from queuebook.measures.requests import model_document

SERVICE = "service: {kind: exponential, mean: 50 ms}\n"


@pytest.fixture(scope="module")
def fitted():
    """A fit of one phase, which is a Poisson process, to ten arrivals a second."""
    return fit(
        np.linspace(0, 100, 1001) + np.random.default_rng(1).uniform(0, 0.09, 1001), phases=1
    ).to_yaml()


def written(folder, text):
    (folder / "fitted.yml").write_text(text)
    return folder / "fitted.yml"


@pytest.mark.parametrize(
    ("servers", "capacity", "loss"), [(None, 1, 1 / 3), (None, 2, 1 / 7), (2, 2, 1 / 13)]
)
def test_a_service_with_a_unit_goes_with_other_room(tmp_path, fitted, servers, capacity, loss):
    queue = own_model(written(tmp_path, fitted + SERVICE), capacity=capacity, servers=servers)
    assert float(solve(queue, "loss_ratio")) == pytest.approx(loss, rel=0.005)  # at half an erlang
    assert queue.in_seconds and queue.fitted_arrivals == 1001


@pytest.mark.parametrize(
    "added",
    [SERVICE, "service: {kind: exponential, mean: 0.05}\npatience: {kind: exponential, mean: 1 min}\n"],
)
def test_the_mapping_keeps_its_units_as_a_plain_literal(tmp_path, fitted, added):
    path = written(tmp_path, fitted + added)
    literal = ast.literal_eval(repr(model_document(path)))
    assert solve(literal, "mean_waiting_time").floats() == solve(path, "mean_waiting_time").floats()


def test_a_fitted_file_without_units_gets_none(tmp_path, fitted):
    path = written(tmp_path, fitted + "service: {kind: exponential, mean: 0.05}\n")
    assert own_model(path, capacity=5).in_seconds == load_model(path).in_seconds


def test_bare_rates_beside_a_unit_are_refused_in_any_other_file(tmp_path):
    with pytest.raises(InputError, match="has no unit"):
        own_model(written(tmp_path, "arrivals: {kind: poisson, rate: 10}\n" + SERVICE), capacity=5)
