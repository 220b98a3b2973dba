"""Matrices pasted from other programs, other ways to write numbers and laws, and units of time."""

import contextlib
import json
import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from queuebook import InputError, load_model, solve
from queuebook.reading.values.checked import number, points
from queuebook.reading.values.documents import parse_document
from queuebook.reading.values.quantities import times

Q = [[-1.5, 1.5], [0.125, -0.125]]
D0 = [[-3.5, 1.5], [0.125, -7.125]]


def read(text):
    return load_model(parse_document(text, "m.yml"))


def mmpp(generator, rates="[2, 7]", value="0.1"):
    arrivals = f"arrivals:\n  kind: mmpp\n  generator: {generator}\n  rates: {rates}\n"
    return f"{arrivals}service: {{kind: deterministic, value: {value}}}\n"


def queue(service, rate="1/100", rest=""):
    return f"arrivals: {{kind: poisson, rate: {rate}}}\nservice: {{kind: {service}}}\n{rest}"


PASTED = {
    "MATLAB": "[-1.5 1.5; 0.125 -0.125]",
    "MATLAB with commas": "[-1.5,1.5;0.125,-0.125]",
    "MATLAB on two lines": "[-1.5 1.5\n    0.125 -0.125];",
    "MATLAB's display": "|\n    1.0e-03 *\n\n    -1500 1500\n    125 -125",
    "joined lines": "\n    -1.5 1.5\n    0.125 -0.125",
    "NumPy print": "[[-1.5    1.5  ]\n [ 0.125 -0.125]]",
    "NumPy repr": "array([[-1.5  ,  1.5  ],\n       [ 0.125, -0.125]])",
    "SymPy": "Matrix([[-3/2, 3/2], [1/8, -1/8]])",
    "pandas": "|2\n           0      1\n    0 -1.500  1.500\n    1  0.125 -0.125",
    "R print": "\n       [,1]   [,2]\n[1,] -1.500  1.500\n[2,]  0.125 -0.125",
    "R by columns": "matrix(c(-1.5, 0.125, 1.5, -0.125), nrow = 2)",
    "R by rows": "matrix(c(-1.5, 1.5, 0.125, -0.125), 2, 2, byrow = TRUE)",
    "R rbind": "rbind(c(-1.5, 1.5), c(0.125, -0.125))",
    "LaTeX": r"\begin{bmatrix} -\frac{3}{2} & 1.5 \\ 1.25 \times 10^{-1} & -0.125 \\ \end{bmatrix}",
    "LaTeX array": r"$\left(\begin{array}{rr} -1.5 & 1.5\\ .125 & -.125\end{array}\right)$",
    "Mathematica": "{{-1.5, 1.5}, {1/8, -1/8}}",
    "spreadsheet": "\n-1.5\t1.5\n0.125\t-0.125",
    "German spreadsheet": "|\n    -1,5;1,5\n    0,125;-0,125",
    "CSV": "|\n    -1.5,1.5\n    0.125,-0.125",
    "a list of rows": "\n    - -1.5 1.5\n    - 0.125 -0.125",
    "auto": "[[auto, 1.5], [0.125, AUTO]]",
}


@pytest.mark.parametrize("name", PASTED)
def test_pasted_matrices(name):
    assert read(mmpp(PASTED[name])).arrivals.D[0].tolist() == D0


@pytest.mark.parametrize(
    "rates", ["[2 7]", "[2; 7]", "c(2, 7)", "2 7", "2, 7", "[[2], [7]]", "[1] 2 7", "[2. 7.]"]
)
def test_pasted_vectors(rates):
    assert read(mmpp(Q, rates)).arrivals.D[0].tolist() == D0


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("kind", [np.array, np.matrix, np.float32, sp.Matrix, pd.DataFrame])
def test_python_objects(kind):
    arrivals = {"kind": "mmpp", "generator": kind(Q), "rates": kind([2, 7])}
    model = load_model(
        {"arrivals": arrivals, "service": {"kind": "exponential", "rate": 9}, "capacity": sp.oo}
    )
    assert model.arrivals.D[0].tolist() == D0


def test_numpy_scalars():
    arrivals, service = (
        {"kind": "poisson", "rate": np.float64(0.1)},
        {"kind": "exponential", "rate": np.array(2)},
    )
    model = load_model(
        {"arrivals": arrivals, "service": service, "capacity": np.int64(4), "start": {"jobs": np.int8(3)}}
    )
    assert (model.kendall, model.start_jobs, model.arrivals.D[1][0, 0]) == ("M/M/1/4", 3, Fraction(1, 10))


def test_json_from_r_and_matlab():
    r = {"kind": ["batch_poisson"], "rate": [2], "sizes": {"3": [1]}}
    matlab = {"kind": "ph_batch", "D0": -2, "batches": {"rates": 2, "alpha": 1, "T": "2/3"}}
    service = {"kind": "discrete", "values": 0.125, "probabilities": 1}
    for arrivals, empty in (r, {}), (matlab, []):
        model = read(json.dumps({"arrivals": arrivals, "service": service, "capacity": empty}))
        assert (float(solve(model, "load")), model.capacity) == (0.75, None)


@pytest.mark.parametrize(
    "text", ["2.5%", "2.5 %", "25*10^-3", "2.5 × 10⁻²", "25/10^3", r"\frac{1}{40}", "np.float64(0.025)"]
)
def test_numbers(text):
    assert number(text, "x") == Fraction(1, 40)


@pytest.mark.parametrize("text", ["210^2", "1/2*10^3", "2²", "10^0.5", "1.10^2", "1e-10^2", "5%%"])
def test_what_is_no_number(text):
    with pytest.raises(InputError):
        number(text, "x")


def test_repairs_say_their_size():
    model = read(mmpp("[[-1, 1.001, -3e-17], [0, -1, 1], [1, 0, -1]]", "[1, 2, 3]"))
    assert model.arrivals.D[0][0].tolist() == [Fraction("-2.001"), Fraction("1.001"), 0]
    assert "-3e-17" in model.notes[0] and "0.001" in model.notes[1] and "0.1%" in model.notes[1]


@pytest.mark.parametrize(
    ("service", "second_moment"),
    [
        ("exponential, mean: 6", 72),
        ("deterministic, mean: 6", 36),
        ("erlang, shape: 3, mean: 6", 48),
        ("gamma, shape: 1.5, scale: 4", 60),
        ("gamma, mean: 6, sd: 4", 52),
        ("lognormal, mean: 6, sd: 4", 52),
        ("pareto, shape: 3, mean: 6", 48),
        ("hyperexponential, probabilities: [50%, 50%], means: [2, 10]", 104),
    ],
)
def test_laws_by_their_mean(service, second_moment):
    load, length = solve(read(queue(service)), "load mean_queue_length").floats()
    assert (load, length) == pytest.approx((0.06, 0.06 + second_moment / 1e4 / (2 * 0.94)), rel=1e-9)


@pytest.mark.parametrize(
    "rate", ["18/h", "18 per hour", "0.3 calls/min", "1/(200 s)", "0.005 Hz", "18 h^-1", "1/200/s"]
)
@pytest.mark.parametrize("time", ["2 min", "120000ms", "1/30 h", "1.2e8 µs", "2, unit: Minutes"])
def test_units(rate, time):
    model = read(queue(f"deterministic, value: {time}", rate, "patience: {kind: exponential, mean: 1 h}"))
    assert (model.arrivals.D[1][0, 0], model.service.values) == (Fraction(1, 200), (120,))
    assert model.in_seconds and model.patience == Fraction(1, 3600)


def test_units_of_matrices_and_logarithms():
    for generator in "[[auto, 90/min], [0.125/s, auto]]", "[-90/min 90/min; 1/8/s -1/8/s]":
        assert read(mmpp(generator, "[2/s, 7 Hz]", "1 ms")).arrivals.D[0].tolist() == D0
    assert read(mmpp("[-90 90; 7.5 -7.5]\n  unit: min", "[120, 420]", "1 s")).arrivals.D[0].tolist() == D0
    for service in "lognormal, mu: 0, sigma: 1, unit: min", "lognormal, median: 60 s, sigma: 1":
        assert float(solve(read(queue(service, "6/h")), "load")) == pytest.approx(
            math.exp(0.5) / 10, rel=1e-9
        )
    assert not read(queue("uniform, low: 0, high: 1")).in_seconds
    assert read(queue("uniform, low: 0, high: 1 s", "1/h")).in_seconds


def test_times_on_a_command_line():
    assert times("30, 2 min, 0:1h:30min, inf", "time", True) == [30, 120, 0, 1800, 3600, None]
    with pytest.raises(InputError, match="the model's times and rates have none"):
        times("2 min", "time", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:0.1:2", "from 0 to 0.1 with a step of 2.* write 0:2:0.1"),
        ("5:1:20", "write 5:20:1"),
        ("2,000", "2000 if the comma marks thousands.* '2, 000' for a list"),
        ("5,1,500,000", "ambiguous"),
        ("0,05", "0.05 if it is a decimal comma"),
    ],
)
def test_ambiguous_points_get_both_readings(text, message):
    with pytest.raises(InputError, match=message):
        points(text, "at")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (queue("exponential, rate: 9", "3,600"), "3600 if the comma marks thousands, or 3.600 if"),
        (queue("exponential, rate: 9", "1,200,000"), "write 1200000 if the comma marks thousands$"),
        (queue("exponential, rate: 9/s", "1,5/h"), "write 1.5 if it is a decimal comma$"),
        (queue("exponential, rate: 9", "2/h"), "service.rate: has no unit, but arrivals.rate has"),
        (queue("lognormal, mu: 0, sigma: 1", "2/h"), "service.mu: has no unit"),
        (queue("exponential, rate: 3 min", "2/h"), "expected a rate"),
        (queue("deterministic, value: 3/min", "2/h"), "expected a time"),
        (queue("deterministic, value: 3 m", "2/h"), "'3 m' is not a number"),
        (queue("deterministic, value: 1 s", "100 Mbit/s"), "not a number"),
        (queue("lognormal, mean: 1, sigma: 1"), "median and sigma, or mean and sd"),
        (queue("erlang, scale: 1, rate: 2"), "do not match any form"),
        (queue("normal, mu: 1, sigma: 2"), "unknown kind 'normal'; the choices"),
        (queue("hypoexponential"), "unknown kind 'hypoexponential'; the choices"),
        (queue("exponential, rate: mu", rest="symbols: [mu]"), "queuebook formula"),
        (queue("exponential, rate: !!python/object/apply:numpy.float64 [2]"), "dumped numpy"),
        (mmpp(Q, "[1 000, 2 000]"), "cannot tell where the entries"),
        (mmpp(Q, "[1,000]"), "thousands"),
        (mmpp("|\n    -1,500\t1,500\n    2\t-2"), "-1500 if the comma marks thousands"),
        (mmpp("[-1.5, 0.125, 1.5, -0.125]"), "a list of rows"),
        (mmpp("[[-1, auto], [1, -1]]"), "'auto' is not a number"),
        (mmpp("[[-1, 1], [-1e-6, 0]]"), "must not be negative"),
    ],
)
def test_refusals_never_hint_at_another_model(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_mangled_models_give_the_clean_value_or_our_error():
    """Only characters that cannot spell another number are put in, and no digit is taken out."""
    rng = random.Random(2)
    for _ in range(600):
        letters = list(mmpp(rng.choice(list(PASTED.values()))))
        for _ in range(rng.randint(1, 2)):
            letters.insert(rng.randrange(len(letters)), rng.choice(" \t\r\0\xa0\u200b\"'[]{}()&\\:;é$"))
        with contextlib.suppress(InputError):
            assert read("".join(letters)).arrivals.D[0].tolist() == D0, "".join(letters)


def test_a_trace_is_found_beside_its_model(tmp_path):
    (tmp_path / "log.csv").write_text("time,bytes\n0,500\n250,500\n1000,500\n")
    arrivals = "arrivals: {kind: trace, file: log.csv, unit: ms"
    for rest in "}\nservice: {kind: deterministic, value: 4 ms}", ", link: 1Mbit/s}":
        (tmp_path / "m.yml").write_text(arrivals + rest)
        model = load_model(tmp_path / "m.yml")
        assert (model.arrivals.times.tolist(), model.service.values) == ([0, 0.25, 1], (Fraction(1, 250),))
    (tmp_path / "m.yml").write_text(arrivals + "}")
    with pytest.raises(InputError, match="exactly one of this key, its own 'durations' and a 'link'"):
        load_model(tmp_path / "m.yml")
