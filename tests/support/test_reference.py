"""The check on reference values can see a wrong last digit."""

from dataclasses import replace
from decimal import Context, Decimal
from pathlib import Path

import pytest

from queuebook import Record
from queuebook.numerics.decimals import with_error
from support.reference import assert_reference, cases

# The answers in sizes.yml are whole numbers of servers and places.
FILES = sorted(path for path in Path(__file__).parents[1].glob("cases/*.yml") if path.stem != "sizes")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_wrong_last_digit_fails_on_every_reference_value(path):
    for question in (case.values[1] for case in cases(path.stem)):
        truth, digits = Decimal(question["value"]), int(question.get("digits", 10))
        if not truth:
            continue
        right = Record("", None, None, *with_error(truth, abs(truth).scaleb(-99), digits))
        printed = Decimal(right.value)
        unit = Decimal(1).scaleb(printed.as_tuple().exponent)
        assert_reference(right, question)
        for wrong in (printed.fma(1, step, context=Context(99)) for step in (unit, -unit)):
            if abs(wrong - truth) > unit * Decimal("0.51"):  # at a tie both neighbours are right
                with pytest.raises(AssertionError):
                    assert_reference(replace(right, value=str(wrong), error=str(unit / 2)), question)
