"""Whether our number agrees with a printed one."""

from decimal import Decimal
from typing import Any

from queuebook.book.published import CLOSE, DIFFERS, REPRODUCED
from queuebook.numerics.decimals import decimal, significant, sure_digits
from queuebook.reading.values.checked import number

_AGREEMENT = Decimal("1e-6")
_DOUBLE_DIGITS = 14


def judge(printed: str, value: Any, tolerance: str = "") -> str:
    """`reproduced` if rounding or cutting `value` gives `printed`, `close` if within `tolerance`."""
    # 16.61 must not count as 16.60 cut because its double is 16.609999...
    ours = decimal(significant(value, _DOUBLE_DIGITS) if isinstance(value, float) else value)
    theirs = printed_value(printed)
    unit = abs(theirs).scaleb(-12) if "/" in printed else Decimal(1).scaleb(int(theirs.as_tuple().exponent))
    cut = ours * theirs >= 0 and 0 <= abs(ours) - abs(theirs) < unit
    if cut or abs(ours - theirs) <= unit / 2:
        return REPRODUCED
    return CLOSE if abs(ours - theirs) <= allowance(printed, tolerance) else DIFFERS


def allowance(printed: str, tolerance: str) -> Decimal:
    """A tolerance such as `0.012` or `4%`, in the unit of the printed number."""
    scale = abs(printed_value(printed)) / 100 if tolerance.endswith("%") else 1
    return decimal(number(tolerance.removesuffix("%") or 0, "tolerance")) * scale


def printed_value(printed: str) -> Decimal:
    return decimal(number(printed, "printed") if "/" in printed else printed)


def computed_text(printed: str, value: Any, digits: int | None) -> str:
    """Two digits more than the source prints, unless the value has fewer."""
    theirs = Decimal(printed.partition("/")[0])
    if not theirs and abs(decimal(value)) < 1:  # noise around a printed zero differs between machines
        value = round(decimal(value), 2 - int(theirs.as_tuple().exponent))
    most = digits or max(4, len(theirs.as_tuple().digits) + 2)
    if decimal(error := getattr(value, "error", 0)):
        most = min(most, max(1, sure_digits(value, error)))
    return significant(value, min(most, _DOUBLE_DIGITS) if isinstance(value, float) else most)


def unconfirmed(printed: str, value: Any, second: Any, within: Any) -> str:
    """Why the second method does not side with us against the printed number; empty if it does."""
    if second is None:
        return "no second method confirms our value"
    ours, other = decimal(value), decimal(second)
    margin = abs(ours) * _AGREEMENT if within is None else decimal(within)
    if abs(other - ours) > margin:
        return f"the second method gives {significant(second, 8)}, not our {significant(value, 8)}"
    undecided = within is not None and abs(other - printed_value(printed)) <= margin
    if undecided or judge(printed, second) == REPRODUCED:
        return "the second method does not rule out the printed value"
    return ""
