"""Every answer recorded from release 0.2 is given again, within the two stated errors and with no fewer digits."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from queuebook import solve

QUICK_SECONDS = 0.15


def recorded():
    lines = Path(__file__).with_name("answers-0.2.jsonl").read_text().splitlines()
    for number, (model, measures, options, seconds, answers) in enumerate(map(json.loads, lines), 1):
        kinds = [model["arrivals"]["kind"], model["service"]["kind"], *list(model)[2:]]
        name = "-".join([str(number), *kinds, measures.split(",")[0], *options])
        marks = [pytest.mark.slow] if seconds > QUICK_SECONDS else []
        yield pytest.param(model, measures, options, answers, id=name, marks=marks)


def digits(text):
    return len(Decimal(text).as_tuple().digits) if Decimal(text) else 0


@pytest.mark.parametrize(("model", "measures", "options", "answers"), list(recorded()))
def test_the_answer_is_unchanged(model, measures, options, answers):
    for record, (value, error) in zip(solve(model, measures, **options), answers, strict=True):
        miss = abs(Decimal(record.value) - Decimal(value))
        assert miss <= Decimal(record.error) + Decimal(error), f"{record} was {value}"
        assert not Decimal(record.error) or digits(record.value) >= digits(value), f"{record} was {value}"
