"""Whether our number agrees with a printed one, and what confirms it when it does not.

A printed number agrees if our value, rounded or cut, gives all of its digits. Our value is an interval when it
carries an error, and a verdict must hold for the whole interval. The arithmetic is exact, in fractions.
"""

from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

from queuebook.book.published import CLOSE, DIFFERS, REPRODUCED
from queuebook.errors import QueuebookError
from queuebook.numerics.decimals import decimal, significant, sure_digits
from queuebook.reading.values.checked import number

PROOF, SECOND_METHOD, SIMULATION = "proof", "second method", "simulation"
_AGREEMENT = Fraction(1, 10**6)
_DOUBLE_DIGITS = 14
_TIE_DIGITS = 12  # a value that stays on a boundary for so many digits past the printed ones lies on it
_HALF_WIDTHS = 2  # a right simulation misses by more, about four standard errors, once in 10,000 runs


def printed_value(printed: str) -> Decimal:
    """Return the value of a printed decimal or fraction."""
    return decimal(number(printed, "printed") if "/" in printed else printed)


def printed_digits(printed: str) -> int:
    """Return how many significant digits a number is printed with."""
    return _TIE_DIGITS if "/" in printed else len(Decimal(printed).as_tuple().digits)


def _unit(printed: str) -> Fraction:
    """One unit in the last printed place."""
    theirs = printed_value(printed)
    if "/" in printed:
        return abs(Fraction(theirs)) / 10**_TIE_DIGITS
    return Fraction(10) ** int(theirs.as_tuple().exponent)


def _middle(value: Any) -> Fraction:
    # 16.61 must not count as 16.60 cut because in double precision it is 16.609999...
    plain = value.value if hasattr(value, "error") else value
    return Fraction(decimal(significant(plain, _DOUBLE_DIGITS) if isinstance(plain, float) else plain))


def _error(value: Any) -> Fraction:
    return abs(Fraction(decimal(getattr(value, "error", 0))))


def _at_point(printed: str, ours: Fraction, allowed: Fraction) -> str:
    theirs, unit = Fraction(printed_value(printed)), _unit(printed)
    cut = ours * theirs >= 0 and 0 <= abs(ours) - abs(theirs) < unit
    if cut or abs(ours - theirs) <= unit / 2:
        return REPRODUCED
    return CLOSE if abs(ours - theirs) <= allowed else DIFFERS


def _over_interval(printed: str, ours: Fraction, error: Fraction, allowed: Fraction) -> str:
    nearest = min(max(Fraction(printed_value(printed)), ours - error), ours + error)
    found = {_at_point(printed, point, allowed) for point in (ours - error, nearest, ours + error)}
    return found.pop() if len(found) == 1 else "" if DIFFERS in found else CLOSE


def judge(printed: str, value: Any, tolerance: str = "") -> str:
    """Return `reproduced`, `close` or `differs`, or "" if the error of `value` leaves the verdict open.

    A tolerance is absolute, such as `0.012`, or relative, such as `4%`.
    """
    scale = abs(Fraction(printed_value(printed))) / 100 if tolerance.endswith("%") else 1
    allowed = number(tolerance.removesuffix("%") or 0, "tolerance") * scale
    ours, error, unit = _middle(value), _error(value), _unit(printed)
    if isinstance(value, float) and printed_digits(printed) >= _DOUBLE_DIGITS:
        ours = Fraction(value)
        error = abs(ours) / 10**_DOUBLE_DIGITS
    verdict = _over_interval(printed, ours, error, allowed)
    if not verdict and error * 10**_TIE_DIGITS <= unit:
        # More digits would not help, as with 0.125 printed as 0.13. A probability may be just below 1, though.
        boundary = round(2 * ours / unit) * unit / 2
        return _at_point(printed, boundary - error if boundary == 1 else boundary, allowed)
    return verdict


def settle(printed: str, value: Any, tolerance: str = "") -> tuple[str, Any]:
    """Return the verdict of `judge` and the value behind it, solving for more digits where that is needed."""
    for extra in (4, _TIE_DIGITS + 3):
        if judge(printed, value, tolerance) or not getattr(value, "again", None):
            break
        work = {"digits": printed_digits(printed) + extra} | ({"prove": True} if value.proved else {})
        try:
            [sharper] = value.again(value.measure, time=value.time, at=value.at, **work)
        except QueuebookError:
            break
        value = min(sharper, value, key=_error)
    return judge(printed, value, tolerance), value


def proved(printed: str, value: Any) -> Any:
    """Return a result of `solve` again with a rigorous error, or as it is if no proof covers it."""
    if getattr(value, "again", None) and not value.proved:
        with suppress(QueuebookError):
            digits = printed_digits(printed) + 4
            [value] = value.again(value.measure, time=value.time, at=value.at, digits=digits, prove=True)
    return value


def distance(printed: str, value: Any) -> float:
    """Return the share of itself by which our value would have to move to give the printed number."""
    ours, theirs = _middle(value), Fraction(printed_value(printed))
    cut = ours * theirs >= 0 and abs(ours) > abs(theirs)
    return (
        float(min(Fraction(1), (abs(ours - theirs) - _unit(printed) / (1 if cut else 2)) / abs(ours)))
        if ours
        else 1
    )


def confirmation(
    printed: str, value: Any, second: Any = None, within: Any = None, simulated: bool = False
) -> tuple[str, str]:
    """Return the kind of evidence for `value`, and why it does not rule out the printed number, if it does not."""
    if _is_proof(value):
        return PROOF, ""
    if second is None:
        return "", "no second method confirms our value"
    if getattr(second, "error", 0) == "inf":
        return "", "the simulation has no sound interval"
    simulated = simulated or getattr(second, "simulated", False)
    ours, other = _middle(value), _middle(second)
    own = _error(second) * (_HALF_WIDTHS if simulated else 1) + _error(value)
    margin = max(abs(ours) * _AGREEMENT, own) if within is None else Fraction(decimal(within))
    if abs(other - ours) > margin:
        return "", f"the second method gives {_shown(second, 8)}, not our {_shown(value, 8)}"
    evidence = SIMULATION if simulated else PROOF if _is_proof(second) and within is None else SECOND_METHOD
    undecided = within is not None and abs(other - Fraction(printed_value(printed))) <= margin
    if undecided or settle(printed, second)[0] != DIFFERS:
        return evidence, "the second method does not rule out the printed value"
    return evidence, ""


def _is_proof(value: Any) -> bool:
    """A plain int is no proof, since a count of steps in double precision is one too."""
    return isinstance(value, Fraction) or any(getattr(value, key, 0) for key in ("is_Rational", "proved"))


def same_result(value: Any, second: Any) -> bool:
    """Say whether these are one object, the same question put to `solve` twice, or a rounded result and its copy."""
    if second is value and not isinstance(value, int):
        return True
    if _is_proof(second) or getattr(second, "error", 0) == "inf":
        return False
    if all(getattr(each, "again", None) for each in (value, second)):
        return bool((value.measure, value.time, value.at) == (second.measure, second.time, second.at))
    ours, other = (decimal(x.value if hasattr(x, "error") else x) for x in (value, second))
    both_rounded = bool(_error(value)) and _error(value) == _error(second)
    return ours == other and (both_rounded or 6 < len(ours.normalize().as_tuple().digits) < _DOUBLE_DIGITS)


def _shown(value: Any, most: int) -> str:
    plain = value.value if hasattr(value, "error") else value
    if _error(value):
        most = min(most, max(1, sure_digits(plain, value.error)))
    return significant(plain, min(most, _DOUBLE_DIGITS) if isinstance(plain, float) else most)


def computed_text(printed: str, value: Any, digits: int | None = None) -> str:
    """Return our value with two digits more than the source prints, unless it has fewer.

    It gets more where the text would otherwise suggest the wrong verdict, as 1.5250 does beside 1.53.
    """
    theirs = Decimal(printed.partition("/")[0])
    if (
        not theirs and not _error(value) and abs(_middle(value)) < _unit(printed) / 200
    ):  # noise differs between machines
        return "0"
    least = digits or max(4, len(theirs.as_tuple().digits) + 2)
    texts = [_shown(value, least + more) for more in range(1 if digits else 5)]
    if judge(printed, value) != DIFFERS:
        return texts[0]
    return next((text for text in texts if judge(printed, text) == DIFFERS), texts[0])


def relative_miss(printed: str, value: Any) -> str:
    """Return |printed - ours| / |ours| to two digits: empty where ours is 0, and 0 where the gap is only noise."""
    ours = _middle(value)
    gap = abs(Fraction(printed_value(printed)) - ours)
    if gap <= max(_error(value), _unit(printed) / 1000):
        return "0"
    return significant(gap / abs(ours), 2) if ours else ""
