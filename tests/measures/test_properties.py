"""Generated models and damaged files: each ends in a valid answer or in a clear refusal."""

import random
import re
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import yaml

from queuebook import InputError, load_model, solve
from queuebook.reading.model import arrivals, service


def amount(rng):
    return Fraction(rng.randint(1, 40), rng.choice([3, 10, 20, 40]))


def chances(rng, count):
    weights = [rng.randint(1, 9) for _ in range(count)]
    return [Fraction(weight, sum(weights)) for weight in weights]


def rates(rng, m):
    """Sparse, but with a cycle through every phase."""
    return np.array(
        [[amount(rng) * (j == (i + 1) % m or rng.random() < 0.4) for j in range(m)] for i in range(m)]
    )


def with_diagonal(moves, *others):
    """The diagonal that makes the rows of the sum zero."""
    return moves - np.diag(sum(others, moves).sum(axis=1))


def some_arrivals(rng, kind):
    m, sizes = rng.randint(1, 3), rng.sample(range(1, 9), 2)
    hidden, first, second = rates(rng, m), rates(rng, m) / 4, rates(rng, m) / 8
    batch = {"rates": first, "alpha": chances(rng, 2), "T": [chances(rng, 3)[:2] for _ in range(2)]}
    return {"kind": kind} | {
        "poisson": {"rate": amount(rng)},
        "batch_poisson": {"rate": amount(rng) / 4, "sizes": dict(zip(sizes, chances(rng, 2), strict=True))},
        "mmpp": {"generator": with_diagonal(hidden), "rates": first[0]},
        "renewal": {"alpha": chances(rng, m), "T": with_diagonal(hidden, first)},
        "map": {"D0": with_diagonal(hidden, first), "D1": first},
        "bmap": {"D0": with_diagonal(hidden, first, second), f"D{sizes[0]}": first, f"D{sizes[1]}": second},
        "ph_batch": {"D0": with_diagonal(hidden, first), "batches": [batch]},
    }[kind]


def some_service(rng, kind):
    a, b, pair = amount(rng) / 3, amount(rng) / 3, chances(rng, 2)
    if kind == "semi_markov":
        times = [some_service(rng, rng.choice(["deterministic", "erlang", "uniform"])) for _ in range(3)]
        return {"kind": kind, "transitions": [pair, chances(rng, 2)], "times": [times[0], times[1:]]}
    return {"kind": kind} | {
        "deterministic": {"value": a},
        "discrete": {"values": [a, b], "probabilities": pair},
        "exponential": {"rate": 1 / a},
        "erlang": {"shape": rng.randint(1, 4), "rate": 2 / a},
        "gamma": {"shape": amount(rng), "rate": 2 / a},
        "hyperexponential": {"probabilities": pair, "rates": [1 / a, 1 / b]},
        "phase_type": {"alpha": pair, "T": with_diagonal(rates(rng, 2), rates(rng, 2))},
        "uniform": {"low": a * rng.randint(0, 1), "high": a + b},
        "weibull": {"shape": Fraction(1, 2) + a, "scale": b},
        "lognormal": {"mu": a - 2, "sigma": pair[0] / 2},
        "pareto": {"shape": 1 + amount(rng), "scale": b / 2},
    }[kind]


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | np.ndarray) else str(value)


def some_file(seed):
    """Successive seeds go through every pair of kinds, since their numbers, 7 and 12, have no common factor."""
    rng, arrival_kinds, service_kinds = random.Random(seed), list(arrivals.KEYS), list(service.KEYS)
    model = {
        "arrivals": some_arrivals(rng, arrival_kinds[seed % len(arrival_kinds)]),
        "service": some_service(rng, service_kinds[seed % len(service_kinds)]),
        "capacity": (capacity := rng.choice([1, 2, 3, 5, 9])),
        "start": {"jobs": rng.randint(0, capacity)},
    }
    return yaml.safe_dump(plain(model), default_flow_style=rng.choice([None, False])).replace("'", "")


def assert_a_law(records):
    law = np.array(records.floats())
    assert ((law >= 0) & (law <= 1)).all()
    assert abs(law.sum() - 1) <= sum(float(record.error) for record in records) + 1e-14
    return law


def assert_valid(model):
    if model.capacity is None:  # as when that line is lost
        *law, load, first_ten = (
            *solve(model, "queue_length load", at="0:9"),
            solve(model, "queue_length_cdf", at=9),
        )
        assert min(map(float, law)) >= 0 and float(first_ten) <= 1
        assert [sum(map(float, law)), float(law[0])] == pytest.approx([float(first_ten), 1 - float(load)])
        return
    law = assert_a_law(solve(model, "queue_length"))
    load, loss, full, mean = solve(model, "load loss_ratio blocking mean_queue_length").floats()
    assert 0 <= loss <= 1
    assert load * (1 - loss) == pytest.approx(law[1:].sum(), rel=1e-8, abs=1e-9 * load)  # work in = work done
    assert [full, mean] == pytest.approx([law[-1], law @ np.arange(len(law))], rel=1e-8)


def assert_clear(error):
    assert "\n" not in str(error) and 15 < len(str(error)) < 500


@pytest.mark.parametrize("seed", range(84))
def test_a_generated_model_has_a_valid_answer(seed, tmp_path):
    (path := tmp_path / "model.yml").write_text(some_file(seed))
    model = load_model(path)
    assert not model.notes
    try:
        assert_valid(model)
    except InputError as error:
        assert model.arrivals.batches and "batch" in str(error)  # the one kind that may lack a method
        return
    assert_a_law(solve(model, "queue_length", epoch="departure"))
    if model.service.letter in ("D", "M"):
        assert_a_law(solve(model, "queue_length", time="3/2"))


WORDS = [
    "0",
    "-1",
    "1,5",
    "1e400",
    "1e-9",
    "1/0",
    "nan",
    "inf",
    "~",
    "[]",
    "{}",
    "[[1]]",
    "*a",
    "x",
    "²",
    "30",
]


def damage(rng, text):
    """One accident: to a value, a line, a character or a byte, or the file cut short."""
    lines, at = text.splitlines(keepends=True), rng.randrange(len(text))
    line, value = rng.randrange(len(lines)), rng.choice(list(re.finditer(r"[-\w/]+(?=[,\]}\n])", text)))
    return rng.choice(
        [
            (text[: value.start()] + rng.choice(WORDS) + text[value.end() :]).encode(),
            (text[: value.end()] + rng.choice(["0", ".5", "e-3", "e1"]) + text[value.end() :]).encode(),
            "".join(lines[:line] + lines[line + 1 :]).encode(),
            "".join(lines[: line + 1] + lines[line:]).encode(),
            (text[:at] + text[at + 1 :]).encode(),
            (text[:at] + rng.choice(" \t\n,:-.[]{}#&*!|>'\"%@`?\\") + text[at:]).encode(),
            text[:at].encode() + bytes([rng.randrange(256)]) + text[at + 1 :].encode(),
            text.encode(rng.choice(["utf-8", "utf-16"]))[:at],
        ]
    )


def test_a_damaged_file_has_a_valid_answer_or_a_clear_refusal(tmp_path):
    path, endings = tmp_path / "model.yml", Counter()
    for seed in range(84):
        rng, text = random.Random(seed), some_file(seed)
        for _ in range(8):
            path.write_bytes(damage(rng, text))
            try:
                model = load_model(path)
            except InputError as error:
                assert_clear(error)
                assert str(error).startswith(f"{path}: ")
                endings["refused"] += 1
                continue
            try:
                assert_valid(model)
                endings["answered"] += 1
            except InputError as error:
                assert_clear(error)
    assert endings["refused"] > 500 and endings["answered"] > 20
