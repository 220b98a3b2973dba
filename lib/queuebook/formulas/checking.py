"""Every formula is evaluated at a rational point and compared with `solve`, which shares no code with it."""

import math
import random
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from queuebook.errors import InputError, QueuebookError
from queuebook.formulas.algebra import S, Z
from queuebook.formulas.symbolic_model import SymbolicModel
from queuebook.measures.solving import solve
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import doubles

Point = dict[sp.Symbol, sp.Expr]

_TRIES = 300
_Z = sp.Rational(2, 7)
_LENGTHS = 25  # past these, powers of _Z add less than 1e-13


class _Misfit(NamedTuple):
    """How far a point is from serving the check. The worst fault comes first."""

    invalid: float
    unstable: bool = False
    extreme: float = 0  # in its load


def typical_point(model: SymbolicModel, bounds: Sequence[Any]) -> Point:
    """Find values within the bounds, with no pattern to hide a fault, and at a moderate load if possible."""
    draw, symbols = random.Random(0), model.symbols
    best = {
        x: sp.Rational(n, 1000)
        for x, n in zip(symbols, draw.sample(range(601, 950), len(symbols)), strict=True)
    }
    shapes = sp.Tuple(*(getattr(model.service, key, 1) for key in ("shape", "sigma"))).free_symbols
    least, in_vain = _misfit(model, bounds, best), 0
    for _ in range(_TRIES if best else 0):
        if not (least.invalid or least.unstable or (least.extreme and in_vain < 8 * len(symbols))):
            break
        x = draw.choice([x for x in best if x not in shapes or least.invalid or in_vain > 40] or symbols)
        moved = float(best[x]) * math.exp(draw.gauss(0, min(10, 0.3 + (least.invalid or least.extreme))))
        point, in_vain = best | {x: sp.Rational(f"{moved:.3g}")}, in_vain + 1
        if (misfit := _misfit(model, bounds, point)) < least:
            best, least, in_vain = point, misfit, 0
    if not all(bound.xreplace(best) for bound in bounds):
        raise InputError(f"no values of the symbols were found for which {' and '.join(map(str, bounds))}")
    return best


def _misfit(model: SymbolicModel, bounds: Sequence[Any], point: Point) -> _Misfit:
    broken = [[abs(side.xreplace(point)) + 1e-99 for side in b.args] for b in bounds if not b.xreplace(point)]
    if broken:
        return _Misfit(sum(0.5 + abs(math.log(a / b)) for a, b in broken))
    try:
        sample = model.at(point)
        load = float(sample.load(doubles()))
    except (InputError, ArithmeticError):
        return _Misfit(0.1)
    most = 0.8 if sample.capacity is None else 4
    return _Misfit(0, most < 1 <= load, max(0, math.log(load / most), math.log(0.2 / load)))


def value_of(expr: sp.Expr, point: Point) -> sp.Expr:
    """Evaluate an expression at a point, to 30 digits."""
    return expr.xreplace(point).evalf(30, maxn=3000)


def confirm(
    measure: str, at: Sequence[Any], formulas: Sequence[sp.Expr], sample: Model, point: Point
) -> None:
    """Raise QueuebookError unless the formulas at `point` agree with `solve` on `sample`, the model there."""
    if measure == "queue_length_pgf":
        pairs = [(value_of(formulas[0], point | {Z: _Z}), *_generating(sample, 0))]
    elif measure == "waiting_time_transform":
        pairs = [_implied(formulas[0], sample, point)]
    else:
        records = solve(sample, measure, at=None if at[0] is None else at)
        pairs = [
            (value_of(f, point), sp.Float(r.value, 30), sp.Float(r.error))
            for f, r in zip(formulas, records, strict=True)
        ]
    for ours, solved, error in pairs:
        if not (ours.is_real and abs(ours - solved) <= error + abs(solved) / 10**12):
            raise QueuebookError(
                f"the formula for {measure} is withheld: at {point} it gives {ours.evalf(10)}, "
                f"but solve gives {solved.evalf(10)}; please report this fault"
            )


def _generating(sample: Model, served: int) -> tuple[sp.Expr, sp.Expr]:
    """E z^{(X − served)⁺} at _Z, and its error."""
    law = solve(sample, "queue_length", at=range(served + _LENGTHS))
    powers = [_Z ** max(n - served, 0) for n in range(len(law))]
    value = sum(sp.Float(r.value, 30) * power for r, power in zip(law, powers, strict=True))
    return value, sum(sp.Float(r.error) * power for r, power in zip(law, powers, strict=True)) + _Z**_LENGTHS


def _implied(transform: sp.Expr, sample: Model, point: Point) -> tuple[sp.Expr, ...]:
    """Single Poisson arrivals in one wait are those left waiting after it. Otherwise, the slope at 0 is the mean."""
    if sample.capacity is None and max(sample.arrivals.D) == 1:
        s = sp.Rational(sample.arrivals.D[1][0, 0]) * (1 - _Z)
        return value_of(transform, point | {S: s}), *_generating(sample, sample.servers)
    (mean,) = solve(sample, "mean_waiting_time")
    s = sp.Float("1e-30", 200) / (sp.Float(mean.value, 200) or 1)
    slope = ((1 - transform.xreplace(point | {S: s})) / s).evalf(200)
    return slope, sp.Float(mean.value, 30), sp.Float(mean.error)
