"""Reference values, and the check that every printed digit is right."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from queuebook import solve
from queuebook.numerics import arithmetic
from queuebook.reading.values.documents import read_document


def cases(name):
    """Each question of tests/cases/NAME.yml as a pytest parameter (model, question)."""
    return [
        pytest.param(case["model"], q, id="-".join([title, *(v for k, v in q.items() if k != "value")]))
        for title, case in read_document(Path(__file__).parents[1] / "cases" / f"{name}.yml").items()
        for q in case["questions"]
    ]


def to_mpf(value):
    """A number of the library, or a fraction, as one of mpmath at its present precision."""
    return mpmath.mpmathify(
        value if isinstance(value, Fraction) else mpmath.mpf(arithmetic.to_mpf(value)._mpf_)
    )


def assert_right(record, truth, digits=10, truth_digits=None):
    """The record has `digits` digits, its error puts none in doubt, and the truth lies within that error.

    A truth that was rounded to `truth_digits` may be off by half a unit of the last of them.
    """
    printed = Decimal(record.value).as_tuple()
    with mpmath.workdps(max(80, 2 * digits)):
        value, error, truth = mpmath.mpf(record.value), mpmath.mpf(record.error), mpmath.mpmathify(truth)
        place = mpmath.floor(mpmath.log10(abs(truth))) + 1 - (truth_digits or 70)
        slack = mpmath.mpf(10) ** place / 2 if truth else 0
        assert abs(value - truth) <= error + slack, f"{record} is not {mpmath.nstr(truth, digits + 3)}"
    if error and digits:
        assert value and len(printed.digits) >= digits, f"{record} has fewer than {digits} digits"
    if value:
        assert Decimal(record.error) <= Decimal((0, (1,), printed.exponent))


def assert_reference(record, question):
    """Reference values have at least two digits more than are asked for; zeros at the end may be left off."""
    digits = int(question.get("digits", 10))
    assert_right(record, question["value"], digits, truth_digits=digits + 2)


def assert_case(model, question):
    options = {key: value for key, value in question.items() if key not in ("measure", "value", "today")}
    (record,) = solve(model, question["measure"], **options)
    assert_reference(record, question)
