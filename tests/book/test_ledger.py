"""Verdicts follow from the numbers."""

import random
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from fractions import Fraction

import mpmath
import pytest
import sympy

from queuebook import InputError, Record, Results, solve
from queuebook.book import Table
from queuebook.book.ledger import Ledger
from queuebook.book.verdicts import judge
from support.book import write


@pytest.mark.parametrize(
    ("printed", "value", "tolerance", "verdict"),
    [
        ("16.60", 16.5951, "", "reproduced"),
        ("16.60", 16.6099, "", "reproduced"),
        ("16.60", 16.61, "", "differs"),
        ("16.60", 16.594, "", "differs"),
        ("16.6", 16.68, "", "reproduced"),
        ("-0.1183", -0.11839, "", "reproduced"),
        ("-0.1183", -0.11842, "", "differs"),
        ("-0.1183", 0.1183, "", "differs"),
        ("-0.1183", -0.11842, "0.0002", "close"),
        ("300", 280, "10%", "close"),
        ("300", 269, "10%", "differs"),
        ("1.56e27", 1.56e26, "", "differs"),
        ("3.15e-5000", mpmath.mpf("3.152e-5000"), "", "reproduced"),
        ("3.15e-5000", mpmath.mpf("3.152e-5001"), "", "differs"),
        ("1/6", Fraction(1, 6), "", "reproduced"),
        ("1/6", 0.1667, "", "differs"),
        ("3.1416", sympy.pi, "", "reproduced"),
        ("0.25", Record("load", None, None, "0.2500000000", "0"), "", "reproduced"),
    ],
)
def test_judge(printed, value, tolerance, verdict):
    assert judge(printed, value, tolerance) == verdict


def test_only_the_rounded_and_the_cut_value_are_reproduced():
    chance = random.Random(1)
    for _ in range(300):
        value = Decimal(chance.randrange(-(10**9), 10**9) * 10 + 1).scaleb(chance.randrange(-400, 400))
        unit = Decimal(1).scaleb(value.adjusted() - chance.randrange(5))
        cut, rounded = (value.quantize(unit, way) for way in (ROUND_DOWN, ROUND_HALF_UP))
        for printed in (cut + step * unit for step in range(-2, 3)):
            assert (judge(str(printed), value) == "reproduced") == (printed in (cut, rounded))


ERRATUM = (
    "- {where: Table 1, quantity: 'mean at {}', verdict: differs, note: A slip., rows: {mean 100: 7.19}}"
)


@pytest.mark.parametrize(
    ("second", "within", "problem"),
    [
        (6.9550001, None, None),
        (6.962, 0.01, None),
        (None, None, "no second method"),
        (6.962, None, "the second method gives 6.962"),
        (7.0, 0.3, "does not rule out"),
    ],
)
def test_an_erratum_needs_a_second_method_that_decides(tmp_path, second, within, problem):
    ledger = Ledger(write(tmp_path / "x.yml", ERRATUM), active=True)
    ledger.compare("mean 100", 6.955, second, within)
    shown = repr(ledger.table())
    assert f"mean at 100  7.19     6.9550    {'doubtful' if problem else 'differs'}" in shown
    assert problem in shown if problem else "CHECK FAILS" not in shown


def test_a_row_is_missing_until_compared_or_left_out(tmp_path):
    ledger = Ledger(write(tmp_path / "x.yml", ERRATUM), active=True)
    assert "CHECK FAILS: the notebook computed no value" in repr(ledger.table())
    ledger.leave_out("mean 100", "Too slow.")
    assert "1 not run" in repr(ledger.table())
    assert "differs" not in repr(ledger.table())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{printed: 1, verdict: differs}", "needs a note"),
        ("{printed: 1, verdict: close, note: x}", "tolerance"),
        ("{printed: 1, verdict: reproduced, inferred: the rate}", "at best 'consistent'"),
        ("{printed: 1, verdict: consistent, note: x}", "needs 'uses' or 'inferred'"),
        ("{printed: 1 ms, verdict: reproduced}", "is not a number"),
        ("{printed: 1, verdict: reproducd}", "did you mean 'reproduced'"),
    ],
)
def test_bad_published_numbers(tmp_path, row, message):
    path = write(tmp_path / "x.yml", f"- {{where: here, quantity: q, rows: {{a: {row}}}}}")
    with pytest.raises(InputError, match=f"x.yml: a.*{message}"):
        Ledger(path, active=True)


def test_a_table_shows_no_doubtful_digit():
    values = [Record("x", None, None, "0.123", "5e-4"), 2 / 3, Fraction(1, 6), 7, mpmath.mpf("1e-3000") / 3]
    assert Table(["x"], zip(values), digits=5).rows == [
        ["0.123"],
        ["0.66667"],
        ["1/6"],
        ["7"],
        ["3.3333e-3001"],
    ]


DEPENDENT = """
- where: Table 2
  quantity: "{}"
  rows:
    rate: {printed: 0.5, verdict: not checkable, note: It was measured.}
    load: {printed: 0.25, verdict: consistent, uses: [ra*]}
    fitted: {printed: 2.0, verdict: consistent, inferred: the scale, tolerance: 0.3, note: It is rounded.}
    shift: {printed: 0.45, verdict: not checkable, assuming: a rate of 1, note: No rate is given.}
    delay: {printed: 1.5, verdict: close, tolerance: computed, note: The rate is rounded.}
"""


@pytest.mark.parametrize(
    ("key", "value", "options", "said"),
    [
        ("load", 0.25, {}, ("consistent", "Uses the printed rate (Table 2).")),
        (
            "load",
            0.3,
            {},
            ("doubtful", "CHECK FAILS: the verdict is 'doubtful', but 'consistent' is on record"),
        ),
        ("fitted", 2.2, {}, ("consistent", "Tolerance 0.3. Inferred: the scale. It is rounded.")),
        (
            "shift",
            0.13,
            {},
            ("doubtful", "Assuming a rate of 1. No rate is given."),
        ),
        ("shift", 0.45, {}, ("consistent", "Assuming a rate of 1.")),
        ("delay", 1.7, {"tolerance": 0.25}, ("close", "Tolerance 0.25.")),
        ("delay", 1.7, {"tolerance": 0.1}, ("doubtful", "CHECK FAILS")),
    ],
)
def test_the_verdict_follows_from_what_a_row_rests_on(tmp_path, key, value, options, said):
    ledger = Ledger(write(tmp_path / "x.yml", DEPENDENT), active=True)
    ledger.compare(key, value, **options)
    table = ledger.table()
    ((_, _, _, computed, verdict, _, _, note),) = (row for row in table.rows if row[1] == key)
    assert (float(computed), verdict) == (value, said[0])
    assert f"{note}. {said[1]}" in table.notes[-1]


def test_a_printed_number_is_not_computed_with_unless_a_row_says_so(tmp_path):
    ledger = Ledger(write(tmp_path / "x.yml", DEPENDENT), active=True, strict=True)
    assert (ledger.printed("rate"), ledger.quoted("load")) == (0.5, 0.25)
    with pytest.raises(InputError, match="no published row says that it uses 'load'"):
        ledger.printed("load")


MD1 = {
    "arrivals": {"kind": "poisson", "rate": 2},
    "service": {"kind": "deterministic", "value": "1/3"},
    "capacity": 5,
}


def verdict_on(tmp_path, printed, *values, **options):
    """The verdict, the evidence and the notes for a row with no verdict on record."""
    ledger = Ledger(
        write(tmp_path / "x.yml", f"- {{where: T, quantity: q, rows: {{a: {printed}}}}}"), active=True
    )
    ledger.compare("a", *values, **options)
    table = ledger.table()
    return table.rows[0][4], table.rows[0][6], " ".join(table.notes)


def test_a_right_number_with_more_digits_than_ours_is_never_called_wrong(tmp_path):
    [ours] = solve(MD1, "blocking")
    assert verdict_on(tmp_path, "0.01255547462897", ours, ours)[0] == "reproduced"
    assert verdict_on(tmp_path, "0.01255547462887", ours)[:2] == ("differs", "proof")
    copy = Record("blocking", None, None, ours.value, ours.error)  # which cannot be solved again
    verdict, _, notes = verdict_on(tmp_path, "0.01255547462897", copy, float(copy))
    assert verdict == "not checkable" and "too few digits" in notes


def test_a_verdict_holds_for_every_value_within_the_error():
    chance = random.Random(2)
    for _ in range(300):
        value, error = Decimal(chance.randrange(900, 1400)) / 1000, Decimal(chance.randrange(1, 120)) / 1000
        ends = {judge("1.1", value + error * k / 20) for k in range(-20, 21)}
        assert judge("1.1", Record("x", None, None, str(value), str(error))) == (
            ends.pop() if len(ends) == 1 else ""
        )


def test_what_counts_as_evidence(tmp_path):
    third = 1 / 3
    assert verdict_on(tmp_path, "0.30", Fraction(1, 3))[:2] == ("differs", "proof")
    assert verdict_on(tmp_path, "0.30", third, 1 - 2 / 3)[:2] == ("differs", "second method")
    for twice in [(third, third), (0.3333333333, float("0.3333333333")), (third,)]:
        verdict, evidence, notes = verdict_on(tmp_path, "0.30", *twice)
        assert (verdict, evidence) == ("doubtful", "") and "CHECK FAILS" not in notes
    for half_width, outcome in {"0.005": ("differs", "simulation"), "0.04": ("doubtful", "")}.items():
        [simulated] = Results([Record("x", None, None, "0.336", half_width)], simulated=True)
        assert verdict_on(tmp_path, "0.30", third, simulated)[:2] == outcome


def test_away_from_the_published_parameters_any_key_is_ignored(tmp_path):
    ledger = Ledger(write(tmp_path / "x.yml", ERRATUM), active=False)
    ledger.compare("mean 7", 1.0)
    ledger.leave_out("mean 7", "Too slow.")
    assert "Not compared" in repr(ledger.table())
